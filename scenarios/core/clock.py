"""The run's time axis: elapsed time in UTC, shown in the scenario's zone."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scenarios.core.zones import find_zone

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Clock:
    """A run of `steps` steps of `step_s` seconds. `start` has a time zone. A step's timestamp is its start."""

    start: datetime
    zone: str
    step_s: int
    steps: int
    # The controller's step, if that is longer. Orders are placed only at the start of such a step.
    decision_step_s: int = field(default=0, repr=False)

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @property
    def decision_steps(self) -> int:
        """The number of this clock's steps in one step of the controller."""
        return max(self.decision_step_s // self.step_s, 1)

    def time(self, step: int) -> datetime:
        """Return the local time at which a step starts. The step may lie before or after the run."""
        elapsed = timedelta(seconds=self.step_s * step)
        return (self.start.astimezone(UTC) + elapsed).astimezone(find_zone(self.zone))

    def coarser(self, step_h: float) -> Clock:
        """Return a clock for the same run, whose step is a multiple of this one.

        Its last step may end after the run.
        """
        ratio = self.steps_in(step_h)
        return replace(self, step_s=self.step_s * ratio, steps=-(-self.steps // ratio))

    def steps_in(self, hours: float) -> int:
        """Return the smallest number of steps that last at least this long."""
        return int(np.ceil(hours / self.step_h - 1e-9))

    @cached_property
    def local_hour(self) -> Array:
        """The wall clock at the start of each step, in hours from 0 up to 24."""
        return np.array([t.hour + t.minute / 60 + t.second / 3600 for t in map(self.time, range(self.steps))])

    @cached_property
    def local_day(self) -> NDArray[np.int64]:
        """The calendar day of each step; the run's first is 0."""
        days = np.array([self.time(step).toordinal() for step in range(self.steps)], dtype=np.int64)
        return days - days[0]
