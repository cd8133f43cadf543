"""Carbon capture and methanation, which take CO₂ that other devices emit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.devices.base import BaseDevice
from scenarios.devices.emission_curve import EmissionCurve
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.moment import Moment
from scenarios.devices.unit import StandbyUnit, Unit
from scenarios.messages import State
from scenarios.schema.quantities import Efficiency, Fraction, Power, Quantity
from scenarios.series.fields import Series
from scenarios.units import measures as m

# CO₂ + 4 H₂ → CH₄ + 2 H₂O, in kJ for a mole of methane: the lower heating values, and the heat released.
_METHANE_KJ, _HYDROGEN_KJ, _RELEASED_KJ = 802.3, 4 * 241.83, 165.0
CO2_KG_PER_KWH = 0.04401 / (_METHANE_KJ / 3600)

_MassPrice = Annotated[float, Quantity(m.MASS_PRICE, low=0)]


class Co2Taker(Unit):
    """A unit that takes CO₂ from other devices."""

    co2_from: list[str] = Field(default_factory=list)
    """Its sources of CO₂: capture units, emission curves, or devices with `emissions`."""

    @property
    def reach(self) -> float:
        """The largest share of the passing CO₂ that it can take."""
        return 1.0

    def co2_kg_per_h(self, input_kw: Any, on: Any) -> Any:
        """Return the CO₂ that it can take at this input. `on` is 1 or 0."""
        raise NotImplementedError

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        for index, name in enumerate(self.co2_from):
            if fault := self._source_fault(name, around):
                yield Problem(fault, ("co2_from", index))
        own = set(self.co2_from)
        for name, other in around.devices.items():
            if isinstance(other, Co2Taker) and own & set(other.co2_from) and own != set(other.co2_from):
                remedy = "Give both the same list, or lists with no name in common."
                yield Problem(f'it shares only some of its sources with "{name}". {remedy}', ("co2_from",))

    def _source_fault(self, name: str, around: Surroundings) -> str | None:
        source = around.devices.get(name)
        if name not in around.device_names:
            return f'there is no device "{name}". {suggest(name, around.device_names)}'
        if self.co2_from.count(name) > 1:
            return f'"{name}" is named twice. Remove one.'
        if isinstance(source, Co2Taker):
            feeds = isinstance(source, CarbonCapture) and isinstance(self, Methanation)
            return None if feeds else f'"{name}" has no flue gas. Name a device that burns fuel.'
        if source is None or isinstance(source, EmissionCurve):
            return None
        if source.takes_remainder:
            return f'the CO₂ of the supply "{name}" arises elsewhere. Name a device that burns fuel.'
        if not any(around.values(series).any() for series in _emission_series(source)):
            remedy = (
                "Book CO₂ where the fuel burns: give it `emissions`, and take them off the fuel's supply."
            )
            return f'"{name}" books no CO₂, so none can be taken from it. {remedy}'
        return None


def _emission_series(device: BaseDevice) -> list[Series]:
    return [value for key, value in device.walk() if key == ("emissions",) and isinstance(value, Series)]


class CarbonCapture(Co2Taker):
    """Takes CO₂ out of flue gas. What methanation does not use is stored, or else released."""

    type: Literal["carbon_capture"] = "carbon_capture"
    co2_from: list[str] = Field(min_length=1)
    """The devices whose flue gas it treats. Each must have `emissions`, or be an emission curve."""
    input: str = "electricity"
    """The carrier that it draws."""
    specific_energy_kwh_per_kg: Annotated[float, Quantity(m.ENERGY_BY_MASS, low=0, above=True)]
    """The input for each kg captured."""
    fixed_input_kw: Power = 0.0
    """The base load that it draws whenever it is on."""
    capture_rate: Efficiency = 0.9
    """The largest share of the flue gas's CO₂ that it captures."""
    storage_price_per_kg: _MassPrice | None = None
    """The cost of storing CO₂ permanently. Without it, unused CO₂ is released."""

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.fixed_input_kw >= self.rated_input_kw:
            rating = f"rated_input ({self.rated_input_kw:g} kW)"
            raise InputError(Problem(f"it leaves nothing of {rating}. Lower it.", ("fixed_input",)))
        return self

    @property
    def reach(self) -> float:
        return self.capture_rate

    def co2_kg_per_h(self, input_kw: Any, on: Any) -> Any:
        return (input_kw - self.fixed_input_kw * on) / self.specific_energy_kwh_per_kg

    @property
    def committed(self) -> bool:
        return super().committed or bool(self.fixed_input_kw)

    @property
    def lowest_input_kw(self) -> float:
        return max(super().lowest_input_kw, self.fixed_input_kw)

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        return {self.input: -self.rated_input_kw}

    def carriers(self) -> tuple[str, ...]:
        return (self.input,)


class Methanation(Co2Taker, StandbyUnit):
    """Makes gas from hydrogen and CO₂, and can recover the heat of the reaction."""

    type: Literal["methanation"] = "methanation"
    efficiency: Efficiency
    """The gas from a kWh of hydrogen, at most 0.8294."""
    heat_recovery: Fraction = 0.0
    """The largest share of the reaction's heat that it feeds in."""
    co2_price_per_kg: _MassPrice | None = None
    """The price of bought CO₂. Without it, the unit is limited to what `co2_from` gives."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        problems = []
        if self.efficiency > (most := _METHANE_KJ / _HYDROGEN_KJ):
            fault = f"the reaction gives at most {most:.4f} kWh of methane for a kWh of hydrogen. Lower it."
            problems.append(Problem(fault, ("efficiency",)))
        if not self.co2_from and self.co2_price_per_kg is None:
            remedy = "Name the devices that give it, or write a co2_price (which may be 0) to buy it."
            problems.append(Problem(f"methanation needs CO₂. {remedy}", ("co2_from",)))
        if problems:
            raise InputError(problems)
        return self

    def co2_kg_per_h(self, input_kw: Any, on: Any) -> Any:
        return self.efficiency * CO2_KG_PER_KWH * input_kw

    @classmethod
    def input_carrier(cls, written: Mapping[str, Any]) -> object:
        return "hydrogen"

    @property
    def heat_share(self) -> float:
        """The heat that it can recover from a kWh of hydrogen."""
        return self.heat_recovery * self.efficiency * _RELEASED_KJ / _METHANE_KJ

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        shares = {"hydrogen": -1.0, "gas": self.efficiency, "heat": self.heat_share}
        return {self.carrier_for(c): self.rated_input_kw * share for c, share in shares.items() if share}

    def carriers(self) -> tuple[str, ...]:
        return tuple(map(self.carrier_for, ["hydrogen", "gas", *["heat"] * bool(self.heat_recovery)]))

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        heat = {"heat_kw": (0.0, self.heat_share * self.rated_input_kw)} if self.heat_recovery else {}
        return {**super().setpoints(), **heat}

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        optional_flows = {self.carrier_for("heat"): "heat_kw"} if self.heat_recovery else {}
        return replace(super().flexibility_at(state, now), optional_flows=optional_flows)

    def balancing_rank(self, carrier: str) -> int | None:
        return 1 if carrier == self.carrier_for("gas") else None

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        for name, supply in around.devices.items() if self.co2_from else ():
            # A small factor is for the gas's upstream emissions, which may be counted in addition to the flue gas.
            factors = (
                _emission_series(supply)
                if supply.takes_remainder and self.carrier_for("gas") in supply.carriers()
                else []
            )
            if any(around.values(factor).max() > CO2_KG_PER_KWH / 2 for factor in factors):
                fault = f'"{name}" books the CO₂ of its gas too, so gas made here would be credited twice.'
                yield Problem(f"{fault} Book CO₂ only where the gas burns.", ("co2_from",))


def co2_pools(devices: Mapping[str, BaseDevice]) -> list[tuple[tuple[str, ...], dict[str, Co2Taker]]]:
    """List each set of CO₂ sources with the units that share it. Sets that include carbon capture come last."""
    pools: dict[tuple[str, ...], dict[str, Co2Taker]] = defaultdict(dict)
    for name, device in sorted(devices.items()):
        if isinstance(device, Co2Taker) and device.co2_from:
            pools[tuple(sorted(device.co2_from))][name] = device
    return sorted(pools.items(), key=lambda pool: any(isinstance(devices[n], CarbonCapture) for n in pool[0]))
