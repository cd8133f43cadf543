"""A power station whose fuel is bought outside the study, such as a coal unit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from scenarios.core.errors import InputError, Problem
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.load_curve import Factor, VaryingOrByLoad, factor_at
from scenarios.devices.moment import Moment
from scenarios.devices.renewable import Lookup
from scenarios.devices.unit import Unit
from scenarios.messages import State
from scenarios.schema.quantities import EnergyCost, Power, Quantity, Ramp, Rating
from scenarios.series.fields import EmissionSeries, Series, constant
from scenarios.units.measures import ENERGY_PRICE, Measure

COST_RATE = Measure("a cost per hour", "money/h", "75 EUR/h")
COST_CURVATURE = Measure("a cost per hour and squared power", "money/kWh/kW", "0.002 EUR/MWh/MW")


class Generator(Unit):
    """Feeds in at the hourly cost no_load_cost + linear_cost·P + quadratic_cost·P² while it is on."""

    priced_by_rating: ClassVar[bool] = True

    # It has no input, so the rating, ramp and minimum load of `Unit` apply to its output.
    type: Literal["generator"] = "generator"
    carrier: str = "electricity"
    """The carrier that it feeds."""
    rated_input_kw: Rating = Field(alias="rated_output")
    """Its highest output."""
    min_input_kw: Power = Field(0.0, alias="min_output")
    """Its lowest output while it is on."""
    initial_input_kw: Power | None = Field(None, alias="initial_output")
    """Its output before the run. By default it is off, with no ramp limit in the first step."""
    ramp_kw_per_h: Ramp | None = None
    """The fastest change of its output."""
    upkeep_per_kwh: EnergyCost = 0.0
    """The variable O&M cost for each kWh of output."""
    no_load_cost_per_h: Annotated[float, Quantity(COST_RATE, low=0)] = 0.0
    """The hourly fuel cost while it is on."""
    linear_cost_per_kwh: Annotated[Factor, VaryingOrByLoad(ENERGY_PRICE)]
    """The fuel cost for each kWh. A part-load curve gives the mean cost at each load."""
    quadratic_cost_per_kwh_per_kw: Annotated[float, Quantity(COST_CURVATURE, low=0)] = 0.0
    """The factor on P², such as `0.002 EUR/MWh/MW`."""
    emissions_kg_per_kwh: EmissionSeries = constant(0)
    """The CO₂ for each kWh of output."""
    quota_kg_per_kwh: EmissionSeries = constant(0)
    """The free CO₂ allowance for each kWh of output."""

    @model_validator(mode="after")
    def _within_rating(self) -> Self:
        above = f"it lies above rated_output ({self.rated_input_kw:g} kW). Lower it."
        initial_kw = self.initial_input_kw or 0
        faults: list[tuple[Any, str, str]] = [
            (self.min_input_kw > self.rated_input_kw, "min_output", above),
            (initial_kw > self.rated_input_kw, "initial_output", above),
            (
                0 < initial_kw < self.min_input_kw,
                "initial_output",
                "it must be 0 kW, or at least min_output.",
            ),
            (self.must_run and self.min_down_h, "min_down", "a unit that must run never rests. Remove it."),
        ]
        if problems := [Problem(message, (key,)) for broken, key, message in faults if broken]:
            raise InputError(problems)
        return self

    @property
    def committed(self) -> bool:
        return super().committed or bool(self.no_load_cost_per_h)

    def fuel_cost_per_h(self, output_kw: float, value: Lookup) -> Any:
        """Return the hourly cost of fuel at this output. `value` looks up a series."""
        linear_per_kwh = factor_at(self.linear_cost_per_kwh, output_kw / self.rated_input_kw, value)
        per_kwh = linear_per_kwh + self.quadratic_cost_per_kwh_per_kw * output_kw
        return self.no_load_cost_per_h + per_kwh * output_kw

    def dearest_fuel_per_kwh(self, value: Callable[[Series], float]) -> float:
        """Return the highest marginal cost of a kWh, plus its share of the no-load cost."""
        rated_kw = self.rated_input_kw
        costs = {
            kw: kw * factor_at(self.linear_cost_per_kwh, kw / rated_kw, value)
            for kw in sorted({0.0, *self.breakpoints_kw()})
        }
        linear_per_kwh: float = max(
            (costs[high] - costs[low]) / (high - low) for low, high in pairwise(costs)
        )
        return (
            linear_per_kwh
            + 2 * self.quadratic_cost_per_kwh_per_kw * rated_kw
            + self.no_load_cost_per_h / rated_kw
        )

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        return {self.carrier: self.rated_input_kw}

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        net_kg_per_kwh = now[self.emissions_kg_per_kwh] - now[self.quota_kg_per_kwh]
        return replace(
            super().flexibility_at(state, now),
            emissions_kg_per_kwh=net_kg_per_kwh,
            quota_kg_per_kwh=now[self.quota_kg_per_kwh],
            cost_per_kwh=self.upkeep_per_kwh + self.dearest_fuel_per_kwh(now.__getitem__),
        )

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"output_kw": (0.0, self.rated_input_kw)}

    def balancing_rank(self, carrier: str) -> int | None:
        return 1
