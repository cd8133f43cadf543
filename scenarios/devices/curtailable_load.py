"""A load that can be cut for a while. That energy is not consumed later."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from scenarios.context import Surroundings
from scenarios.core.clock import Clock
from scenarios.core.daily import DailyWindow, whole_day
from scenarios.core.errors import Problem
from scenarios.devices.responsive import ResponsiveLoad, fault, holds_a_run
from scenarios.schema.quantities import Duration, Efficiency, EnergyCost, Fraction, Period

# A cut that is timed or counted takes at least this share of `max_cut`, so that it shows in the setpoint.
_SMALLEST_CUT = 1e-3


@dataclass(frozen=True)
class CutLimits:
    """The limits in whole steps, or cuts. One that is not set is infinite."""

    shortest: int
    longest: float
    steps_a_day: float
    cuts_a_day: float


class CurtailableLoad(ResponsiveLoad):
    """A share of its power can be cut, within limits on how long and how often."""

    type: Literal["curtailable_load"] = "curtailable_load"
    max_cut: Efficiency = 1.0
    """The largest cut, as a share of `power`."""
    min_cut: Fraction | None = None
    """The smallest cut. By default `max_cut`, so all or nothing."""
    min_run_h: Duration = 0.0
    """The shortest duration of a cut."""
    max_run_h: Period | None = None
    """The longest duration of a cut. A pause of at least one step follows."""
    max_daily_duration_h: Period | None = None
    """The longest total time of all cuts in one day's `window`."""
    max_daily_count: int | None = Field(default=None, ge=0)
    """The most cuts that begin in one day's `window`."""
    window: DailyWindow = whole_day()
    """The hours in which it can be cut."""
    compensation_per_kwh: EnergyCost = 0.0
    """The payment for each kWh that is cut."""

    @model_validator(mode="after")
    def _cuts_in_order(self) -> Self:
        if (self.min_cut or 0.0) > self.max_cut:
            raise fault("min_cut", f"it lies above max_cut ({self.max_cut:g}). Lower it.")
        return self

    @property
    def lowest_cut(self) -> float:
        if self.min_cut is None:
            return self.max_cut
        limited = (
            self.min_run_h or self.max_run_h or self.max_daily_duration_h or self.max_daily_count is not None
        )
        return max(self.min_cut, _SMALLEST_CUT * self.max_cut) if limited else self.min_cut

    def limits(self, clock: Clock) -> CutLimits:
        longest, daily = (
            math.inf if hours is None else math.floor(hours / clock.step_h + 1e-9)
            for hours in (self.max_run_h, self.max_daily_duration_h)
        )
        count = math.inf if self.max_daily_count is None else self.max_daily_count
        return CutLimits(
            max(clock.steps_in(self.min_run_h), 1), longest, daily, count if self.responsive else 0
        )

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"cut": (0.0, self.max_cut)}

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        yield from holds_a_run(around, self.window, self.min_run_h)
        limits = self.limits(around.clock)
        for key, steps in (("max_run", limits.longest), ("max_daily_duration", limits.steps_a_day)):
            if steps < limits.shortest:
                shortest_h = limits.shortest * around.clock.step_h
                yield Problem(f"the shortest cut in whole steps lasts {shortest_h:g} h. Raise it.", (key,))
