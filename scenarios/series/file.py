"""Find a series' column in a file, and the interval of time that each row covers."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from scenarios.core import limits
from scenarios.core.errors import InputError, Problem, suggest, where_files_are
from scenarios.core.notices import Minor, notify
from scenarios.core.text import quoted
from scenarios.core.zones import DAY, HOUR, Seconds, instants_of, offsets
from scenarios.series.column import Column, Faults, OddRow
from scenarios.series.forms import FileSeries
from scenarios.series.meter import between_readings
from scenarios.series.repeats import one_row_a_stamp
from scenarios.tables import Table, matrix, read_table
from scenarios.tables.time_columns import count_size, find_time_columns
from scenarios.tables.timeline import Timeline, read_timeline, usual_step

BUNDLED = Path(__file__).parents[1] / "profiles"
_QUARTER_HOURS_OF_A_YEAR = (35_040, 35_136)


def locate(file: str, folder: Path) -> Path:
    if file.startswith("bundled:"):
        names, name = (
            sorted(path.name for path in BUNDLED.glob("*.csv")),
            file.removeprefix("bundled:").strip(),
        )
        if name not in names:
            raise InputError(
                Problem(f"there is no bundled file {quoted(name)}. {suggest(name, names)}", ("file",))
            )
        return BUNDLED / name
    path = folder / file.strip().replace("\\", "/")
    try:
        path = Path(file).expanduser() if file.startswith("~/") else path
        if path.is_file():
            return path
        hint = suggest(path.name, [other.name for other in path.parent.iterdir() if other.is_file()])
    except (OSError, ValueError, RuntimeError):
        hint = ""
    remedy = hint if hint.startswith("Did") else where_files_are(file)
    raise InputError(Problem(f'there is no file "{str(path)[:300]}". {remedy}', ("file",)))


def whole_seconds(step_h: float) -> int:
    seconds = step_h * HOUR
    if not 0.5 < seconds < 4e9 or abs(seconds - round(seconds)) > 1e-3:
        raise InputError(
            Problem('it must be whole seconds, and at most a century. Write one such as "15 min".', ("step",))
        )
    return round(seconds)


def read_column(form: FileSeries, path: Path, run_zone: str) -> Column:
    table, name = _find_column(read_table(path, dialect=form.dialect, partly=True).where(form.where), form)
    values, unreadable = table.numbers_and_faults(name)
    texts = table.text(name) if unreadable else []
    faults: Faults = {row: (_not_a_number(texts[row], name, table), None) for row in unreadable}
    faults |= {row: (message, None) for row, message in table.ragged.items()}
    if form.check_unit and not table.unit_of(name):
        faults |= {row: (message, "where") for row, message in table.in_other_units.items()}
    stated_step = whole_seconds(form.step_h) if form.step_h else None
    preceding = bool(table.convention and name in table.convention.preceding and not form.stamp)
    timeline = _timeline(table, form, name, run_zone, stated_step, "end" if preceding else form.stamp)
    # Some publishers keep an empty row for the hour that the clocks skip.
    unplaced = [row for row in sorted(timeline.unplaced) if not np.isnan(values[row]) or row in faults]
    rows = np.delete(np.arange(len(table)), list(timeline.unplaced))
    damaged = [row for row in unplaced if row in timeline.unreadable]
    odd_rows = [_odd_row(table, timeline, rows, row, len(damaged)) for row in damaged]
    odd_rows += _in_skipped_hours(table, timeline, sorted(set(unplaced) - set(damaged)))
    if not len(rows):
        raise table.fault(f"{quoted(name)} holds no values. Choose another column.", key="column")
    for row in timeline.unordered:
        if len({values[other] for other in timeline.unordered}) > 1:
            message = "this hour comes twice, and the rows are in no order that tells which is first."
            faults[row] = (f"{message} Sort the rows, or give the stamps their offsets.", None)
    rows, merged, merger = one_row_a_stamp(table, name, timeline, rows, values, form.repeated_stamps, faults)
    if form.cumulative:
        column = between_readings(table, name, timeline, rows, values, faults)
        return replace(column, odd_rows=odd_rows + column.odd_rows, merged=merged, merger=merger)
    if (
        timeline.anchor == "day"
        and len(rows) > 1
        and timeline.starts[rows[-1]] - timeline.starts[rows[0]] == DAY
    ):
        # 24:00 closes a day that began at 00:00.
        rows = rows[:-1]
    starts = timeline.starts[rows]
    step_s = stated_step or usual_step(starts)
    edges, pieces, far = _with_gaps(rows, starts, _ends(starts, step_s, timeline), step_s)
    if preceding and timeline.anchor == "calendar" and not form.repeat:
        # This column lags by one row, so the file has no value of it for the last interval.
        edges, pieces = np.r_[edges, edges[-1] + step_s], np.r_[pieces, -1]
    values = np.where(pieces < 0, np.nan, values[pieces])
    return Column(
        table, name, timeline, step_s, edges, pieces, values, faults, odd_rows + far, merged, merger
    )


def _not_a_number(text: str, column: str, table: Table) -> str:
    remedy = table.encoding_hint(text).strip() or "Correct it."
    remedy += " If it marks a missing value, list it under `missing`."
    if negative := re.fullmatch(r"\(([\d.,' ]+)\)|([\d.,' ]+)-", text):
        remedy = f"Write a negative one with its sign in front: -{negative[1] or negative[2]}."
    return f"{quoted(text)} in {quoted(column)} is not a number. {remedy}"


def _in_skipped_hours(table: Table, timeline: Timeline, rows: list[int]) -> list[OddRow]:
    """Leave out values in the hour that summer time skips. A run across that hour needs an explicit zone."""
    if not rows:
        return []
    message = timeline.unplaced[rows[0]]
    count = "row" if len(rows) == 1 else f"{len(rows)} rows"
    notify(
        f"{table.name}: {message} Otherwise it is read in local time, without the {count} in such an hour."
    )
    remedy = f'If it follows the local clock and only fills that hour, add "zone: {timeline.zone}".'
    return [
        OddRow(row, timeline.starts[row], timeline.starts[row], f"{timeline.unplaced[row]} {remedy}", "zone")
        for row in rows
        if timeline.zone_assumed
    ]


def _odd_row(table: Table, timeline: Timeline, placed: Seconds, row: int, count: int) -> OddRow:
    """Locate a row with an unreadable timestamp between its neighbours.

    That needs a sorted file with few such rows. Otherwise this raises the row's error.
    """
    message, starts = timeline.unplaced[row], timeline.starts[placed]
    moves = np.sign(np.diff(starts))
    if (
        timeline.anchor != "calendar"
        or count > min(len(placed) / 10, 1000)
        or abs(moves.sum()) < 0.9 * abs(moves).sum()
    ):
        raise table.fault(message, row)
    ends = [-np.inf, np.inf] if moves.sum() >= 0 else [np.inf, -np.inf]
    place = int(np.searchsorted(placed, row))
    first, last = sorted(np.r_[ends[0], starts, ends[1]][place : place + 2])
    # If there is a gap between the neighbours, the row belongs into that gap.
    room = int(last - first > usual_step(starts))
    return OddRow(row, first + room, last - room, message)


def _find_column(table: Table, form: FileSeries) -> tuple[Table, str]:
    """Return the table with one row for each time, and the name of the column of values."""
    if form.column is not None:
        name = table.find(form.column)
        if name in matrix.time_headings(table) and not form.step_h:
            message = (
                f"the table has a row for each day and a column for each time of day, so {quoted(name)} is only a "
                'part of each day. Remove `column` to read them all. To hold this one all day, add "step: 24 h".'
            )
            raise table.fault(message, key="column")
        return table, name
    if form.time_column is None and (unfolded := matrix.unfolded(table)):
        notify(
            Minor(
                f"{table.name}: It is read as a table with a row for each day and a column for each time of day."
            )
        )
        return unfolded, matrix.VALUE
    return table, _only_column(table, form)


def _only_column(table: Table, form: FileSeries) -> str:
    times = {column for columns in find_time_columns(table) for column in columns}
    times |= {table.find(column) for column in form.where}
    names = [name for name, kind in table.kinds.items() if kind == "number" and name not in times]
    if len(names) != 1:
        raise table.fault(f"name the column to read. {suggest('', names or table.columns)}", key="column")
    return names[0]


def _timeline(
    table: Table, form: FileSeries, name: str, run_zone: str, step_s: int | None, stamp: str | None
) -> Timeline:
    """Return the times of the rows: from their timestamps, or else in order from the start of the run."""
    timeline = None
    if form.time_column is not False and (form.time_column or [name] not in find_time_columns(table)):
        timeline = read_timeline(table, form.time_column, form.zone, run_zone, stamp)
    if timeline and timeline.anchor != "calendar" and not form.time_column:
        timeline = _without_dates(table, timeline, step_s)
    if timeline:
        return timeline
    if not step_s and len(table) in _QUARTER_HOURS_OF_A_YEAR:
        message = f"{len(table):,} rows without stamps look like a year of quarter hours."
        raise table.fault(f'{message} Add "step: 15 min" or "step: 1 h".', key="step")
    if table.hollow_lines and len(table) % 24 and len(table.hollow_lines) < len(table) - 1:
        raise InputError(
            f"{table.name}, row {table.hollow_lines[0]}: without stamps, an empty row may be a missing value "
            'or a spacer. Remove it, or write "n/a" in it.'
        )
    return Timeline("run", np.arange(len(table)) * (step_s or HOUR))


def _without_dates(table: Table, timeline: Timeline, step_s: int | None) -> Timeline:
    column, starts = find_time_columns(table)[0][0], timeline.starts
    distances = np.diff(starts)
    if timeline.anchor == "day":
        # Times of day that start again several times mean consecutive days.
        if (
            np.any(distances < 0)
            and len(set((distances % DAY).tolist())) == 1
            and distances[0] % DAY < DAY / 2
        ):
            return replace(timeline, starts=starts[0] + np.r_[0, np.cumsum(distances % DAY)])
    elif table.kinds[column] == "number" and (step_s or not count_size(column)):
        # A plain count numbers the rows. Anything else may be seconds, minutes or hours.
        if not step_s and usual_step(starts) != HOUR:
            message = f'{quoted(column)} has no unit. Add the length of a row, such as "step: 15 min".'
            raise table.fault(message, key="step")
        distinct, places = np.unique(starts, return_inverse=True)
        counts = np.r_[0, np.cumsum(np.round(np.diff(distinct) / usual_step(starts)))].astype(np.int64)
        return replace(timeline, starts=counts[places] * (step_s or HOUR))
    return timeline


def _ends(starts: Seconds, step_s: int, timeline: Timeline) -> Seconds:
    """Return when each row ends: after one step, or at the next row if that is sooner."""
    ends = starts + step_s
    if timeline.anchor == "calendar" and step_s > HOUR:
        # Days, months and blocks of hours may follow the local clock.
        wall = starts + offsets(starts, timeline.zone)
        months = wall.astype("datetime64[s]").astype("datetime64[M]")
        if step_s > 27 * DAY and np.all(months.astype("datetime64[s]").astype(np.int64) == wall):
            later = (
                (months + np.timedelta64(round(step_s / DAY / 30.4), "M"))
                .astype("datetime64[s]")
                .astype(np.int64)
            )
            ends = instants_of(later, timeline.zone)[0]
        elif not np.any(np.diff(wall) % usual_step(wall)):
            ends = instants_of(wall + max(step_s, usual_step(wall)), timeline.zone)[0]
    distances = np.diff(starts)
    # A day or more with another regular spacing of up to an hour is a change of resolution, not a series of gaps.
    bounds = np.r_[0, np.flatnonzero(np.diff(distances)) + 1, len(distances)]
    for begin, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        if stop > begin and distances[begin] <= HOUR and starts[stop] - starts[begin] >= DAY - HOUR:
            ends[begin : stop + 1] = starts[begin : stop + 1] + distances[begin]
    return np.minimum(np.maximum(ends, starts + 1), np.r_[starts[1:], ends[-1] + 1])


def _with_gaps(
    rows: Seconds, starts: Seconds, ends: Seconds, step_s: int
) -> tuple[Seconds, Seconds, list[OddRow]]:
    """Add a piece for each missing step, and return the edges and rows. If there are too many, long gaps stay whole."""
    missing = -((ends[:-1] - starts[1:]) // step_s)
    by_length = np.argsort(missing)
    far = by_length[np.cumsum(missing[by_length]) > limits.MAX_TABLE_ROWS]
    missing[far] = 0
    gaps = [np.arange(ends[i], starts[i + 1], step_s) for i in np.flatnonzero(missing).tolist()]
    edges = np.concatenate([starts, ends[far], *gaps])
    order = np.argsort(edges)
    message = "the next stamp is far from this one, for the file's step. Check the dates."
    odd_rows = [OddRow(int(rows[i]), ends[i], ends[i], message) for i in far.tolist()]
    return np.r_[edges[order], ends[-1]], np.r_[rows, np.full(len(edges) - len(rows), -1)][order], odd_rows
