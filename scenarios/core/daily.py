"""Times of day and daily windows by the local clock, converted to a run's steps."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator

from scenarios.core.clock import Clock
from scenarios.core.text import plain, quoted
from scenarios.core.zones import find_zone

Steps = NDArray[np.int64]


def _hour(text: str) -> float | None:
    time = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])", text.strip())
    hour = int(time[1]) + int(time[2]) / 60 if time else math.inf
    return hour if hour <= 24 else None


def _time_of_day(written: object) -> float:
    if (hour := _hour(plain(str(written)))) is None:
        raise ValueError(f'{quoted(written)} is not a time of day. Write "07:30", in quotes.')
    return hour % 24


@dataclass(frozen=True)
class Hours:
    """A daily window, in hours after midnight. If it passes midnight, `closes_h` is above 24."""

    opens_h: float
    closes_h: float

    def __str__(self) -> str:
        minutes = (round(60 * (h - 24 * (h > 24))) for h in (self.opens_h, self.closes_h))
        return "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in minutes)

    @property
    def length_h(self) -> float:
        return self.closes_h - self.opens_h


def _hours(written: object) -> Hours:
    match [_hour(time) for time in re.split("[-~]", plain(str(written)))]:
        case [float(opens_h), float(closes_h)]:
            return Hours(opens_h % 24, opens_h % 24 + ((closes_h - opens_h) % 24 or 24))
    raise ValueError(f'{quoted(written)} is not a daily window. Write "08:00-20:00" or "22:00-06:00".')


TimeOfDay = Annotated[float, PlainValidator(_time_of_day)]
DailyWindow = Annotated[Hours, PlainValidator(_hours)]
WHOLE_DAY = Hours(0.0, 24.0)


def whole_day() -> Hours:
    """Return a field for a daily window, with the whole day as its default."""
    return Field(default="00:00-24:00", validate_default=True)


def daily_positions(clock: Clock, hour: float) -> NDArray[np.float64]:
    """Return when the local clock shows this hour on each day, in steps from the start of the run.

    The days begin two days before the run. An hour that summer time skips is moved one hour later. Of a repeated
    hour, the first counts.
    """
    first, last = (clock.time(step).toordinal() for step in (0, clock.steps))
    zone, start_s = find_zone(clock.zone), clock.start.timestamp()
    times = (datetime.fromordinal(day) + timedelta(hours=hour) for day in range(first - 2, last + 1))
    return np.round([(time.replace(tzinfo=zone).timestamp() - start_s) / clock.step_s for time in times], 6)


def daily_bounds(clock: Clock, window: Hours) -> tuple[Steps, Steps]:
    """Return each day's first step within the window, and the step after its last. They may lie outside the run."""
    closes = daily_positions(clock, window.closes_h)
    # Windows of 24 h must leave no step between them. A shorter window holds only the steps that end within it.
    ends = np.ceil(closes) if window.length_h == 24 else np.floor(closes)
    return np.ceil(daily_positions(clock, window.opens_h)).astype(np.int64), ends.astype(np.int64)


@dataclass(frozen=True)
class Spans:
    """The parts of a run that lie within a daily window. Each day's part is a span."""

    slices: tuple[slice, ...]
    # For each step: the number of steps left in its span, including itself (0 outside a span), and whether it is the
    # first of its span.
    left: Steps
    opens: NDArray[np.bool_]

    def rest(self, step: int) -> slice:
        """Return the later steps of this step's span."""
        return slice(step + 1, step + int(self.left[step]))


@lru_cache(maxsize=64)
def spans_of(clock: Clock, window: Hours = WHOLE_DAY) -> Spans:
    firsts, ends = (np.clip(steps, 0, clock.steps).tolist() for steps in daily_bounds(clock, window))
    slices = tuple(slice(first, end) for first, end in zip(firsts, ends, strict=True) if first < end)
    left, opens = np.zeros(clock.steps, dtype=np.int64), np.zeros(clock.steps, dtype=bool)
    for span in slices:
        left[span], opens[span.start] = np.arange(span.stop - span.start, 0, -1), True
    return Spans(slices, left, opens)
