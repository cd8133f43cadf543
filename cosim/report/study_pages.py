"""comparison.html and sweep.html."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from cosim.figures import studies
from cosim.figures.abreast import side_by_side
from cosim.figures.chart import Chart
from cosim.figures.colours import nth
from cosim.figures.units import counted, money
from cosim.output.cautions import cautions, remarks
from cosim.output.reader import ResultTables
from cosim.report.page import HtmlTable, Note, Page, Section, TableCell
from cosim.report.run_tables import column_of
from scenarios.core.errors import InputError

_MOST_ROWS = 500
_MOST_ABREAST = 12
_STOCK = (
    "Rank by the adjusted cost: the total cost plus the stock charge, the terminal value of what is stored."
)
_RUN_LINKS = 'A run links to its folder. To make its report there, use "cosim report FOLDER".'


def comparison_page(folder: Path, table: pd.DataFrame) -> Page:
    runs = {}
    for row in table.index[table["status"] == "complete"]:
        with contextlib.suppress(InputError):  # the table may have been passed on without its runs
            runs[row] = ResultTables(folder / table["folder"][row])
    names = [
        TableCell(row["name"], nth(place), _link(folder, row["folder"])) for place, row in table.iterrows()
    ]
    scores = [[head, *cells] for head, cells in _scores(table)]
    board = HtmlTable("", ["", *names], [["Status", *table["status"]], *scores], caption=_STOCK)
    shown = {table["name"][row]: run for row, run in list(runs.items())[:_MOST_ABREAST]}
    abreast = side_by_side(shown, ["dispatch", "levels"])
    lead = "A carrier's charts share their scale. Zooming one zooms all."
    lead += f" These are the first {len(shown)} of {len(runs)} runs." * (len(runs) > len(shown))
    sections = [
        Section("Scoreboard", tables=[board]),
        *_unfinished(table),
        Section("Scores", paired=list(studies.scoreboard(table))),
        Section("Where the costs differ", charts=list(studies.cost_details(table, runs))),
        Section("Dispatch", lead, rows=abreast["dispatch"]),
        Section("Levels", lead, rows=abreast["levels"]),
    ]
    name = next((run.summary["name"] for run in runs.values()), folder.resolve().name)
    return Page(
        name, f"A comparison of {counted(len(table), 'run')}", notes=_notes(folder, table), sections=sections
    )


def sweep_page(folder: Path, name: str, table: pd.DataFrame, sets: Sequence[Sequence[Chart]]) -> Page:
    keys, shown = studies.key_columns(table), table.head(_MOST_ROWS)
    head, cells = zip(*_scores(shown), strict=True)
    links = [_run_cell(folder, place) for place in shown["folder"]]
    columns = (links, *(shown[key] for key in (*keys, "status")), *cells)
    rows = [list(row) for row in zip(*columns, strict=True)]
    caption = f"{_STOCK} {_RUN_LINKS}" + f" sweep.csv has all {len(table):,} runs." * (
        len(table) > len(shown)
    )
    sections = [
        *(Section(f"Over {charts[0].keys['key']}", paired=charts) for charts in sets if charts),
        *_unfinished(table),
        Section(
            "Runs", tables=[HtmlTable("", ["Run", *keys, "Status", *head], rows, len(keys) + 2, caption)]
        ),
    ]
    subtitle = f"A sweep of {counted(len(table), 'run')} over {', '.join(keys)}"
    return Page(name, subtitle, notes=_notes(folder, table), sections=sections)


def _link(folder: Path, place: str) -> str:
    return f"./{quote(place)}/report.html" if place and (folder / place / "report.html").is_file() else ""


def _run_cell(folder: Path, place: str) -> TableCell:
    """A sweep writes no report for its runs, since each would hold several megabytes."""
    listing = f"./{quote(place)}/" if place and (folder / place).is_dir() else ""
    return TableCell(place, link=_link(folder, place) or listing)


def _scores(table: pd.DataFrame) -> list[tuple[str, list[str]]]:
    columns = []
    for column in studies.score_columns(table):
        title, _, unit = studies.describe(table, column)
        head, cells = column_of(title, unit, table[column] * (100 if column in studies.GAPS else 1))
        if studies.is_money(column):
            cells = [cell and money(value) for cell, value in zip(cells, table[column], strict=True)]
        columns.append((head, cells))
    return columns


def _notes(folder: Path, table: pd.DataFrame) -> list[Note]:
    notes = []
    if count := int((table["status"] != "complete").sum()):
        notes.append(Note("Not complete", f"No scores for {count:,} of {counted(len(table), 'run')}.", True))
    if count := int((table["violation_steps"] > 0).sum()):
        text = f"Limits are broken in {counted(count, 'run')}, and no cost is charged for that."
        notes.append(Note("Violations", text, True))
    if count := int((table["unserved_kwh"] > 0.005).sum()):
        notes.append(Note("Unserved", f"Demand goes unserved in {counted(count, 'run')}.", True))
    notes += [Note(label, text, True) for label, text in cautions(table)]
    return [*notes, *(Note(label, text) for label, text in remarks(table, folder))]


def _unfinished(table: pd.DataFrame) -> list[Section]:
    keys = studies.key_columns(table)
    rows = table.loc[table["status"] != "complete", [*keys, "status", "error"]]
    head = [*keys, "Status", "Reason"]
    more = f"These are the first {_MOST_ROWS} of {len(rows):,}." * (len(rows) > _MOST_ROWS)
    listed = HtmlTable("", head, rows.head(_MOST_ROWS).to_numpy().tolist(), len(head), more)
    return [Section("Runs without scores", tables=[listed])] if len(rows) else []
