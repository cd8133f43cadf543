"""Time zones on arrays. An instant is seconds since 1970 in UTC; a wall time is the same count on a local clock."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from scenarios.core.errors import suggest
from scenarios.core.text import plain, quoted

Seconds = NDArray[np.int64]
HOUR = 3600
DAY = 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@lru_cache(maxsize=256)
def find_zone(name: str) -> tzinfo:
    """Return the zone for a name, such as Europe/Berlin, or a fixed offset, such as UTC+1. Raises ValueError."""
    text = plain(name).replace(" ", "_")
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if fixed := re.fullmatch(r"(?i)(?:UTC|GMT)?_?([-+])(1[0-4]|0?\d)(?::?([0-5]\d))?", text):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in sorted(available_timezones())}
    if text.lower() in known:
        return ZoneInfo(known[text.lower()])
    hint = suggest(text, known.values())
    remedy = hint if hint.startswith("Did") else 'Write one such as "Europe/Berlin" or "UTC+1".'
    raise ValueError(f"there is no time zone {quoted(name)}. {remedy}")


def distinct(times: Seconds) -> Seconds:
    """Return the sorted, unique times. On nearly sorted timestamps, this is many times faster than `np.unique`."""
    ordered = np.sort(times, kind="stable")
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


def local_time(instant: int, zone: tzinfo) -> datetime:
    return (_EPOCH + timedelta(seconds=int(instant))).astimezone(zone)


def show(instant: int, zone: tzinfo) -> str:
    return f"{local_time(instant, zone):%Y-%m-%d %H:%M}"


def offsets(instants: Seconds, zone: tzinfo) -> Seconds:
    """Return the zone's offset from UTC at each instant, in seconds."""

    def each(times: Seconds) -> Seconds:
        ahead = [local_time(time, zone).utcoffset() or timedelta() for time in times.tolist()]
        return np.array([offset.total_seconds() for offset in ahead], dtype=np.int64)

    days, day_of = np.unique(instants // DAY, return_inverse=True)
    result = each(days * DAY)[day_of]
    changing = result != each((days + 1) * DAY)[day_of]
    result[changing] = each(instants[changing])
    return result


def instants_of(wall: Seconds, zone: tzinfo) -> tuple[Seconds, Seconds, NDArray[np.bool_]]:
    """Return the first and the last instant at which the clock shows each wall time, and whether it exists."""
    before, after = offsets(wall - DAY, zone), offsets(wall + DAY, zone)
    fits_before, fits_after = offsets(wall - before, zone) == before, offsets(wall - after, zone) == after
    first = wall - np.where(fits_after & ~fits_before, after, before)
    return first, np.where(fits_after, wall - after, first), fits_before | fits_after
