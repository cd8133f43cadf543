"""A cell's measured voltage by current density."""

from __future__ import annotations

from bisect import bisect
from functools import cached_property
from typing import Annotated

from pydantic import Field

from scenarios.schema.model import Model
from scenarios.schema.quantities import Quantity
from scenarios.units.measures import Measure

CURRENT_DENSITY = Measure("a current density", "A/m**2", "0.3 A/cm^2")
VOLTAGE = Measure("a voltage", "V", "1.8 V")

CurrentDensity = Annotated[float, Quantity(CURRENT_DENSITY, low=0, above=True)]
CellVoltage = Annotated[float, Quantity(VOLTAGE, low=0, high=3, above=True)]


class Polarisation(Model):
    """A polarisation curve of one cell."""

    points: dict[CurrentDensity, CellVoltage] = Field(min_length=2)
    """The cell voltage by current density, joined by straight lines: `{0.2 A/cm2: 1.55 V, 2 A/cm2: 1.9 V}`."""

    @cached_property
    def currents(self) -> list[float]:
        """The current densities in A/m², in rising order."""
        return sorted(self.points)

    @cached_property
    def voltages_v(self) -> list[float]:
        return [self.points[current] for current in self.currents]

    def voltage_v(self, current: float) -> float:
        """Interpolate the voltage linearly. Beyond the ends, the outer segments are extended."""
        index = min(max(bisect(self.currents, current), 1), len(self.currents) - 1)
        (low, high), (low_v, high_v) = (
            row[index - 1 : index + 1] for row in (self.currents, self.voltages_v)
        )
        return low_v + (high_v - low_v) * (current - low) / (high - low)
