"""A column of a file as pieces in time, with its gaps and repeated stamps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scenarios.core import limits
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.text import quoted
from scenarios.core.zones import DAY, HOUR, Seconds, instants_of, offsets, show
from scenarios.series.forms import FileSeries
from scenarios.tables import Table, read_table
from scenarios.tables.time_columns import count_size, find_time_columns
from scenarios.tables.timeline import Timeline, read_timeline, usual_step

BUNDLED = Path(__file__).parents[1] / "profiles"
_QUARTER_HOURS_OF_A_YEAR = (35_040, 35_136)


@dataclass
class Column:
    """Piece i lasts from `edges[i]` to `edges[i + 1]`. A piece for which the file has no row has row -1."""

    table: Table
    name: str
    timeline: Timeline
    step_s: int
    edges: Seconds
    rows: Seconds
    values: Array
    # Rows that are errors if the run needs them, with the message and the key that settles it.
    faults: dict[int, tuple[str, str | None]]

    def settle(self, needed: Seconds, fill: str | None) -> tuple[Array, int]:
        """The values with their gaps filled, and how many of the needed ones were."""
        needed = np.unique(needed)
        self._refuse_faults(needed)
        empty = np.isnan(self.values)
        gaps = needed[empty[needed]]
        if not len(gaps):
            return self.values, 0
        if empty.all():
            raise self.table.fault(
                f"{quoted(self.name)} holds no values. Choose another column.", key="column"
            )
        if not fill:
            raise self._gap(int(gaps[0]), len(gaps))
        known = np.flatnonzero(~empty)
        after = np.searchsorted(known, gaps)
        previous, following = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
        self._refuse_faults(np.r_[previous, following])
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        values = self.values.copy()
        line = np.interp(middles[gaps], middles[known], values[known])
        values[gaps] = {"linear": line, "hold": values[previous], "zero": np.zeros(len(gaps))}[fill]
        return values, len(gaps)

    def _refuse_faults(self, pieces: Seconds) -> None:
        for row in np.intersect1d(self.rows[pieces], list(self.faults))[:1].tolist():
            raise self.table.fault(self.faults[int(row)][0], int(row), self.faults[int(row)][1])

    def _gap(self, piece: int, count: int) -> InputError:
        remedy = (
            f'The run lacks {count} value{"s" * (count > 1)}. Add "fill_gaps: linear" (or hold, or zero).'
        )
        if self.rows[piece] >= 0:
            return self.table.fault(
                f"{quoted(self.name)} has no value. {remedy}", int(self.rows[piece]), "fill_gaps"
            )
        start, zone = self.edges[piece : piece + 1], self.timeline.zone
        when = (
            f"{start[0] % DAY // HOUR:02}:{start[0] % HOUR // 60:02}"
            if self.timeline.anchor == "day"
            else "a step"
        )
        if self.timeline.anchor == "calendar":
            when = show(start[0], zone)
            first, last, _ = instants_of(start + offsets(start, zone), zone)
            if first != last:
                remedy += (
                    ' That hour comes twice. If the file ignores summer time, add its offset: "zone: UTC+1".'
                )
        before = int(self.rows[:piece][self.rows[:piece] >= 0][-1])
        return self.table.fault(
            f"there is a gap after this row: {when} is missing. {remedy}", before, "fill_gaps"
        )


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
    remedy = hint if hint.startswith("Did") else "Paths are relative to the scenario file."
    raise InputError(Problem(f'there is no file "{str(path)[:300]}". {remedy}', ("file",)))


def whole_seconds(step_h: float) -> int:
    seconds = step_h * HOUR
    if not 0.5 < seconds < 4e9 or abs(seconds - round(seconds)) > 1e-3:
        raise InputError(
            Problem('it must be whole seconds, and at most a century. Write one such as "15 min".', ("step",))
        )
    return round(seconds)


def read_column(form: FileSeries, path: Path, run_zone: str) -> Column:
    table = read_table(path, dialect=form.dialect)
    name = _only_column(table) if form.column is None else table.find(form.column)
    values, unreadable = table.numbers_and_faults(name)
    texts = table.text(name) if unreadable else []
    remedy = "is not a number. Mend it, or list it under `missing` and add `fill_gaps`."
    faults: dict[int, tuple[str, str | None]] = {
        row: (f"{quoted(texts[row])} in {quoted(name)} {remedy}", None) for row in unreadable
    }
    stated_step = whole_seconds(form.step_h) if form.step_h else None
    timeline = _timeline(table, form, name, run_zone, stated_step)
    for row, message in sorted(timeline.unplaced.items()):
        # Some publishers keep an empty row for the hour that the clocks skip.
        if not np.isnan(values[row]) or row in faults:
            raise table.fault(message, row, "zone" if "zone:" in message else None)
    rows = np.setdiff1d(np.arange(len(table)), list(timeline.unplaced)).astype(np.int64)
    if not len(rows):
        raise table.fault(f"{quoted(name)} holds no values. Choose another column.", key="column")
    for row in timeline.unordered:
        if len({values[other] for other in timeline.unordered}) > 1:
            message = "this hour comes twice, and the rows are in no order that tells which is first."
            faults[row] = (f"{message} Sort the rows, or give the stamps their offsets.", None)
    rows = _one_row_a_stamp(table, rows, timeline.starts, values, form.repeated_stamps, faults)
    if (
        timeline.anchor == "day"
        and len(rows) > 1
        and timeline.starts[rows[-1]] - timeline.starts[rows[0]] == DAY
    ):
        # 24:00 closes a day that began at 00:00.
        rows = rows[:-1]
    starts = timeline.starts[rows]
    step_s = stated_step or usual_step(starts)
    edges, pieces = _with_gaps(table, rows, starts, _ends(starts, step_s, timeline), step_s)
    return Column(
        table, name, timeline, step_s, edges, pieces, np.where(pieces < 0, np.nan, values[pieces]), faults
    )


def _only_column(table: Table) -> str:
    times = {column for columns in find_time_columns(table) for column in columns}
    names = [name for name, kind in table.kinds.items() if kind == "number" and name not in times]
    if len(names) != 1:
        raise table.fault(f"name the column to read. {suggest('', names or table.columns)}", key="column")
    return names[0]


def _timeline(table: Table, form: FileSeries, name: str, run_zone: str, step_s: int | None) -> Timeline:
    """The table's own stamps, or else its rows in order."""
    timeline = None
    if form.time_column is not False and (form.time_column or [name] not in find_time_columns(table)):
        timeline = read_timeline(table, form.time_column, form.zone, run_zone, form.stamp)
    if timeline and timeline.anchor != "calendar" and not form.time_column:
        timeline = _without_dates(table, timeline, step_s)
    if timeline:
        return timeline
    if not step_s and len(table) in _QUARTER_HOURS_OF_A_YEAR:
        message = f"{len(table):,} rows without stamps look like a year of quarter hours."
        raise table.fault(f'{message} Add "step: 15 min" or "step: 1 h".', key="step")
    if table.hollow_lines and len(table) % 24 and len(table.hollow_lines) < len(table) - 1:
        raise InputError(
            f"{table.path.name}, row {table.hollow_lines[0]}: without stamps, an empty row may be a missing value "
            'or a spacer. Remove it, or write "n/a" in it and add `fill_gaps`.'
        )
    return Timeline("run", np.arange(len(table)) * (step_s or HOUR))


def _without_dates(table: Table, timeline: Timeline, step_s: int | None) -> Timeline:
    column, starts = find_time_columns(table)[0][0], timeline.starts
    distances = np.diff(starts)
    if timeline.anchor == "day":
        # Times of day that go round several times are days in a row.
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


def _one_row_a_stamp(
    table: Table,
    rows: Seconds,
    starts: Seconds,
    values: Array,
    keep: str | None,
    faults: dict[int, tuple[str, str | None]],
) -> Seconds:
    """The rows in order of time. The first of each stamp takes the value that counts, or the fault."""
    rows = rows[np.argsort(starts[rows], kind="stable")]
    _, firsts, counts = np.unique(starts[rows], return_index=True, return_counts=True)
    for first, count in zip(firsts[counts > 1].tolist(), counts[counts > 1].tolist(), strict=True):
        same = rows[first : first + count]
        if not keep:
            message = (
                f"this stamp stands again in row {table.line(same[1])}. Remove one, check `zone`, or add"
            )
            faults[int(same[0])] = (
                f'{message} "repeated_stamps: first" (or last, or mean).',
                "repeated_stamps",
            )
        elif len(known := values[same][~np.isnan(values[same])]):
            values[same[0]] = {"first": known[0], "last": known[-1], "mean": known.mean()}[keep]
    return rows[firsts]


def _ends(starts: Seconds, step_s: int, timeline: Timeline) -> Seconds:
    """Each row lasts one step, or until the next row if that comes sooner."""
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
    # A day or more at another even distance of up to an hour is a change of resolution, not a row of gaps.
    bounds = np.r_[0, np.flatnonzero(np.diff(distances)) + 1, len(distances)]
    for begin, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        if stop > begin and distances[begin] <= HOUR and starts[stop] - starts[begin] >= DAY - HOUR:
            ends[begin : stop + 1] = starts[begin : stop + 1] + distances[begin]
    return np.minimum(np.maximum(ends, starts + 1), np.r_[starts[1:], ends[-1] + 1])


def _with_gaps(
    table: Table, rows: Seconds, starts: Seconds, ends: Seconds, step_s: int
) -> tuple[Seconds, Seconds]:
    """Edges and rows, with a piece for each missing step."""
    missing = -((ends[:-1] - starts[1:]) // step_s)
    if missing.sum() > limits.MAX_TABLE_ROWS:
        row = int(rows[np.argmax(missing)])
        raise table.fault("the next stamp is far from this one, for the file's step. Check the dates.", row)
    gaps = [np.arange(ends[i], starts[i + 1], step_s) for i in np.flatnonzero(missing).tolist()]
    edges = np.concatenate([starts, *gaps])
    order = np.argsort(edges)
    return np.r_[edges[order], ends[-1]], np.r_[rows, np.full(len(edges) - len(rows), -1)][order]
