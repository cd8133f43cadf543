"""The `time:` section."""

from __future__ import annotations

from datetime import UTC, date, datetime
from typing import Annotated, Self

from pydantic import AfterValidator, PlainValidator, model_validator

from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, Problem
from scenarios.core.limits import MAX_STEPS
from scenarios.core.periods import Calendar
from scenarios.core.zones import find_zone
from scenarios.schema.model import Model
from scenarios.schema.periods import Recurring
from scenarios.schema.quantities import Period

# pandas cannot hold stamps far outside these years.
_YEARS = range(1900, 2200)


def read_stamp(written: object) -> datetime:
    try:
        stamp = datetime.fromisoformat(
            written.isoformat() if isinstance(written, date) else str(written).strip()
        )
    except ValueError:
        raise ValueError(f'"{written}" is not a time. Write it as "2025-01-15 00:00".') from None
    if stamp.year not in _YEARS:
        raise ValueError(f"the year must lie from {_YEARS[0]} to {_YEARS[-1]}.")
    return stamp


Stamp = Annotated[datetime, PlainValidator(read_stamp)]
Zone = Annotated[str, AfterValidator(lambda name: str(find_zone(name)))]


def in_zone(stamp: datetime, zone: str) -> datetime:
    """Read a stamp without an offset by the zone's clock. Raises `ValueError` at a clock change."""
    if stamp.tzinfo:
        return stamp
    local = stamp.replace(tzinfo=find_zone(zone))
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise ValueError(f'the clocks change at this time in {zone}. Add the offset, as in "{local}".')
    return local


class Time(Model):
    """When the run starts, and how it is divided into steps."""

    start: Stamp
    """The start of the first step, in local time unless it has an offset."""
    zone: Zone = "UTC"
    """The time zone, such as `Europe/Berlin` or `UTC+1`."""
    step_h: Period = 1.0
    """The length of a step."""
    duration_h: Recurring
    """The length of the run, a whole number of steps. `year` or `3 months` follow the calendar."""

    @model_validator(mode="after")
    def _makes_a_clock(self) -> Self:
        self.clock()
        return self

    def clock(self) -> Clock:
        def fault(key: str, message: str) -> InputError:
            return InputError(Problem(message, (key,)))

        try:
            start = in_zone(self.start, self.zone)
        except ValueError as error:
            raise fault("start", str(error)) from None
        length = self.duration_h
        duration_h = length.hours_from(start, self.zone) if isinstance(length, Calendar) else length
        step_s, steps = self.step_h * 3600, duration_h / self.step_h
        if step_s < 1 - 1e-6 or abs(step_s - round(step_s)) > 1e-6:
            raise fault("step", "it must be a whole number of seconds.")
        if steps > MAX_STEPS + 0.5:
            raise fault(
                "duration", f"that is {steps:,.0f} steps; the limit is {MAX_STEPS:,}. Use a longer step."
            )
        if self.start.year + duration_h / 8760 > _YEARS[-1]:
            raise fault("duration", f"the run must end by the year {_YEARS[-1]}. Shorten it.")
        if steps < 1 - 1e-6 or abs(steps - round(steps)) > 1e-6:
            raise fault("duration", f"it is {steps:g} steps long. Make it a whole number of steps.")
        return Clock(start.astimezone(UTC), self.zone, round(step_s), round(steps))
