"""Field types for series. Each is read, and its unit converted, once on loading."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from scenarios.core.notices import collecting, notify
from scenarios.schema.model import loading
from scenarios.schema.quantities import Quantity, refuse_load_curve
from scenarios.series.plane import Plane
from scenarios.series.read import read_series
from scenarios.series.reading import Reading
from scenarios.series.strictest import strictest_values
from scenarios.units import measures as m
from scenarios.units.hydrogen import as_meant
from scenarios.units.measures import Measure

# The kinds of bound. Multiplying by this sign turns each into a lower bound.
LOWER, UPPER = 1, -1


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
    # For a horizontal irradiance, the tilted plane to which it and its forecasts are converted.
    plane: Plane | None = None
    # Whether it is a bound that changes within a step, and was made stricter for that.
    tightened: bool = False


def crossing_remedy(*bounds: Any) -> str:
    """Return a hint for an error about crossed bounds, if their strictest values in a step may be the cause."""
    if not any(isinstance(bound, Series) and bound.tightened for bound in bounds):
        return ""
    return " If they cross only because each step gets their strictest values, shorten time.step."


@dataclass(frozen=True)
class Varying(Quantity):
    """Marks a `Series` field. Give it a default with `constant`.

    A step gets the series' mean. With `bound` set to `LOWER` or `UPPER`, it gets the strictest value instead.
    """

    bound: int = 0

    def read(self, written: Any, plane: Plane | None = None) -> Any:
        refuse_load_curve(written)
        series = Series(as_meant(self.measure), self.low, self.high)
        load = loading()
        if isinstance(written, _Constant):
            return series if load.clock is None else _hold(series, written.value, load.clock.steps)
        if load.clock is None:
            if not isinstance(written, dict | list):
                super().read(written)
            return series
        # The series does not know its key yet, so its notices are kept in the reading.
        with collecting() as heard:
            read = partial(read_series, written, series.measure, folder=load.folder, currency=load.currency)
            series.reading = read(load.clock, plane=plane)
            if (
                self.bound
                and (found := strictest_values(series.reading, read, load.clock, self.bound)) is not None
            ):
                series.reading.values, series.tightened = found, True
                which = "highest" if self.bound == LOWER else "lowest"
                notify(
                    f"It changes within a step, and the step gets its {which} value. For an exact result, "
                    "shorten time.step."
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
    """Return the default for a series field: a constant in the measure's unit."""
    return Field(default=_Constant(value), validate_default=True)


PowerSeries = Annotated[Series, Varying(m.POWER, low=0)]
PriceSeries = Annotated[Series, Varying(m.ENERGY_PRICE)]
EmissionSeries = Annotated[Series, Varying(m.EMISSION_FACTOR, low=0)]
TemperatureSeries = Annotated[Series, Varying(m.TEMPERATURE, low=-273.15)]
LeastTemperature = Annotated[Series, Varying(m.TEMPERATURE, low=-273.15, bound=LOWER)]
MostTemperature = Annotated[Series, Varying(m.TEMPERATURE, low=-273.15, bound=UPPER)]
FactorSeries = Annotated[Series, Varying(m.NUMBER, low=0)]
