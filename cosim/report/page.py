"""One self-contained page, from its tabs of answers, charts and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2

from cosim.figures.chart import Chart
from cosim.output.folder import write_atomically
from cosim.report.payload import payload
from cosim.report.sankey import Sankey
from cosim.report.step_view import StepView


class TableCell(NamedTuple):
    """A table's cell with a colour chip, a link or a warning colour. Any other cell is a string."""

    text: str
    colour: str = ""
    link: str = ""
    bad: bool = False


@dataclass(frozen=True)
class HtmlTable:
    """With a `fold`, the table is hidden behind that text."""

    title: str
    head: Sequence[str | TableCell]
    rows: Sequence[Sequence[str | TableCell]]
    # This many columns are text; those after them are numbers.
    text_columns: int = 1
    caption: str = ""
    fold: str = ""


class Note(NamedTuple):
    """What a reader must know before trusting the figures. With a `step`, it links to that step's view."""

    label: str
    text: str
    bad: bool = False
    step: int | None = None
    # A notice that can make the result wrong.
    warns: bool = False


class Share(NamedTuple):
    """A part of a total. `size` is the length of its bar, from 0 to 1."""

    label: str
    detail: str
    value: str
    size: float
    bad: bool = False


@dataclass(frozen=True)
class Answer:
    """One of the questions on a report's first screen. `more` notes are behind a fold."""

    question: str
    answer: str
    shares: Sequence[Share] = ()
    notes: Sequence[Note] = ()
    more: Sequence[Note] = ()
    bad: bool = False


@dataclass(frozen=True)
class Section:
    """A part of a tab. One without content is left out.

    `paired` charts stand two abreast on a wide screen, and so do those of each of the `rows`. With `picker`, it has
    the slider that picks the window of each `WindowsChart`. `minor` notices are counted, and listed behind a fold.
    """

    title: str
    lead: str = ""
    charts: Sequence[Chart] = ()
    paired: Sequence[Chart] = ()
    tables: Sequence[HtmlTable] = ()
    rows: Sequence[Sequence[Chart]] = ()
    picker: bool = False
    # A conclusion, in large type.
    verdict: str = ""
    answers: Sequence[Answer] = ()
    # For a wide window, and for a narrow one.
    diagrams: Sequence[Sankey] = ()
    notes: Sequence[Note] = ()
    minor: Sequence[str] = ()
    steps: StepView | None = None

    def all_charts(self) -> list[Chart]:
        """In the order of the page."""
        return [*self.charts, *self.paired, *(chart for row in self.rows for chart in row)]

    def __bool__(self) -> bool:
        return any([self.all_charts(), self.tables, self.answers, self.notes, self.minor, self.steps])


@dataclass(frozen=True)
class Page:
    """`alerts` stand above the tabs."""

    title: str
    subtitle: str
    tabs: Mapping[str, Sequence[Section]]
    alerts: Sequence[Note] = ()

    @property
    def warnings(self) -> int:
        """The header counts the notices that can make a result wrong, and links to them."""
        return sum(note.warns for own in self.tabs.values() for section in own for note in section.notes)


@cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("cosim.report", "assets")
    return jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    ).get_template(name)


def write_page(page: Page, path: Path) -> Path:
    tabs = {title: shown for title, own in page.tabs.items() if (shown := list(filter(None, own)))}
    sections = [section for own in tabs.values() for section in own]
    charts = [chart for section in sections for chart in section.all_charts()]
    steps = next((section.steps for section in sections if section.steps), None)
    own = resources.files("cosim.report") / "assets"
    scripts = [own / "common.js", own / "clock.js", own / "tabs.js"]
    if steps:
        scripts.append(own / "steps.js")
    if charts:
        scripts += [own / "traces.js", own / "page.js"]
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    html = template("page.html").render(
        page=page,
        tabs=tabs,
        data=payload(charts, steps),
        plotly=plotly.read_text(encoding="utf-8") if charts else "",
        scripts=[script.read_text(encoding="utf-8") for script in scripts],
    )
    write_atomically(path, html)
    return path
