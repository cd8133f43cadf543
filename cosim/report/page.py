"""One self-contained page, from its sections of charts and tables."""

from __future__ import annotations

import base64
import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from cosim.figures.chart import Chart, LineChart, TimeChart
from cosim.figures.coarse import MOST_POINTS, coarsen, factors, step_hours
from cosim.output.folder import write_atomically

# With plotly's 4.8 MB and a third more for base64, a page stays under 15 MB.
_MOST_DATA_BYTES = 6_500_000


class Cell(NamedTuple):
    """A table's cell with a colour chip or a link. Any other cell is a string."""

    text: str
    colour: str = ""
    link: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    head: Sequence[str | Cell]
    rows: Sequence[Sequence[str | Cell]]
    # This many columns are text; those after them are numbers.
    text_columns: int = 1
    caption: str = ""


@dataclass(frozen=True)
class Section:
    """One without charts and tables is left out. `paired` charts stand two abreast on a wide screen."""

    title: str
    lead: str = ""
    charts: Sequence[Chart] = ()
    paired: Sequence[Chart] = ()
    tables: Sequence[Table] = ()


class Headline(NamedTuple):
    label: str
    value: str
    bad: bool = False


class Note(NamedTuple):
    """What a reader must know before trusting the figures."""

    label: str
    text: str
    bad: bool = False


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    headlines: Sequence[Headline] = ()
    notes: Sequence[Note] = ()
    sections: Sequence[Section] = field(default_factory=list)


@cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("cosim.report", "assets")
    return jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    ).get_template(name)


def write_page(page: Page, path: Path) -> Path:
    sections = [section for section in page.sections if section.charts or section.paired or section.tables]
    charts = [chart for section in sections for chart in (*section.charts, *section.paired)]
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    own = resources.files("cosim.report") / "assets"
    scripts = [plotly, own / "clock.js", own / "traces.js", own / "page.js"] if charts else []
    html = template("page.html").render(
        page=page,
        sections=sections,
        data=_payload(charts),
        scripts=[script.read_text(encoding="utf-8") for script in scripts],
    )
    write_atomically(path, html)
    return path


def _payload(charts: Sequence[Chart]) -> str:
    """The charts as JSON that cannot close its script element.

    Each chart over time comes at several resolutions, the coarsest first. The finest are dropped if the
    page would grow too large.
    """
    specs: list[dict[str, Any]] = [{"kind": type(chart).__name__, "axis": chart.axis} for chart in charts]
    timed: list[tuple[dict[str, Any], TimeChart]] = []
    for spec, chart in zip(specs, charts, strict=True):
        if isinstance(chart, TimeChart):
            timed.append((spec, chart))
        else:
            spec |= _plain(chart) | (
                {"positions": _plain(chart.positions())} if isinstance(chart, LineChart) else {}
            )
    data: dict[str, Any] = {"charts": specs, "blobs": [], "mostPoints": MOST_POINTS}
    if timed:
        first, size = timed[0][1], 0
        data["clock"] = _clock(first.edges)
        for factor in reversed(factors(len(first.edges) - 1, step_hours(first))):
            arrays = _Arrays()
            levels = [_level(coarsen(chart, factor), factor, arrays) for _, chart in timed]
            size += len(blob := arrays.packed())
            if data["blobs"] and size > _MOST_DATA_BYTES:
                break
            data["blobs"].append(base64.b64encode(blob).decode())
            for (spec, chart), level in zip(timed, levels, strict=True):
                spec |= {
                    "counts": chart.counts,
                    "unit": chart.unit,
                    "levels": [*spec.get("levels", ()), level],
                }
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")


class _Arrays:
    """Arrays end to end as float32. Equal ones are kept once."""

    def __init__(self) -> None:
        self._places: dict[bytes, tuple[int, int]] = {}
        self._length = 0

    def place(self, values: np.ndarray | None) -> tuple[int, int] | None:
        if values is None:
            return None
        if (raw := values.astype("<f4").tobytes()) not in self._places:
            self._places[raw] = self._length, self._length + len(values)
            self._length += len(values)
        return self._places[raw]

    def packed(self) -> bytes:
        return zlib.compress(b"".join(self._places), 1)


def _level(chart: TimeChart, factor: int, arrays: _Arrays) -> dict[str, Any]:
    series = [vars(s) | {"values": arrays.place(s.values), "low": arrays.place(s.low)} for s in chart.series]
    return {"factor": factor, "title": chart.title, "series": series}


def _clock(edges: pd.DatetimeIndex) -> dict[str, Any]:
    """Times in seconds. The zone's offsets come along, so the reader's browser needs to know no zones."""
    utc, local = (times.as_unit("s").asi8 for times in (edges, edges.tz_localize(None)))
    offsets = local - utc
    changes = np.flatnonzero(np.diff(offsets, prepend=offsets[0] - 1))
    return {
        "start": int(utc[0]),
        "step": int(utc[1] - utc[0]),
        "steps": len(utc) - 1,
        "zone": str(edges.tz),
        "offsets": np.column_stack([utc[changes], offsets[changes]]).tolist(),
    }


def _plain(value: Any) -> Any:
    """As JSON data, with None for NaN."""
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else None
    if is_dataclass(value):
        return {entry.name: _plain(getattr(value, entry.name)) for entry in fields(value)}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return value
