"""Align piecewise constant data with a run, and average it to the run's steps."""

from __future__ import annotations

import calendar
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from itertools import pairwise

import numpy as np

from scenarios.core.clock import Array, Clock
from scenarios.core.zones import DAY, HOUR, Seconds, distinct, instants_of, local_time, offsets
from scenarios.tables.typical import in_year

# Every zone's offset, and so every midnight and clock change, is a multiple of this.
_QUARTER_HOUR = 900
_MOST_PIECES = 20_000_000


@dataclass(frozen=True)
class Cover:
    """From `starts[i]` until the next start, piece `pieces[i]` of the data holds.

    At `starts[i]`, `elapsed_s[i]` of that piece have already passed.
    """

    starts: Seconds
    pieces: Seconds
    elapsed_s: Seconds


def span_of(clock: Clock) -> tuple[int, int]:
    start = round(clock.start.timestamp())
    return start, start + clock.step_s * clock.steps


def cover(edges: Seconds, start: int, end: int, shift: int = 0) -> Cover:
    """Return the pieces between two instants. They are taken from `shift` seconds later in the data."""
    last = len(edges) - 2
    first = min(max(int(np.searchsorted(edges, start + shift, "right")) - 1, 0), last)
    pieces = np.arange(first, min(max(int(np.searchsorted(edges, end + shift)) - 1, first), last) + 1)
    starts = np.r_[start, edges[pieces[1:]] - shift]
    return Cover(starts, pieces, starts + shift - edges[pieces])


def cover_in_cycles(edges: Seconds, start: int, end: int) -> Cover:
    """Repeat the data in elapsed time, both before its start and after its end."""
    period, count = int(edges[-1] - edges[0]), len(edges) - 1
    first, last = (start - edges[0]) // period, (end - 1 - edges[0]) // period
    _check_size((last - first + 1) * count)
    tiled = (edges[:-1] + period * np.arange(first, last + 1)[:, None]).ravel()
    result = cover(np.r_[tiled, max(end, tiled[-1])], start, end)
    return replace(result, pieces=result.pieces % count)


def cover_by_wall_clock(edges: Seconds, start: int, end: int, zone: tzinfo) -> Cover:
    """Repeat the data by the local clock, so that 07:00 stays 07:00 at a clock change. `edges` are wall times."""
    grid = _grid(start, end)
    wall = edges[0] + (grid + offsets(grid, zone) - edges[0]) % (edges[-1] - edges[0])
    return _shifted(edges, grid, wall - grid, end)


def cover_by_calendar(edges: Seconds, start: int, end: int, zone: tzinfo) -> Cover | None:
    """Repeat whole days by the zone's clock, and a year by its dates. Return None if the data is neither."""
    first, last = (int(wall) for wall in edges[[0, -1]] + offsets(edges[[0, -1]], zone))
    if 0 < edges[-1] - edges[0] < DAY and DAY % (edges[-1] - edges[0]) == 0:
        return cover_in_cycles(edges, start, end)
    grid = _grid(start, end)
    wall = grid + offsets(grid, zone)
    if last - first >= 365 * DAY - HOUR:
        wall = _same_date(wall, first, last)
    elif last > first and (last - first) % DAY == 0:
        wall = first + (wall - first) % (last - first)
    elif (edges[-1] - edges[0]) % DAY == 0:
        return cover_in_cycles(edges, start, end)
    else:
        return None
    inside = (grid >= edges[0]) & (grid < edges[-1])
    return _shifted(edges, grid, np.where(inside, 0, instants_of(wall, zone)[0] - grid), end)


def cover_typical(edges: Seconds, start: int, end: int, zone: tzinfo, year: int) -> Cover | None:
    """Take the same dates and times from a typical year without summer time. Return None if it lacks one of them."""
    grid = _grid(start, end)
    wall = grid + offsets(grid, zone)
    shifts = in_year(wall, year) - wall
    if np.min(grid + shifts) < edges[0] or np.max(np.r_[grid[1:], end] + shifts) > edges[-1]:
        return None
    return _shifted(edges, grid, shifts, end)


def _same_date(wall: Seconds, first: int, last: int) -> Seconds:
    """Move each time to the same date in the nearest year of the data. For a missing date, use the day before."""
    result = wall.copy()
    years = range(local_time(first, UTC).year, local_time(last - 1, UTC).year + 1)
    breaks = np.flatnonzero(np.diff(wall // DAY)) + 1
    for begin, stop in pairwise([0, *breaks.tolist(), len(wall)]):
        today, times = local_time(wall[begin], UTC), wall[begin:stop] % DAY
        nearest = sorted(years, key=lambda year: abs(year - today.year))
        days = [(y, today.month, min(today.day, calendar.monthrange(y, today.month)[1])) for y in nearest]
        midnights = np.array([calendar.timegm((*day, 0, 0, 0)) for day in days])
        options = np.r_[midnights, midnights - DAY][:, None] + times
        choice = np.argmax((options >= first) & (options < last), axis=0)
        result[begin:stop] = options[choice, np.arange(len(times))]
    return result


def _check_size(pieces: int) -> None:
    if pieces > _MOST_PIECES:
        raise ValueError(f"repeated over the run, this is beyond {_MOST_PIECES:,} values. Use coarser data.")


def _grid(start: int, end: int) -> Seconds:
    _check_size((end - start) // _QUARTER_HOUR)
    return np.r_[start, np.arange((start // _QUARTER_HOUR + 1) * _QUARTER_HOUR, end, _QUARTER_HOUR)]


def _shifted(edges: Seconds, grid: Seconds, shifts: Seconds, end: int) -> Cover:
    changes = np.r_[0, np.flatnonzero(np.diff(shifts)) + 1]
    _check_size((end - grid[0]) * (len(edges) - 1) // max(int(edges[-1] - edges[0]), DAY))
    spans = pairwise([*grid[changes].tolist(), end])
    parts = [cover(edges, *span, shift) for span, shift in zip(spans, shifts[changes].tolist(), strict=True)]
    return Cover(*map(np.concatenate, zip(*((p.starts, p.pieces, p.elapsed_s) for p in parts), strict=True)))


def step_means(values: Array, laid: Cover, clock: Clock) -> Array:
    """Return the time-weighted mean over each step. A step within one piece gets exactly that piece's value."""
    start, end = span_of(clock)
    steps = np.arange(start, end, clock.step_s)
    cuts = distinct(np.r_[steps, laid.starts])
    held = values[laid.pieces[np.searchsorted(laid.starts, cuts, "right") - 1]]
    first_cuts = np.searchsorted(cuts, steps)
    means = np.add.reduceat(held * (np.diff(cuts, append=end) / clock.step_s), first_cuts)
    # Rounding errors must not push a mean outside its values' range, where it could break a limit.
    return np.clip(means, np.minimum.reduceat(held, first_cuts), np.maximum.reduceat(held, first_cuts))
