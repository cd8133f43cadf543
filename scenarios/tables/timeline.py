"""Compute when each row of a table starts, with its time zone, summer time, and timestamps that mark an end."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from functools import partial
from typing import Literal

import numpy as np

from scenarios.core.notices import Minor
from scenarios.core.text import quoted
from scenarios.core.zones import DAY, HOUR, Seconds, distinct, find_zone, instants_of, offsets, show
from scenarios.tables import typical
from scenarios.tables.layout import MISSING
from scenarios.tables.statements import (
    declared_zone,
    doubt_on_ends,
    doubt_on_summer_time,
    doubt_on_zone,
    implied_zone,
)
from scenarios.tables.table import Table
from scenarios.tables.time_columns import find_time_columns, marks_end, role_of
from scenarios.tables.wall_times import WallTimes, read_wall_times


@dataclass
class Timeline:
    """The start of each row, in seconds. `anchor` says from when: 1970 in UTC, local midnight, or the run's start."""

    anchor: Literal["calendar", "day", "run"]
    starts: Seconds
    zone: tzinfo = UTC
    # The rows that have no valid time, with the reason.
    unplaced: dict[int, str] = field(default_factory=dict)
    # Rows of the repeated autumn hour, if the file's order does not show which came first.
    unordered: set[int] = field(default_factory=set)
    columns: Sequence[str] = ()
    # Rows whose timestamp cannot be read. They are also in `unplaced`.
    unreadable: set[int] = field(default_factory=set)
    # The year into which the rows of a typical year were moved.
    typical_year: int | None = None
    # Whether the zone is assumed, because neither the file nor the scenario states it.
    zone_assumed: bool = False
    # What a stamp marks in its interval: start, middle, end, within or range. None where the start is only assumed.
    marks: str | None = None
    # The time from the start of a row to its timestamp.
    stamp_s: int = 0
    # What was assumed or shifted, in sentences.
    remarks: list[str] = field(default_factory=list)


def usual_step(times: np.ndarray) -> int:
    """Return the most common time between timestamps, or an hour if there is only one."""
    distances, counts = np.unique(np.diff(distinct(times)), return_counts=True)
    return int(distances[np.argmax(counts)]) if len(counts) else HOUR


def read_timeline(
    table: Table,
    columns: str | int | Sequence[str | int] | None,
    stated_zone: str | None,
    default_zone: str,
    stamp: str | None = None,
) -> Timeline | None:
    """Return the start time of each row, or None if the table has no timestamps."""
    wanted = (columns,) if isinstance(columns, str | int) else tuple(columns or ())
    key = ("timeline", wanted, stated_zone, default_zone, stamp)
    if key not in table.derived:
        names = _choose(table, [table.find(name, "time_column") for name in wanted], stated_zone)
        table.derived[key] = _place(table, names, stated_zone, default_zone, stamp) if names else None
    return table.derived[key]


def _choose(table: Table, names: list[str], stated_zone: str | None) -> list[str]:
    found = find_time_columns(table) if len(names) < 2 else []
    if names:
        # If only the date column or the hour column is named, the other is still needed.
        return next((columns for columns in found if names[0] in columns), names)
    agreeing = [columns for columns in found if stated_zone and declared_zone(table, columns) == stated_zone]
    return (agreeing or found or [[]])[0]


def _place(table: Table, columns: list[str], stated: str | None, default: str, stamp: str | None) -> Timeline:
    times, known = read_wall_times(table, columns), table.convention
    exact = times.time_s + (0 if times.date_s is None else times.date_s)
    readable = ~np.isnan(exact)
    texts = [" ".join(cells) for cells in zip(*map(table.text, columns), strict=True)]
    unreadable = {int(row): _unreadable(texts[row]) for row in np.flatnonzero(~readable)}
    if not readable.any():
        # Rows with a year may begin on any day, so it would be wrong to advise taking them in order.
        remedy = ' If the first row is the start of the run and none is missing, add "time_column: false".'
        dated = re.search(r"(19|20)\d\d|\d\W\d+\W\d", texts[0])
        raise table.fault(unreadable[0] + ("" if dated else remedy), 0, "time_column")
    # Unreadable rows get a placeholder time, which is never used.
    wall = np.round(np.where(readable, exact, exact[readable][0])).astype(np.int64)
    if len(np.unique(wall)) > 1 and np.median(np.diff(np.unique(wall))) > 290:
        # Loggers stamp a few seconds early or late.
        wall = np.where(np.abs((wall + 30) % 60 - 30) <= 10, (wall + 30) // 60 * 60, wall)
    step = (None if known else times.numbered_s) or usual_step(wall)
    marks = stamp or (
        known.stamp if known else "end" if _marks_ends(table, columns, times, wall, step) else None
    )
    sampled_s = 0
    remarks: list[str] = [Minor("Its stamps mark the end of their interval.")] * (
        marks == "end" and not stamp
    )
    remarks += [] if marks or times.intervals else _remarks_on_ends(table)
    stamp_s = {"end": step, "middle": step // 2}.get(marks or "", 0)
    if times.intervals:
        # A range is placed by its first time, whatever `stamp` says.
        wall += stamp_s
    elif known and known.stamp == "within" and marks != "middle" and step <= HOUR and np.any(wall % step):
        remarks.append(
            Minor(f"A sample at minute {np.median(wall % step) / 60:g} stands for its whole interval.")
        )
        sampled_s = int(np.median(wall % step))
        wall -= wall % step
    starts = wall - stamp_s
    if times.date_s is None:
        counted = table.kinds[columns[0]] == "number"
        whole_day = starts.min() == 0 and starts.max() + step == DAY and role_of(columns[0]) == "hour"
        if whole_day or (not counted and starts.max() <= DAY):
            timeline = Timeline("day", starts, find_zone(stated or declared_zone(table, columns) or default))
        else:
            timeline = Timeline("run", starts - starts.min())
    else:
        zone, assumed = _zone(table, columns, stated, default, wall, times)
        # A record over New Year changes its year once, and two records joined do so twice.
        if (known and known.typical) or typical.mixes_years(starts[readable], step, 2 if known else 3):
            timeline = _typical(table, starts, step, times, zone)
        else:
            timeline = _localise(starts, times, zone)
            if marks == "end" and not times.intervals:
                timeline = min(
                    timeline, *_other_readings(wall, step, times, zone), key=partial(_irregularities, table)
                )
        timeline.zone_assumed = bool(assumed)
        remarks += [assumed] * bool(assumed) + _single_autumn_hours(timeline, times)
    for row in timeline.unplaced:
        timeline.unplaced[row] = (
            f"{quoted(texts[row])} does not exist in {timeline.zone}, where the clocks skip that hour. "
            f"If the file ignores summer time, {_offset_remedy(wall[row], timeline.zone)}"
        )
    timeline.unplaced |= unreadable
    timeline.columns, timeline.unreadable, timeline.remarks = columns, set(unreadable), remarks
    timeline.marks, timeline.stamp_s = marks or ("range" if times.intervals else None), stamp_s + sampled_s
    return timeline


def _offset_remedy(instant: int, zone: tzinfo) -> str:
    standard_s = offsets(instant + DAY * np.array([-90, 0, 90, 180]), zone).min()
    standard = timezone(timedelta(seconds=int(standard_s)))
    return f'add "zone: {standard}" for standard time' + (
        "." if standard == UTC else ', or "zone: UTC" for UTC.'
    )


def _typical(table: Table, starts: Seconds, step: int, times: WallTimes, zone: tzinfo) -> Timeline:
    year = typical.common_year(starts, step)
    naive = np.isnan(times.offset_s).all()
    ahead = offsets(starts[0] + 90 * DAY * np.arange(4), zone).astype(float) if naive else times.offset_s
    if naive and np.ptp(ahead):
        message = f"it is a typical year, which has no summer time, as {zone} has"
        raise table.fault(f"{message}, so {_offset_remedy(starts[0], zone)}", key="zone")
    fixed = timezone(timedelta(seconds=int(np.nanmin(ahead))))
    moved = typical.in_year(starts, year) - np.nan_to_num(times.offset_s, nan=np.nanmin(ahead)).astype(
        np.int64
    )
    return Timeline("calendar", moved, fixed, typical_year=year)


def _single_autumn_hours(timeline: Timeline, times: WallTimes) -> list[str]:
    """Return a notice if the repeated autumn hour appears only once, even outside the run.

    That suggests a file that ignores summer time.
    """
    starts = np.unique(timeline.starts)
    step, distances = usual_step(starts), np.diff(starts)
    before = starts[:-1][distances == step + HOUR]
    changes = before[offsets(before - HOUR, timeline.zone) > offsets(before + step + 2 * HOUR, timeline.zone)]
    if step > HOUR or not len(changes) or not np.isnan(times.offset_s).any():
        return []
    fact = f"The hour that comes twice on {show(changes[0], timeline.zone)[:10]} is in the file only once."
    return [f"{fact} If the file ignores summer time, {_offset_remedy(changes[0], timeline.zone)}"]


def _unreadable(text: str) -> str:
    fault = (
        "the stamp is missing"
        if text.strip().lower() in MISSING
        else f"{quoted(text)} is not a date or a time"
    )
    return f'{fault}. Write it like "2024-01-31 13:00".'


def _marks_ends(table: Table, columns: list[str], times: WallTimes, wall: Seconds, step: int) -> bool:
    if times.intervals:
        return False
    if times.numbered_s or any(map(marks_end, columns)):
        return True
    late = np.flatnonzero(times.time_s == DAY)
    if not len(late) or np.any(times.time_s == 0) or (times.date_s is None and wall.max() > DAY):
        return False
    first = wall.min() % DAY
    if first not in (0, step):
        message = (
            'a time of 24:00 suggests that stamps mark the end of their interval. Add "stamp: end", '
            'or "stamp: start" if they do not.'
        )
        raise table.fault(message, int(late[0]), "stamp")
    return bool(first == step)


def _remarks_on_ends(table: Table) -> list[str]:
    """Return a notice if a note suggests that the timestamps are ends, not starts. A clear statement is an error."""
    has_column_of_ends = any(marks_end(c) and table.kinds[c] == "stamp" for c in table.columns[:50])
    if has_column_of_ends or not (doubt := doubt_on_ends(table)):
        return []
    remedy = 'If that is what its stamps mark, add "stamp: end". If not, add "stamp: start".'
    if doubt.certain:
        raise table.fault(f"the file says {quoted(doubt.words)}. {remedy}", key="stamp")
    return [f"Its stamps are read as starts, though it says {quoted(doubt.words)}. {remedy}"]


def _zone(
    table: Table, columns: list[str], stated: str | None, default: str, wall: Seconds, times: WallTimes
) -> tuple[tzinfo, str]:
    """Return the zone, and the text of a notice if it is assumed."""
    declared, implied = declared_zone(table, columns), implied_zone(table, columns)
    zone = find_zone(stated or declared or implied or default)
    given = times.offset_s[~np.isnan(times.offset_s)].astype(np.int64)
    if len(given) == len(wall):
        # Every timestamp has an offset. The zone then only decides by which clock the data repeats.
        fixed = len(set(given.tolist())) == 1 and np.any(offsets(wall - given, zone) != given)
        return timezone(timedelta(seconds=int(given[0]))) if fixed and not stated else zone, ""
    if stated and declared and np.any(offsets(wall, zone) != offsets(wall, find_zone(declared))):
        message = f"the file says that {quoted(columns[0])} is in {declared}, not in {stated}. Remove `zone`."
        raise table.fault(message, key="zone")
    if stated or declared:
        return zone, ""
    doubts = [doubt_on_summer_time(table, columns, zone, wall)]
    doubts += [] if implied else [doubt_on_zone(table, columns, zone, wall)]
    if doubt := max(filter(None, doubts), key=lambda doubt: doubt.certain, default=None):
        words, remedy = quoted(doubt.words), "Set `zone` to the zone of the stamps."
        if doubt.certain:
            raise table.fault(f"the file says {words}, so its stamps are not in {zone}. {remedy}", key="zone")
        return zone, f"It is read in {zone}, though it says {words}. {remedy}"
    if implied:
        return zone, f"Its zone is assumed to be {zone}. Set `zone` to change that."
    return zone, f"It gives no time zone, so {zone} is assumed. Set `zone` to change that."


def _localise(wall: Seconds, times: WallTimes, zone: tzinfo) -> Timeline:
    """Convert local times to UTC. The order of the rows distinguishes the two repeated autumn hours."""
    first, last, exists = instants_of(wall, zone)
    naive = np.isnan(times.offset_s)
    starts = np.where(naive, first, wall - np.nan_to_num(times.offset_s).astype(np.int64))
    timeline = Timeline("calendar", starts, zone, dict.fromkeys(np.flatnonzero(naive & ~exists).tolist(), ""))
    repeated_rows: dict[int, list[int]] = {}
    for row in np.flatnonzero(naive & (first != last)).tolist():
        repeated_rows.setdefault(int(wall[row]), []).append(row)
    moves = np.sign(np.diff(wall))
    # The clock change itself is one step against the order of the rows.
    rising, falling = np.sum(moves > 0), np.sum(moves < 0)
    for rows in repeated_rows.values():
        if len(rows) > 1:
            later = rows[len(rows) // 2 :] if rising >= falling else rows[: len(rows) // 2]
            starts[later] = last[later]
            if min(rising, falling) > max(1, 0.1 * len(moves)):
                timeline.unordered.update(rows)
    return timeline


def _other_readings(ends: Seconds, step: int, times: WallTimes, zone: tzinfo) -> list[Timeline]:
    """Return other ways to read end timestamps at a clock change.

    They may follow the clock after the change, or count the hours from midnight up to 23 or 25.
    """
    by_new_clock = _localise(ends, times, zone)
    by_new_clock.starts -= step
    if not times.numbered_s or times.date_s is None:
        return [by_new_clock]
    midnights = instants_of(np.nan_to_num(times.date_s).astype(np.int64), zone)[0]
    counted = midnights + np.nan_to_num(times.time_s).astype(np.int64) - step
    # On the day that has 23 hours, a 24th shows that the file ignores summer time.
    next_midnights = instants_of(np.nan_to_num(times.date_s).astype(np.int64) + DAY, zone)[0]
    return [
        by_new_clock,
        Timeline(
            "calendar", counted, zone, dict.fromkeys(np.flatnonzero(counted >= next_midnights).tolist(), "")
        ),
    ]


def _irregularities(table: Table, timeline: Timeline) -> float:
    """Count the invalid rows and irregular steps of a timeline. An empty row in the skipped hour counts half."""
    rows = [
        [table.cells(c, slice(row, row + 1))[0] for c in table.columns[:50]]
        for row in list(timeline.unplaced)[:50]
    ]
    empty = sum(any(str(cell).lower() in MISSING for cell in cells) for cells in rows)
    distances = np.diff(np.sort(np.delete(timeline.starts, list(timeline.unplaced))))
    return len(timeline.unplaced) - empty / 2 + int(np.sum(distances != usual_step(timeline.starts)))
