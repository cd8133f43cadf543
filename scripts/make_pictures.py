"""Draw the pictures of the manual from real runs: those of the pages or images named, or else all.

A page asks for a picture with a comment on the line above the image:

    <!-- picture: prices, dispatch electricity, levels -->
    ![The battery charges at night](images/battery.png)

The comment lists figures of `Results.figure`, which become the panels. Words after a figure's name choose its panels,
such as a carrier or a network quantity, and `@VARIANT` takes it from a variant. The scenario is the last YAML block
above the comment that has a `time` key. It may read the page's text blocks that begin with a line such
as `# pipes.csv`. `picture of NAME:` runs a bundled scenario instead.
"""

from __future__ import annotations

import io
import re
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from PIL import Image

import cosim
from cosim.figures.catalogue import select
from cosim.figures.chart import Chart, TimeChart
from cosim.figures.paper import draw
from cosim.figures.view import View

ROOT = Path(__file__).parents[1]
_REQUEST = re.compile(r"^<!-- picture(?: of (\S+))?: (.*) -->\n!\[.*\]\((\S+\.png)\)", re.MULTILINE)
_YAML = re.compile(r"^```yaml\n(.*?)^```", re.DOTALL | re.MULTILINE)
_CSV = re.compile(r"^```text\n(# (\S+)\n.*?)^```", re.DOTALL | re.MULTILINE)
_PANEL_INCHES = 1.35
_DOTS_PER_INCH = 150


@dataclass(frozen=True)
class Picture:
    """What a page asks for. It has either the name of a bundled scenario or the text of its own."""

    page: Path
    image: Path
    bundled: str | None
    yaml: str
    figures: list[str]


def pictures() -> Iterator[Picture]:
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        text = page.read_text(encoding="utf-8")
        for request in _REQUEST.finditer(text):
            bundled, figures, image = request.groups()
            whole = [block for block in _YAML.findall(text[: request.start()]) if "\ntime:" in f"\n{block}"]
            if not (bundled or whole):
                raise SystemExit(f"{page}: no YAML block with a `time` key stands above the picture {image}.")
            yaml = "" if bundled else whole[-1]
            yield Picture(page, (page.parent / image).resolve(), bundled, yaml, figures.split(", "))


def write_scenario(picture: Picture, folder: Path) -> None:
    (folder / "scenario.yaml").write_text(picture.yaml, encoding="utf-8")
    for table, name in _CSV.findall(picture.page.read_text(encoding="utf-8")):
        (folder / name).write_text(table, encoding="utf-8")


def panels(picture: Picture, folder: Path) -> Iterator[Chart]:
    """Run the scenario and each variant that the picture names, and choose the charts."""
    if not picture.bundled:
        write_scenario(picture, folder)
    views: dict[str, View] = {}
    for figure in picture.figures:
        words, _, variant = figure.partition(" @")
        name, *choices = words.split()
        if variant not in views:
            source, out = picture.bundled or folder, folder / f"run-{variant}"
            views[variant] = View(cosim.run(source, out, variant=variant or None, report=False))
        charts = select(views[variant], name, {})
        if not (chosen := [chart for chart in charts if set(choices) <= set(chart.keys.values())]):
            raise SystemExit(f'{picture.page}: "{figure}" matches none of {[c.keys for c in charts]}.')
        for chart in chosen:
            if isinstance(chart, TimeChart):
                chart = replace(chart, height_inches=min(chart.height_inches, _PANEL_INCHES))
            yield replace(chart, title=f"{chart.title} (variant {variant})") if variant else chart


def save(charts: list[Chart], target: Path) -> None:
    drawn = io.BytesIO()
    draw(charts).savefig(drawn, format="png", dpi=_DOTS_PER_INCH)
    target.parent.mkdir(parents=True, exist_ok=True)
    # A palette makes the file a third of the size.
    Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def main(named: list[str]) -> None:
    paths = {Path(name).resolve() for name in named}
    chosen = [picture for picture in pictures() if not paths or paths & {picture.page, picture.image}]
    if unknown := paths - {path for picture in chosen for path in (picture.page, picture.image)}:
        raise SystemExit(f"No comment asks for a picture in or at: {', '.join(map(str, sorted(unknown)))}")
    for picture in chosen:
        with tempfile.TemporaryDirectory() as folder:
            save(list(panels(picture, Path(folder))), picture.image)
        print(f"{picture.image.relative_to(ROOT)}: {picture.image.stat().st_size / 1000:.0f} kB", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
