"""comparison.html and sweep.html."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from cosim.figures import studies
from cosim.figures.abreast import side_by_side
from cosim.figures.chart import Chart
from cosim.figures.colours import nth
from cosim.figures.units import counted, money
from cosim.output import ranking
from cosim.output.cautions import cautions, minor_remarks, remarks
from cosim.output.reader import ResultTables
from cosim.report.page import HtmlTable, Note, Page, Section, TableCell
from cosim.report.run_tables import column_of
from scenarios.core.errors import InputError

MOST_ROWS = 500
_MOST_ABREAST = 12
# Beside the deciding cost, the ranking shows those of these scores that are not 0 in all runs.
_IN_RANKING = ("cost_above_perfect", "emissions_kg", "unserved_kwh", "violation_steps")


def comparison_page(folder: Path, table: pd.DataFrame) -> Page:
    runs = {}
    for row in table.index[table["status"] == "complete"]:
        with contextlib.suppress(InputError):  # the table may have been passed on without its runs
            runs[row] = ResultTables(folder / table["folder"][row])
    ordered, names = ranking.in_order(table), ranking.signed_names(table)
    cells = [TableCell(names[row], nth(row), _link(folder, table["folder"][row])) for row in ordered.index]
    shown = {names[row]: runs[row] for row in [row for row in ordered.index if row in runs][:_MOST_ABREAST]}
    abreast = side_by_side(shown, ["dispatch", "levels"])
    lead = "A carrier's charts share their scale. Zooming one zooms all."
    lead += f" These are the first {len(shown)} of {len(runs)} runs." * (len(runs) > len(shown))
    lead += f" A run with {ranking.SIGN} {ranking.MEANING}." * bool(ranking.marks(table).any())
    tabs = {
        "Ranking": [
            Section("", verdict=ranking.verdict(table), tables=[_ranking(ordered, cells)]),
            _notes(folder, table),
            *_unfinished(table),
            Section("All scores", tables=_scoreboard(ordered, cells)),
        ],
        "Charts": [
            Section("Where the costs differ", charts=list(studies.cost_details(table, runs))),
            Section("Scores", paired=list(studies.scoreboard(table))),
        ],
        "Dispatch": [Section("Dispatch", lead, rows=abreast["dispatch"])],
        "Stores": [Section("Stores", lead, rows=abreast["levels"])],
    }
    # A variant's run is named after the scenario and the variant.
    titles = (run.summary["name"].removesuffix(f"-{table['name'][row]}") for row, run in runs.items())
    name = next(titles, folder.resolve().name)
    return Page(name, f"A comparison of {counted(len(table), 'run')}", tabs)


def _ranking(ordered: pd.DataFrame, names: Sequence[TableCell]) -> HtmlTable:
    rank, cost = ranking.ranks(ordered), ranking.ranked_by(ordered)
    columns = [_column(ordered, cost)]
    if rank.count() and len(ordered) > 1:
        above = ordered[cost] - ordered[cost][rank == 1].min()
        columns.append(("Above rank 1", ["" if math.isnan(more) else money(more) for more in above]))
    columns += [_column(ordered, key) for key in _IN_RANKING if key in ordered and not _is_zero(ordered, key)]
    head, cells = zip(*columns, strict=True)
    places = ["–" if math.isnan(place) else f"{place:.0f}" for place in rank]
    rows = list(zip(places, names, _outcomes(ordered), *cells, strict=True))
    caption = f"{ranking.rule(ordered, has_ranks=True)} A run that {ranking.MEANING} gets no rank."
    return HtmlTable("", ["Rank", "Run", "Limits and demand", *head], rows, 3, caption)


def _scoreboard(table: pd.DataFrame, names: Sequence[TableCell]) -> list[HtmlTable]:
    rows: dict[bool, list[list[str]]] = {False: [], True: []}
    for column in studies.score_columns(table):
        head, cells = _column(table, column)
        rows[_is_zero(table, column)].append([head, *cells])
    fold = f"{counted(len(rows[True]), 'score')} at zero in all runs"
    return [HtmlTable("", ["", *names], own, fold=fold * zero) for zero, own in rows.items() if own]


def sweep_page(folder: Path, name: str, table: pd.DataFrame, sets: Sequence[Sequence[Chart]]) -> Page:
    keys, shown = studies.key_columns(table), table.head(MOST_ROWS)
    scores = studies.score_columns(table)
    zero = [column for column in scores if _is_zero(table, column)]
    columns = [_column(shown, column) for column in scores if column not in zero]
    signs = [f"{ranking.SIGN} " * bool(mark) for mark in ranking.marks(shown)]
    links = [
        TableCell(f"{signs[row]}Run {row + 1}", link=_link(folder, at))
        for row, at in enumerate(shown["folder"])
    ]
    cells = (links, *(shown[key] for key in keys), _outcomes(shown), *(own for _, own in columns))
    head = ["", *map(studies.short_key, keys), "Limits and demand", *(head for head, _ in columns)]
    caption = ranking.rule(table, has_ranks=False)
    caption += f" sweep.csv has all {len(table):,} runs." * (len(table) > len(shown))
    tables = [HtmlTable("", head, list(zip(*cells, strict=True)), len(keys) + 2, caption)]
    if zero:
        rows = [[studies.describe(table, column)[0]] for column in zero]
        tables.append(HtmlTable("", (), rows, fold=f"{counted(len(zero), 'score')} at zero in all runs"))
    tabs = {
        "Charts": [
            *(Section(f"Over {charts[0].keys['key']}", paired=charts) for charts in sets if charts),
            _notes(folder, table),
        ],
        "Runs": [Section("", tables=tables), *_unfinished(table)],
    }
    alerts = _incomplete(table)
    if count := int((ranking.marks(table) != "").sum()):
        text = f"A run that {ranking.MEANING} can look cheap. That holds for {count:,} of {counted(len(table), 'run')}."
        alerts.append(Note("Marked runs", text, True))
    subtitle = f"A sweep of {counted(len(table), 'run')} over {', '.join(keys)}"
    return Page(name, subtitle, tabs, alerts)


def _link(folder: Path, place: str) -> str:
    """To a run's report, or else to its folder."""
    if not (place and (folder / place).is_dir()):
        return ""
    return f"./{quote(place)}/" + "report.html" * (folder / place / "report.html").is_file()


def _outcomes(table: pd.DataFrame) -> list[str | TableCell]:
    texts = ranking.marks(table).where(table["status"] == "complete", table["status"])
    return [TableCell(f"{ranking.SIGN} {text}", bad=True) if text else "kept" for text in texts]


def _column(table: pd.DataFrame, column: str) -> tuple[str, list[str]]:
    title, _, unit = studies.describe(table, column)
    head, cells = column_of(title, unit, table[column] * (100 if column in studies.GAPS else 1))
    if studies.is_money(column):
        cells = [cell and money(value) for cell, value in zip(cells, table[column], strict=True)]
    return head, cells


def _is_zero(table: pd.DataFrame, column: str) -> bool:
    """Whether it shows as 0, or is empty, in all runs."""
    return not (table[column].abs() >= (0.005 if studies.is_money(column) else 1e-6)).any()


def _incomplete(table: pd.DataFrame) -> list[Note]:
    count = int((table["status"] != "complete").sum())
    return [Note("Not complete", f"No scores for {count:,} of {counted(len(table), 'run')}.", True)] * bool(
        count
    )


def _notes(folder: Path, table: pd.DataFrame) -> Section:
    notes = [Note(label, text, warns=True) for label, text in cautions(table)]
    notes += [Note(label, text, warns=label == "Notice") for label, text in remarks(table, folder)]
    return Section("", notes=notes, minor=minor_remarks(table, folder))


def _unfinished(table: pd.DataFrame) -> list[Section]:
    keys = studies.key_columns(table)
    rows = table.loc[table["status"] != "complete", [*keys, "status", "error"]]
    head = [*keys, "Status", "Reason"]
    more = f"These are the first {MOST_ROWS} of {len(rows):,}." * (len(rows) > MOST_ROWS)
    listed = HtmlTable("", head, rows.head(MOST_ROWS).to_numpy().tolist(), len(head), more)
    return [Section("Runs without scores", tables=[listed])] if len(rows) else []
