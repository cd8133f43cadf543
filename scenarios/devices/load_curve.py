"""Part-load curves: an efficiency or a cost that follows the load."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.notices import notify
from scenarios.core.numerals import parse_number
from scenarios.schema.model import Model, loading
from scenarios.schema.quantities import Quantity
from scenarios.series.fields import Series, Varying
from scenarios.series.plane import Plane
from scenarios.units import measures
from scenarios.units.hydrogen import as_meant
from scenarios.units.parsing import convert

# Each point is a binary in every step of a plan.
MAX_POINTS = 101
# The highest overload of an electrolyser.
_HIGHEST_LOAD = 3


def _load(written: Any) -> float:
    load: float = Quantity(measures.NUMBER, low=0).read(written)
    if load > _HIGHEST_LOAD:
        raise ValueError(
            f'a load is a share of the rating. For {load:g}%, write {load / 100:g} or "{load:g} %".'
        )
    return load


def _is_bare_points(written: Any) -> bool:
    return isinstance(written, dict) and any(isinstance(key, int | float) for key in written)


class LoadCurve(Model):
    """A part-load curve: a factor at several loads. The flow, factor × load, is a straight line between them."""

    by_load: dict[Annotated[float, BeforeValidator(_load)], Any] = Field(min_length=1, max_length=MAX_POINTS)
    """The factor at up to 101 loads, which are shares of the rating."""
    unit: Annotated[str, BeforeValidator(str)] | None = None
    """The unit of the factors, such as `kg/MWh` or `EUR/MWh`. A bare ratio needs none."""

    @field_validator("by_load", mode="wrap")
    @classmethod
    def _each_load_once(cls, written: Any, validate: Callable[[Any], dict[float, Any]]) -> dict[float, Any]:
        points = validate(written)
        if len(points) < len(written):
            raise ValueError("it gives one load twice. Remove one of the two points.")
        if not any(points):
            raise ValueError("it needs a point at a load above 0.")
        return points

    @classmethod
    def read(cls, written: Any, quantity: Quantity) -> LoadCurve:
        """Read a curve, and convert its factors to the unit of `quantity`."""
        if _is_bare_points(written):
            raise ValueError(
                "for a part-load curve, put these points under by_load: {by_load: {0.5: …, 1: …}}."
            )
        form = cls.model_validate(written)
        factors = {}
        for load, item in sorted(form.by_load.items()):
            key: KeyPath = ("by_load", f"{load:g}")
            try:
                if form.unit is None and isinstance(item, str):
                    factor = Quantity(quantity.measure).read(item)
                else:
                    number, key = np.array([parse_number(item)]), ("unit",)
                    measure = as_meant(quantity.measure)
                    factor = float(convert(number, form.unit or "", measure, loading().currency)[0])
            except ValueError as error:
                raise InputError(Problem(str(error), key)) from None
            # A data sheet often starts at 0, where there is no flow whatever the factor is.
            if (load or factor) and (rule := quantity.broken_rule(factor)):
                message = f"the factor at a load of {load:g} is {factor:g}, but it must be {rule}."
                raise InputError(Problem(message, ("by_load",)))
            factors[load] = factor
        return form.model_copy(update={"by_load": factors, "unit": None})

    @cached_property
    def loads(self) -> list[float]:
        """The loads above 0 at which the factor is given, rising."""
        return [load for load in self.by_load if load]

    @cached_property
    def _flows(self) -> tuple[list[float], list[float]]:
        return [0.0, *self.loads], [0.0, *(load * self.by_load[load] for load in self.loads)]

    def factor(self, load: float) -> float:
        """The factor at this load. Below the first point and above the last, that point's factor holds."""
        load = min(max(load, self.loads[0]), self.loads[-1])
        return float(np.interp(load, *self._flows)) / load

    def inverted(self) -> LoadCurve:
        """The curve of the reciprocal factors."""
        return LoadCurve.model_construct(
            by_load={load: factor and 1 / factor for load, factor in self.by_load.items()}
        )

    def check_range(self, lowest: float, highest: float, key: KeyPath) -> None:
        """Give a notice where the unit can run at loads that the curve does not cover."""
        first, last = self.loads[0], self.loads[-1]
        if lowest < first - 1e-6 and len(self.by_load) > 1:
            ignored = " The factor at load 0 has no effect, since nothing flows there." * bool(
                self.by_load.get(0)
            )
            notify(
                f"The unit can run below the curve's first point, so the factor at a load of {first:g} is used "
                f"there too.{ignored} Add a point, or give a minimum load.",
                key,
            )
        if last < highest - 1e-6:
            notify(
                f"The curve ends at a load of {last:g}, so that point's factor is used up to {highest:g}. "
                "Add a point to change that.",
                key,
            )


class ComputedFactor(Model):
    """A factor that follows from other series."""

    def factor(self, value: Callable[[Series], Any]) -> Any:
        """Its value. `value` looks a series up, as one number or as an array."""
        raise NotImplementedError


# A ratio or a price that varies in time, or with the load.
Factor = Series | LoadCurve | ComputedFactor | float


@dataclass(frozen=True)
class VaryingOrByLoad(Varying):
    """Marks a `Factor` field."""

    def read(self, written: Any, plane: Plane | None = None) -> Any:
        if _is_bare_points(written) or (isinstance(written, dict) and "by_load" in written):
            return LoadCurve.read(written, self)
        return super().read(written, plane)


Ratio = Annotated[Factor, VaryingOrByLoad(measures.NUMBER, low=0)]
PositiveRatio = Annotated[Factor, VaryingOrByLoad(measures.NUMBER, low=0, above=True)]


def factor_at(factor: Factor, load: float, value: Callable[[Series], Any]) -> Any:
    """The factor at a share of the rating. `value` looks a series up, as one number or as an array."""
    if isinstance(factor, Series):
        return value(factor)
    if isinstance(factor, ComputedFactor):
        return factor.factor(value)
    return factor.factor(load) if isinstance(factor, LoadCurve) else factor


def breakpoints(factors: Iterable[Factor], lowest: float, highest: float = 1.0) -> list[float]:
    """The two ends of a range of loads, and the loads between them at which one of these flows bends."""
    inner = {load for factor in factors if isinstance(factor, LoadCurve) for load in factor.loads}
    return sorted({lowest, highest, *(load for load in inner if lowest + 1e-9 < load < highest - 1e-9)})
