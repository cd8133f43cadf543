"""Field types for series. Each is read, and its unit converted, once on loading."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from scenarios.core.notices import collecting
from scenarios.schema.model import loading
from scenarios.schema.quantities import Quantity
from scenarios.series.plane import Plane
from scenarios.series.read import read_series
from scenarios.series.reading import Reading
from scenarios.units import measures as m
from scenarios.units.hydrogen import as_meant
from scenarios.units.measures import Measure


@dataclass(eq=False)
class Series:
    """A handle on a value that may vary. The plant looks it up in the truth, a controller in its forecast.

    `key` names it in both: `wind.available`, `networks.electricity.own_loads`.
    """

    measure: Measure
    low: float = -math.inf
    high: float = math.inf
    key: str = ""
    # The loader moves this into the study, so that device parameters do not reveal the future.
    reading: Reading | None = field(default=None, repr=False)
    # Of an irradiance that is written for the horizontal, the plane onto which all its sources are turned.
    plane: Plane | None = None


@dataclass(frozen=True)
class Varying(Quantity):
    """Marks a `Series` field. Give it a default with `constant`."""

    def read(self, written: Any, plane: Plane | None = None) -> Any:
        series = Series(as_meant(self.measure), self.low, self.high)
        load = loading()
        if isinstance(written, _Constant):
            return series if load.clock is None else _hold(series, written.value, load.clock.steps)
        if load.clock is None:
            if not isinstance(written, dict | list):
                super().read(written)
            return series
        # The series does not know its key yet, so its notices wait in the reading.
        with collecting() as heard:
            series.reading = read_series(
                written, series.measure, load.clock, load.folder, load.currency, plane=plane
            )
        series.plane = plane and replace(plane, site=series.reading.site)
        series.reading.notices = tuple(message for _, message in heard)
        values = series.reading.values
        for step in (int(np.argmin(values)), int(np.argmax(values))):
            if rule := self.broken_rule(values[step]):
                when = f"{load.clock.time(step):%Y-%m-%d %H:%M}"
                raise ValueError(f"the value at {when} is {values[step]:g}, but it must be {rule}.")
        load.files |= series.reading.files
        return series


@dataclass(frozen=True)
class _Constant:
    value: float

    def __str__(self) -> str:
        return f"{self.value:g}"


def _hold(series: Series, value: float, steps: int) -> Series:
    series.reading = Reading(np.full(steps, float(value)), constant=True)
    return series


def constant(value: float) -> Any:
    """The default of a series field, in the measure's own unit."""
    return Field(default=_Constant(value), validate_default=True)


PowerSeries = Annotated[Series, Varying(m.POWER, low=0)]
PriceSeries = Annotated[Series, Varying(m.ENERGY_PRICE)]
EmissionSeries = Annotated[Series, Varying(m.EMISSION_FACTOR, low=0)]
TemperatureSeries = Annotated[Series, Varying(m.TEMPERATURE, low=-273.15)]
FactorSeries = Annotated[Series, Varying(m.NUMBER, low=0)]
