"""Self-contained pages, made from an output folder alone."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from pathlib import Path

from cosim.figures import studies
from cosim.output.folder import read_versioned
from cosim.output.ownership import CREATOR, replaceable
from cosim.output.reader import ResultTables
from cosim.report.page import write_page
from cosim.report.run_page import run_page
from cosim.report.study_pages import MOST_ROWS, comparison_page, sweep_page
from scenarios.core.errors import InputError

# The runs of a sweep get reports up to this many steps in all, so that its page is ready soon.
_MOST_STEPS = 500_000


def write_report(results: ResultTables) -> Path:
    """Write report.html into the run's folder."""
    replaceable([results.folder / "report.html"])
    return write_page(run_page(results), results.folder / "report.html")


def _write_missing_reports(folder: Path, places: Iterable[str]) -> None:
    """Give each run a report to link to. It has no charts, since their library takes 5 MB in each page."""
    steps = 0
    for run in (folder / place for place in places if place):
        # The table may have been passed on without its runs, or edited to name a folder elsewhere.
        if run.resolve().is_relative_to(folder.resolve()) and not (run / "report.html").exists():
            with contextlib.suppress(InputError, OSError, ValueError, KeyError):
                results = ResultTables(run)
                if (steps := steps + results.summary["steps"]) > _MOST_STEPS:
                    return
                write_page(run_page(results, with_charts=False), run / "report.html")


def write_comparison(folder: str | Path) -> Path:
    """Write comparison.html from the folder's comparison.csv."""
    folder = Path(folder)
    table = studies.read_scores(folder / "comparison.csv")
    replaceable([folder / "comparison.html"])
    _write_missing_reports(folder, table["folder"])
    return write_page(comparison_page(folder, table), folder / "comparison.html")


def write_sweep(folder: str | Path) -> Path:
    """Write sweep.html from the folder's sweep.csv, and its charts as sweep.png and sweep.svg."""
    from cosim.figures.paper import draw

    folder = Path(folder)
    table = studies.read_scores(folder / "sweep.csv")
    replaceable(folder / f"sweep.{suffix}" for suffix in ("html", "png", "svg"))
    sets = studies.sweep_charts(table)
    charts = [chart for row in zip(*sets, strict=True) for chart in row]
    figure = draw(charts, columns=min(max(len(sets), 2), 3, len(charts))) if charts else None
    for image in (folder / "sweep.png", folder / "sweep.svg"):
        image.unlink(missing_ok=True)
        if figure:
            figure.savefig(image, metadata={"Creator": CREATOR})
    _write_missing_reports(folder, table["folder"].head(MOST_ROWS))
    identity = folder / "sweep.json"
    name = read_versioned(identity)["name"] if identity.is_file() else folder.resolve().name
    return write_page(sweep_page(folder, name, table, sets), folder / "sweep.html")
