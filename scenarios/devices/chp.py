"""Combined heat and power with a blend of fuels and a choice of outputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import model_validator

from scenarios.core.errors import InputError, Problem
from scenarios.devices.converter import more_than_fuel
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.moment import Moment
from scenarios.devices.unit import StandbyUnit
from scenarios.messages import State
from scenarios.schema.model import Model
from scenarios.schema.quantities import Efficiency, EnergyCost, Fraction, Number, Quantity, Rating
from scenarios.series.fields import EmissionSeries, Series, constant
from scenarios.units import measures
from scenarios.units.hydrogen import METHANE_KWH_PER_M3, share_by_energy, share_by_volume


class Orc(Model):
    """An organic Rankine cycle, which turns part of a CHP unit's heat into electricity."""

    rated_input_kw: Rating
    """The most heat that it takes."""
    efficiency: Efficiency = 0.15
    """The electricity from a kWh of heat."""
    upkeep_per_kwh: EnergyCost = 0.0
    """The variable O&M cost for each kWh of that heat."""


class Chp(StandbyUnit):
    """Burns gas, with some hydrogen, for electricity and heat. Its input is the energy of both fuels."""

    type: Literal["chp"] = "chp"
    input: str = "gas"
    """Its fuel, which may be `hydrogen`."""
    electric_efficiency: Efficiency
    """The generator's electricity from a kWh of fuel, at the design point."""
    heat_efficiency: Efficiency
    """The exhaust heat from a kWh of fuel, at the design point."""
    min_heat_to_power: Number | None = None
    """The lowest ratio of exhaust heat to generator power. By default the design ratio."""
    max_heat_to_power: Number | None = None
    """The highest such ratio. By default the design ratio."""
    max_hydrogen_share: Fraction = 0.0
    """The largest share of hydrogen in the fuel, by volume."""
    gas_heating_value_kwh_per_m3: Annotated[float, Quantity(measures.ENERGY_BY_VOLUME, low=1, high=40)] = (
        METHANE_KWH_PER_M3
    )
    """The gas's lower heating value at 0 °C and 1.01325 bar. The default is methane's."""
    orc: Orc | None = None
    """An organic Rankine cycle (ORC), which makes electricity from exhaust heat."""
    waste_heat_boiler_efficiency: Efficiency = 1.0
    """The usable share of the exhaust heat that the ORC leaves."""
    bypass: bool = False
    """Whether exhaust heat may be released at no cost."""
    emissions_kg_per_kwh: EmissionSeries = constant(0)
    """The CO₂ of the gas that it burns, on top of the supply's `emissions`."""
    quota_kg_per_kwh: EmissionSeries = constant(0)
    """The free CO₂ allowance for its whole input."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        problems = []
        if fault := more_than_fuel(self.usual_carrier(self.input), self.total_efficiency):
            remedy = "A total efficiency must be split over electricity and heat."
            problems.append(Problem(f"{fault} {remedy}", ("heat_efficiency",)))
        if self.input in map(self.carrier_for, ("electricity", "heat")):
            problems.append(Problem("this is one of its outputs. Name a fuel, such as gas.", ("input",)))
        if self.input == self.carrier_for("hydrogen") and self.max_hydrogen_share:
            problems.append(
                Problem("its fuel is all hydrogen already. Remove this.", ("max_hydrogen_share",))
            )
        design = self.heat_efficiency / self.electric_efficiency
        beside = f"the design ratio, heat_efficiency / electric_efficiency = {design:.4g}."
        if self.min_heat_to_power is not None and self.min_heat_to_power > design + 1e-9:
            problems.append(Problem(f"it lies above {beside} Lower it.", ("min_heat_to_power",)))
        if self.max_heat_to_power is not None and self.max_heat_to_power < design - 1e-9:
            problems.append(Problem(f"it lies below {beside} Raise it.", ("max_heat_to_power",)))
        if not problems and self.generator_shares[1] > 1:
            fault = "it would give more electricity than the fuel holds. Raise it."
            problems.append(Problem(fault, ("min_heat_to_power",)))
        if problems:
            raise InputError(problems)
        return self

    @property
    def total_efficiency(self) -> float:
        return self.electric_efficiency + self.heat_efficiency

    @property
    def generator_shares(self) -> tuple[float, float]:
        """The least and the most that the generator gives for a kWh of fuel."""
        least, most = (
            self.electric_efficiency if ratio is None else self.total_efficiency / (1 + ratio)
            for ratio in (self.max_heat_to_power, self.min_heat_to_power)
        )
        return least, most

    @property
    def adjustable(self) -> bool:
        return self.min_heat_to_power is not None or self.max_heat_to_power is not None

    @property
    def max_hydrogen_by_energy(self) -> float:
        return float(share_by_energy(self.max_hydrogen_share, self.gas_heating_value_kwh_per_m3))

    def hydrogen_by_volume(self, hydrogen_kw: float, gas_kw: float) -> float:
        by_energy = hydrogen_kw / (hydrogen_kw + gas_kw) if hydrogen_kw else 0.0
        return float(share_by_volume(by_energy, self.gas_heating_value_kwh_per_m3))

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        return {
            self.input: -self.rated_input_kw,
            self.carrier_for("electricity"): self.rated_input_kw * self.electric_efficiency,
            self.carrier_for("heat"): self.rated_input_kw
            * self.heat_efficiency
            * self.waste_heat_boiler_efficiency,
        }

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        net_kg_per_kwh = now[self.emissions_kg_per_kwh] - now[self.quota_kg_per_kwh]
        return replace(
            super().flexibility_at(state, now),
            emissions_kg_per_kwh=net_kg_per_kwh,
            quota_kg_per_kwh=now[self.quota_kg_per_kwh],
            optional_flows={
                self.carrier_for(c): f"{c}_kw" for c in ("hydrogen", "heat") if f"{c}_kw" in self.setpoints()
            },
        )

    def carriers(self) -> tuple[str, ...]:
        return (
            self.input,
            self.carrier_for("electricity"),
            self.carrier_for("heat"),
            *([self.carrier_for("hydrogen")] if self.max_hydrogen_share else []),
        )

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        most_kw = {
            "hydrogen_kw": self.rated_input_kw * self.max_hydrogen_by_energy,
            "generator_kw": self.rated_input_kw * self.generator_shares[1] * self.adjustable,
            "orc_kw": self.orc.rated_input_kw if self.orc else 0.0,
            "heat_kw": self.rated_input_kw * self.total_efficiency * self.bypass,
        }
        return {**super().setpoints(), **{key: (0.0, kw) for key, kw in most_kw.items() if kw}}
