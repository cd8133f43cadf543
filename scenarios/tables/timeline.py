"""Place each row of a table in time: its zone, both clock changes, and stamps that mark an end."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Literal

import numpy as np

from scenarios.core.text import plain, quoted
from scenarios.core.zones import DAY, HOUR, Seconds, find_zone, instants_of, offsets
from scenarios.tables.layout import MISSING
from scenarios.tables.table import Table
from scenarios.tables.time_columns import WallTimes, find_time_columns, marks_end, read_wall_times, role_of

_ZONE = r"(?:UTC|GMT)(?: ?[-+]\d\d?(?::?\d\d)?)?|(?:Europe|Asia|America|Africa|Australia|Pacific)/[A-Za-z_]+"
_REGIONS = {
    r"CES?T|MES?Z": "Europe/Berlin",
    r"EES?T": "Europe/Athens",
    r"WET": "Europe/Lisbon",
    r"BST": "Europe/London",
    r"E[SDP]T": "America/New_York",
    r"C[DP]T": "America/Chicago",
    r"P[SDP]T": "America/Los_Angeles",
    r"JST": "Asia/Tokyo",
    r"AEST": "Australia/Brisbane",
    "北京时间": "Asia/Shanghai",
}


@dataclass
class Timeline:
    """`starts` count from 1970 in UTC, from local midnight, or from the start of the run: see `anchor`."""

    anchor: Literal["calendar", "day", "run"]
    starts: Seconds
    zone: tzinfo = UTC
    # Rows with no place in time, and why.
    unplaced: dict[int, str] = field(default_factory=dict)
    # Rows of the repeated autumn hour, in a file whose order does not tell which came first.
    unordered: set[int] = field(default_factory=set)


def usual_step(times: np.ndarray) -> int:
    """The commonest distance between stamps; an hour if there is only one."""
    distances, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(distances[np.argmax(counts)]) if len(counts) else HOUR


def read_timeline(
    table: Table,
    columns: str | int | Sequence[str | int] | None,
    stated_zone: str | None,
    default_zone: str,
    stamp: str | None = None,
) -> Timeline | None:
    """None if nothing in the table tells the time."""
    wanted = (columns,) if isinstance(columns, str | int) else tuple(columns or ())
    key = ("timeline", wanted, stated_zone, default_zone, stamp)
    if key not in table.derived:
        names = _choose(table, [table.find(name, "time_column") for name in wanted], stated_zone)
        table.derived[key] = _place(table, names, stated_zone, default_zone, stamp) if names else None
    return table.derived[key]


def _choose(table: Table, names: list[str], stated_zone: str | None) -> list[str]:
    found = find_time_columns(table) if len(names) < 2 else []
    if names:
        # A date or an hour that is named alone still needs its partner.
        return next((columns for columns in found if names[0] in columns), names)
    agreeing = [columns for columns in found if stated_zone and _declared_zone(table, columns) == stated_zone]
    return (agreeing or found or [[]])[0]


def _spaced(columns: list[str]) -> str:
    """The names, with "HourUTC" as "Hour UTC"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z]{3})|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", plain(" ".join(columns)))


def _declared_zone(table: Table, columns: list[str]) -> str | None:
    """The zone that the column's name, a column of zones or a note states outright."""
    names = "|".join(map(re.escape, columns))
    in_name = re.search(rf"(?i)(?<![a-z])({_ZONE})(?![a-z])", _spaced(columns))
    in_note = re.search(rf"(?i)(?<!\w)(?:{names}|times|timestamps)(?: are)? in ({_ZONE})", table.notes)
    general = re.search(rf"(?i)(?:time ?zone|zeitzone)[:=, ]+({_ZONE})", table.notes)
    in_column = re.fullmatch(f"({_ZONE})", table.constant(r"(?i)(time)?[ _]?zone|tz|zeitzone") or "")
    for match in filter(None, (in_name, in_column, in_note, general)):
        try:
            return str(find_zone(match[1]))
        except ValueError:
            continue
    return None


def _place(table: Table, columns: list[str], stated: str | None, default: str, stamp: str | None) -> Timeline:
    times = read_wall_times(table, columns)
    exact = times.time_s + (0 if times.date_s is None else times.date_s)
    readable = ~np.isnan(exact)
    texts = [" ".join(cells) for cells in zip(*map(table.text, columns), strict=True)]
    unplaced = {int(row): _unreadable(texts[row]) for row in np.flatnonzero(~readable)}
    if not readable.any():
        raise table.fault(
            f'{unplaced[0]} To take the rows in order, add "time_column: false".', 0, "time_column"
        )
    # Unreadable rows borrow a stamp, which nothing uses.
    wall = np.round(np.where(readable, exact, exact[readable][0])).astype(np.int64)
    if len(np.unique(wall)) > 1 and np.median(np.diff(np.unique(wall))) > 290:
        # Loggers stamp a few seconds early or late.
        wall = np.where(np.abs((wall + 30) % 60 - 30) <= 10, (wall + 30) // 60 * 60, wall)
    step = times.numbered_s or usual_step(wall)
    at_end = stamp == "end" if stamp else _marks_ends(table, columns, times, wall, step)
    if times.date_s is None:
        starts = wall - step * at_end
        counted = table.kinds[columns[0]] == "number"
        whole_day = starts.min() == 0 and starts.max() + step == DAY and role_of(columns[0]) == "hour"
        if whole_day or (not counted and starts.max() <= DAY):
            return Timeline("day", starts, find_zone(stated or default), unplaced)
        return Timeline("run", starts - starts.min(), unplaced=unplaced)
    # PVGIS stamps each UTC hour with the minute at which the satellite passed.
    satellite = bool(re.fullmatch(r"\d{8}:\d{4}", texts[0])) or "PVGIS" in table.notes
    if satellite and step == HOUR:
        wall -= wall % HOUR
    zone = _zone(table, columns, stated, "UTC" if satellite else default, wall, times)
    timeline = _localise(wall - step * at_end, times, zone)
    if at_end:
        timeline = min(timeline, *_other_readings(wall, step, times, zone), key=_misfits)
    timeline.unplaced = {
        row: f"{quoted(texts[row])} does not exist in {zone}, where the clocks skip that hour. "
        'If the file ignores summer time, give its offset, such as "zone: UTC+1" or "zone: UTC".'
        for row in timeline.unplaced
    } | unplaced
    return timeline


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


def _zone(
    table: Table, columns: list[str], stated: str | None, default: str, wall: Seconds, times: WallTimes
) -> tzinfo:
    declared = _declared_zone(table, columns)
    name = _spaced(columns)
    implied = next(
        (z for words, z in _REGIONS.items() if re.search(rf"(?i)(?<![a-z])({words})(?![a-z])", name)), None
    )
    zone = find_zone(stated or declared or implied or default)
    given = times.offset_s[~np.isnan(times.offset_s)].astype(np.int64)
    if len(given) == len(wall):
        # The stamps place themselves. The zone then only says by which clock the data repeats.
        fixed = len(set(given.tolist())) == 1 and np.any(offsets(wall - given, zone) != given)
        return timezone(timedelta(seconds=int(given[0]))) if fixed and not stated else zone
    if stated and declared and np.any(offsets(wall, zone) != offsets(wall, find_zone(declared))):
        message = f"the file says that {quoted(columns[0])} is in {declared}, not in {stated}. Remove `zone`."
        raise table.fault(message, key="zone")
    return zone


def _localise(wall: Seconds, times: WallTimes, zone: tzinfo) -> Timeline:
    """The autumn hour stands twice, and the order of the rows tells which is which."""
    first, last, exists = instants_of(wall, zone)
    naive = np.isnan(times.offset_s)
    starts = np.where(naive, first, wall - np.nan_to_num(times.offset_s).astype(np.int64))
    timeline = Timeline("calendar", starts, zone, dict.fromkeys(np.flatnonzero(naive & ~exists).tolist(), ""))
    twins: dict[int, list[int]] = {}
    for row in np.flatnonzero(naive & (first != last)).tolist():
        twins.setdefault(int(wall[row]), []).append(row)
    moves = np.sign(np.diff(wall))
    # The clock change itself is one move against the order.
    rising, falling = np.sum(moves > 0), np.sum(moves < 0)
    for rows in twins.values():
        if len(rows) > 1:
            later = rows[len(rows) // 2 :] if rising >= falling else rows[: len(rows) // 2]
            starts[later] = last[later]
            if min(rising, falling) > max(1, 0.1 * len(moves)):
                timeline.unordered.update(rows)
    return timeline


def _other_readings(ends: Seconds, step: int, times: WallTimes, zone: tzinfo) -> list[Timeline]:
    """An end may also be told by the changed clock, or be counted from midnight up to 23 or 25 hours."""
    by_new_clock = _localise(ends, times, zone)
    by_new_clock.starts -= step
    if not times.numbered_s or times.date_s is None:
        return [by_new_clock]
    midnights = instants_of(np.nan_to_num(times.date_s).astype(np.int64), zone)[0]
    counted = midnights + np.nan_to_num(times.time_s).astype(np.int64) - step
    return [by_new_clock, Timeline("calendar", counted, zone)]


def _misfits(timeline: Timeline) -> int:
    distances = np.diff(np.sort(timeline.starts))
    return len(timeline.unplaced) + int(np.sum(distances != usual_step(timeline.starts)))
