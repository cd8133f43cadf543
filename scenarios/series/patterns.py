"""Convert daily patterns, with exceptions by weekday and month, to a run's steps."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.text import plain
from scenarios.core.zones import DAY, HOUR, Seconds, find_zone, offsets
from scenarios.series import resampling
from scenarios.series.forms import DailySeries
from scenarios.series.reading import Reading, time_of_day
from scenarios.series.request import Request, listed
from scenarios.series.resampling import span_of

_WEEKDAY_OF_1970 = 4


def read_daily(form: DailySeries, request: Request) -> Reading:
    days = [_day(form.daily, ("daily",), form, request)]
    days += [_day(e.daily, ("exceptions", n, "daily"), form, request) for n, e in enumerate(form.exceptions)]
    # All patterns are cut at the same times of day, so that one cover serves them all.
    edges = np.unique(np.concatenate([own_edges for own_edges, _ in days]))
    values = np.array([own[np.searchsorted(own_edges, edges[:-1], "right") - 1] for own_edges, own in days])
    zone_name = form.zone or request.clock.zone
    zone = find_zone(zone_name)
    laid = resampling.cover_by_wall_clock(edges, *span_of(request.clock), zone)
    pattern = np.zeros(len(laid.starts), dtype=np.int64)
    if form.exceptions:
        pattern = _patterns(form, (laid.starts + offsets(laid.starts, zone)) // DAY)
    laid = replace(laid, pieces=pattern * values.shape[1] + laid.pieces)
    return Reading(
        resampling.step_means(values.ravel(), laid, request.clock),
        span="by weekday and month" if form.exceptions else "every day",
        zone=zone_name,
        daily=True,
    )


def _patterns(form: DailySeries, days: Seconds) -> Seconds:
    """Return for each day the number of the first exception that fits it, or 0. Days count from 1970."""
    weekdays = (days + _WEEKDAY_OF_1970 - 1) % 7 + 1
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    pattern, taken = np.zeros(len(days), dtype=np.int64), set[tuple[int, int]]()
    for number, exception in enumerate(form.exceptions, 1):
        own_days, own_months = exception.weekdays or range(1, 8), exception.months or range(1, 13)
        own = {(day, month) for day in own_days for month in own_months}
        if own <= taken:
            message = "it never applies, since the first exception that fits a day counts. Move it up."
            raise InputError(Problem(message, ("exceptions", number - 1)))
        taken |= own
        pattern[(pattern == 0) & np.isin(weekdays, own_days) & np.isin(months, own_months)] = number
    return pattern


def _day(daily: dict[Any, Any], path: KeyPath, form: DailySeries, request: Request) -> tuple[Seconds, Array]:
    """Return one day's edges from 00:00 to 24:00, and the values between them."""
    keys = [(*path, str(key)) for key in daily]
    values = listed(zip(keys, daily.values(), strict=True), form, request)
    periods = sorted(
        ((*_period(part, key), index) for index, key in enumerate(keys) for part in str(key[-1]).split(",")),
        key=lambda period: period[0],
    )
    for (start, end, index), (following, _, _) in pairwise([*periods, periods[0]]):
        if start == following and len(periods) > 1:
            raise InputError(Problem(f"two values start at {time_of_day(start)}. Remove one.", keys[index]))
        if end not in (None, following):
            fault = (
                f"this range ends at {time_of_day(end or 0)}, but the next starts at {time_of_day(following)}"
            )
            raise InputError(Problem(f"{fault}. Cover each time of day once.", keys[index]))
    # Until the first change of the day, the pattern's last value holds.
    edges = np.array([0, *(start for start, _, _ in periods), DAY])
    return edges, values[[periods[-1][2], *(index for _, _, index in periods)]]


def _period(text: str, key: KeyPath) -> tuple[int, int | None]:
    times = [
        re.fullmatch(r"([0-9]{1,2})(?::([0-5][0-9])(?::00)?)?", t.strip())
        for t in re.split("[-~]", plain(text))
    ]
    seconds = [int(time[1]) * HOUR + int(time[2] or 0) * 60 for time in times if time]
    if len(seconds) != len(times) or len(times) > 2 or max(seconds) > DAY:
        raise InputError(
            Problem('this is not a time of day. Write "07:00", or a range such as "07:00-10:00".', key)
        )
    return seconds[0] % DAY, seconds[1] % DAY if len(seconds) > 1 else None
