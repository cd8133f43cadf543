"""One self-contained page, from its sections of charts and tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2

from cosim.figures.chart import Chart
from cosim.output.folder import write_atomically
from cosim.report.payload import payload


class TableCell(NamedTuple):
    """A table's cell with a colour chip or a link. Any other cell is a string."""

    text: str
    colour: str = ""
    link: str = ""


@dataclass(frozen=True)
class HtmlTable:
    title: str
    head: Sequence[str | TableCell]
    rows: Sequence[Sequence[str | TableCell]]
    # This many columns are text; those after them are numbers.
    text_columns: int = 1
    caption: str = ""


@dataclass(frozen=True)
class Section:
    """One without charts and tables is left out. `paired` charts stand two abreast on a wide screen, and so do
    those of each of the `rows`. With `picker`, it has the slider that picks the window of each `WindowsChart`.
    """

    title: str
    lead: str = ""
    charts: Sequence[Chart] = ()
    paired: Sequence[Chart] = ()
    tables: Sequence[HtmlTable] = ()
    rows: Sequence[Sequence[Chart]] = ()
    picker: bool = False

    def all_charts(self) -> list[Chart]:
        """In the order of the page."""
        return [*self.charts, *self.paired, *(chart for row in self.rows for chart in row)]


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
    sections = [section for section in page.sections if section.all_charts() or section.tables]
    charts = [chart for section in sections for chart in section.all_charts()]
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    own = resources.files("cosim.report") / "assets"
    scripts = [plotly, own / "clock.js", own / "traces.js", own / "page.js"] if charts else []
    html = template("page.html").render(
        page=page,
        sections=sections,
        data=payload(charts),
        scripts=[script.read_text(encoding="utf-8") for script in scripts],
    )
    write_atomically(path, html)
    return path
