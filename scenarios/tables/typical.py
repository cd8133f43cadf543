"""Typical years, whose rows are matched by month, day and hour only."""

from __future__ import annotations

import calendar

import numpy as np

from scenarios.core.zones import DAY, Seconds

_FEBRUARY = 1


def _months(wall: Seconds) -> Seconds:
    """Return each time's month, counted from January 1970."""
    return wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def _start_of(months: Seconds) -> Seconds:
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)


def _on_leap_day(wall: Seconds) -> Seconds:
    months = _months(wall)
    return ((months % 12 == _FEBRUARY) & (wall - _start_of(months) >= 28 * DAY)).astype(np.int64)


def in_year(wall: Seconds, year: int) -> Seconds:
    """Move times to the same date in another year. If that has no 29 February, the 28th is used."""
    months = _months(wall)
    moved = _start_of((year - 1970) * 12 + months % 12) + wall - _start_of(months)
    return moved if calendar.isleap(year) else moved - DAY * _on_leap_day(wall)


def common_year(wall: Seconds, step_s: int) -> int:
    """Return a leap year if the rows include 29 February, and otherwise a normal year."""
    return 2000 if _on_leap_day(wall).sum() * step_s >= DAY / 2 else 2001


def mixes_years(wall: Seconds, step_s: int, least_changes: int) -> bool:
    """Return whether the rows are whole months, each once, with at least `least_changes` changes of year."""
    months = _months(wall)
    years = [np.median(months[months % 12 == month] // 12) for month in np.unique(months % 12)]
    once = len(np.unique(in_year(wall, 2000))) > 0.99 * len(np.unique(wall))
    whole = step_s <= DAY and len(wall) * step_s >= 20 * DAY * len(years)
    return bool(once and whole and np.count_nonzero(np.diff(years)) >= least_changes)
