"""The temperature at which a heat network is fed: one value, or a heating curve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

from scenarios.schema.quantities import Quantity
from scenarios.series.fields import Series, Varying
from scenarios.series.plane import Plane
from scenarios.units import measures


@dataclass(eq=False)
class HeatingCurve(Series):
    """A supply temperature that varies. Its lowest and highest values are used to size the network."""

    coldest_c: float = 0.0
    hottest_c: float = 0.0


@dataclass(frozen=True)
class _FixedOrVarying(Varying):
    def read(self, written: Any, plane: Plane | None = None) -> Any:
        if not isinstance(written, dict | list):
            try:
                return Quantity.read(self, written)
            except ValueError:
                super().read(
                    written
                )  # Its error message also recognises a file name that is written without `file:`.
                raise
        curve = HeatingCurve(**vars(super().read(written)))
        if curve.reading:
            curve.coldest_c, curve.hottest_c = (
                float(curve.reading.values.min()),
                float(curve.reading.values.max()),
            )
        return curve


FeedTemperature = Annotated[float | HeatingCurve, _FixedOrVarying(measures.TEMPERATURE, low=0, high=200)]


def span_c(temperature: float | HeatingCurve) -> tuple[float, float]:
    """Return the lowest and the highest value over the run."""
    if isinstance(temperature, HeatingCurve):
        return temperature.coldest_c, temperature.hottest_c
    return temperature, temperature
