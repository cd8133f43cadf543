"""Convert a table of days by times of day to a table with one row for each time."""

from __future__ import annotations

import re
from collections.abc import Sequence

from scenarios.tables.dates import split_stamp
from scenarios.tables.layout import MISSING, Layout, as_text
from scenarios.tables.rows import Row
from scenarios.tables.table import Table
from scenarios.tables.time_columns import find_time_columns, has_dates

VALUE = "value"
_FEWEST_TIMES = 4
# Hours, half hours and quarter hours, without and with the extra hour of the autumn clock change.
_PERIODS_OF_A_DAY = (24, 25, 48, 50, 96, 100)


def time_headings(table: Table) -> dict[str, str]:
    """Map each column that is named by a time of day to that time, in a table with a row for each day."""
    if "time headings" not in table.derived:
        table.derived["time headings"] = _time_headings(table)
    return dict(table.derived["time headings"])


def _time_headings(table: Table) -> dict[str, str]:
    stamps = {column: split_stamp(table.heading(column)) for column in table.columns}
    times = {column: stamp for column, stamp in stamps.items() if stamp and not stamp.date}
    if len(times) < _FEWEST_TIMES or not _date_columns(table):
        return {}
    headings = {column: table.heading(column) for column in times}
    first, *_, before_last, last = times
    rising = (times[first].seconds or 0) < (times[before_last].seconds or 0)
    if rising and times[first].seconds and times[last].seconds == 0 and not times[last].interval:
        # After 23:00, the heading 00:00 closes the same day.
        headings[last] = "24:00"
    return headings


def unfolded(table: Table) -> Table | None:
    """Convert a table of days by times to the columns date, time and `VALUE`. Return None for any other table."""
    if "unfolded" not in table.derived:
        table.derived["unfolded"] = _days_in_rows(table) or _days_in_columns(table)
    found: Table | None = table.derived["unfolded"]
    return found


def _date_columns(table: Table) -> list[str]:
    columns = [column for found in find_time_columns(table)[:1] for column in found]
    return columns if has_dates(table, columns) else []


def _numbered_headings(table: Table) -> dict[str, str]:
    """Return the columns that number the periods of a day, such as 1 to 24 or H01 to H24, with their numbers."""
    found = {c: re.fullmatch(r"(?i)(?:h|he|hr|hour)?[ _]?(\d{1,3})", table.heading(c)) for c in table.columns}
    numbers = {column: int(match[1]) for column, match in found.items() if match}
    counted = list(numbers.values()) in (list(range(24)), *(list(range(1, n + 1)) for n in _PERIODS_OF_A_DAY))
    return {column: str(number) for column, number in numbers.items()} if counted else {}


def _days_in_rows(table: Table) -> Table | None:
    times = time_headings(table)
    headings, dates = times or _numbered_headings(table), _date_columns(table)
    if not (headings and dates):
        return None
    return _with_a_row_for_each_cell(table, dates, "time" if times else "period", headings)


def _days_in_columns(table: Table) -> Table | None:
    stamps = {column: split_stamp(table.heading(column)) for column in table.columns}
    days = {c: table.heading(c) for c, stamp in stamps.items() if stamp and stamp.date and not stamp.seconds}
    times = [column for found in find_time_columns(table)[:1] for column in found if column not in days]
    if len(days) < 2 or not times or has_dates(table, times):
        return None
    return _with_a_row_for_each_cell(table, times, "date", days)


def _with_a_row_for_each_cell(
    table: Table, kept: Sequence[str], name: str, headings: dict[str, str]
) -> Table:
    """Make a row of each cell. Empty cells are skipped, because the repeated autumn hour is empty on other days."""
    labels = [c for c, kind in table.kinds.items() if kind == "text" and c not in {*kept, *headings}]
    shared = list(zip(*map(table.cells, [*kept, *labels]), strict=True))
    cells = {column: table.cells(column) for column in headings}
    places = [(row, column) for row in range(len(table)) for column in headings]
    if name == "date":
        places = [(row, column) for column in headings for row in range(len(table))]
    places = [(row, column) for row, column in places if as_text(cells[column][row]).lower() not in MISSING]
    if not places:
        raise table.fault("the table of days and times holds no values. Add them.")
    rows: list[Row] = [[*shared[row], headings[column], cells[column][row]] for row, column in places]
    lines = [table.line(row) for row, _ in places]
    ragged = {table.line(row): fault for row, fault in table.ragged.items()}
    return table.with_layout(Layout([*kept, *labels, name, VALUE], [], rows, lines, table.notes, [], ragged))
