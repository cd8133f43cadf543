"""Field types for a parameter that is a plain number unless it is written as a series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from scenarios.schema.quantities import Quantity
from scenarios.series.fields import LOWER, UPPER, Series, Varying
from scenarios.series.plane import Plane
from scenarios.units import measures

T = TypeVar("T")


@dataclass(frozen=True)
class _SteadyOrVarying(Varying):
    """Keeps a constant as a float, because existing controllers read it as one."""

    def read(self, written: Any, plane: Plane | None = None) -> Any:
        return (
            super().read(written, plane) if isinstance(written, dict | list) else Quantity.read(self, written)
        )


def value_of(given: float | Series, look_up: Callable[[Series], T]) -> float | T:
    return given if isinstance(given, (float, int)) else look_up(given)


PowerOrSeries = Annotated[float | Series, _SteadyOrVarying(measures.POWER, low=0)]
LeastFraction = Annotated[float | Series, _SteadyOrVarying(measures.NUMBER, low=0, high=1, bound=LOWER)]
MostFraction = Annotated[float | Series, _SteadyOrVarying(measures.NUMBER, low=0, high=1, bound=UPPER)]
CostOrSeries = Annotated[float | Series, _SteadyOrVarying(measures.ENERGY_PRICE, low=0)]
