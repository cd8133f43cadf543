"""The conditions of one step, as a device sees them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from scenarios.core.clock import Array, Clock
from scenarios.series.fields import Series


@dataclass(frozen=True, slots=True)
class Moment:
    """The conditions of one step. `now[series]` is a series' true value, in its field's unit.

    Attributes:
        step: The step's number, from 0.
        hours: The step's length.
        clock: The run's time axis: `clock.time(step)` is the local time.
        values: Each series' value in this step, by its key.
        availability: The share of its rating that the device can use, from 0 to 1. It overrides ramps and minimum
            times, because it is how a failure, a lost connection or a lack of fuel reaches the device.
        truth: Each series over the whole run, for obligations that look to the end of their day.
        forecast: Each series from this step on, where a controller asks. It is empty in the plant.
    """

    step: int
    hours: float
    clock: Clock
    values: Mapping[str, float]
    availability: float = 1.0
    truth: Mapping[str, Array] = field(default_factory=dict)
    forecast: Mapping[str, Array] = field(default_factory=dict)

    def __getitem__(self, series: Series) -> float:
        return self.values[series.key]
