"""A series after reading, and its description for `cosim check`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.saved_objects import label_of
from scenarios.core.text import quoted
from scenarios.core.zones import HOUR
from scenarios.tables.convention import Convention
from scenarios.units.measures import Measure
from scenarios.units.parsing import convert


@dataclass
class Reading:
    """The values, in the measure's own unit, and how they were read."""

    values: Array
    constant: bool = False
    file: Path | None = None
    column: str | None = None
    span: str | None = None
    step_s: int | None = None
    zone: str | None = None
    repeated: bool = False
    filled_gaps: int = 0
    # The unit in which the series was written.
    unit: str | None = None
    notices: tuple[str, ...] = ()
    # Whether it follows the clock and the calendar alone, as a tariff does; whether its rows have dates.
    daily: bool = False
    dated: bool = False
    # The terms of a sum.
    parts: tuple[Reading, ...] = ()
    time_columns: tuple[str, ...] = ()
    # The published format of the file, and the latitude and longitude at which the sun was taken.
    convention: Convention | None = None
    site: tuple[float, float] | None = None
    # Of an irradiance whose file gives the times of its samples, that time for each step, in seconds since 1970.
    sampled_at_s: Array | None = None

    @property
    def files(self) -> set[Path]:
        return {self.file} if self.file else set().union(*(part.files for part in self.parts))

    def data_steps_s(self) -> list[int]:
        """Return the step of its data, or the steps of its parts."""
        return [self.step_s] if self.step_s else [step for part in self.parts for step in part.data_steps_s()]

    def describe(self) -> str:
        if self.parts:
            return "the sum of " + " + ".join(f"({part.describe()})" for part in self.parts)
        parts = [
            "constant" if self.constant else None,
            f"{label_of(self.file)}, column {quoted(self.column)}" if self.file else None,
            f"time from {', '.join(map(quoted, self.time_columns))}" if self.time_columns else None,
            self.span,
            f"step {duration(self.step_s)}" if self.step_s else None,
            f"zone {self.zone}" if self.zone else None,
            "repeated" if self.repeated else None,
            f"{self.filled_gaps} gap{'s' * (self.filled_gaps > 1)} filled" if self.filled_gaps else None,
        ]
        return ", ".join(filter(None, parts))

    def figures(self, measure: Measure, currency: str) -> str:
        """Describe the minimum, mean and maximum in the written unit, and the mean in the internal one."""
        own_unit = measure.unit.replace("money", currency).replace("degC", "°C").replace("dimensionless", "")
        zero, one = convert(np.array([0.0, 1.0]), self.unit, measure, currency) if self.unit else (0, 1)
        values = (self.values - zero) / (one - zero)
        text = f"min {values.min():.7g}, mean {values.mean():.7g}, max {values.max():.7g} {self.unit or own_unit}"
        converted = f"mean {self.values.mean():.7g} {own_unit}".rstrip()
        return text.rstrip() if (zero, one) == (0, 1) else f"{text} ({converted})"


def duration(seconds: int) -> str:
    return (
        f"{seconds / HOUR:g} h"
        if seconds >= HOUR
        else f"{seconds / 60:g} min"
        if seconds >= 60
        else f"{seconds} s"
    )


def time_of_day(seconds: int) -> str:
    return f"{seconds // HOUR:02}:{seconds % HOUR // 60:02}"
