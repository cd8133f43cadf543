"""Common converters, with their carriers filled in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Annotated, ClassVar, Literal

from scenarios.context import Surroundings
from scenarios.core.errors import Problem
from scenarios.devices.carnot import CarnotCop, Cop
from scenarios.devices.converter import Conversion
from scenarios.devices.load_curve import Factor, PositiveRatio, Ratio, VaryingOrByLoad
from scenarios.units import measures


class _Preset(Conversion):
    # The key to blame where the outputs exceed the fuel's heating value; None for one that moves heat.
    bounded_key: ClassVar[str | None] = None

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if self.input in self.shares():
            yield Problem(f"it feeds {self.input}, so it cannot draw it. Name another carrier.", ("input",))
        if self.bounded_key and (fault := self.excess(around, self.shares())):
            remedy = "Write each output's own share of the input, as a fraction."
            yield Problem(f"{fault} {remedy}", (self.bounded_key,))


class GasTurbine(_Preset):
    """Makes electricity, and heat in a fixed ratio to it."""

    bounded_key: ClassVar[str | None] = "electric_efficiency"

    type: Literal["gas_turbine"] = "gas_turbine"
    input: str = "gas"
    """Its fuel."""
    electric_efficiency: Annotated[Factor, VaryingOrByLoad(measures.NUMBER, low=0, high=1, above=True)]
    """The electricity from a kWh of fuel."""
    heat_efficiency: Ratio | None = None
    """The heat recovered from a kWh of fuel, by default none."""

    def shares(self) -> Mapping[str, Factor]:
        heat = {self.carrier_for("heat"): self.heat_efficiency} if self.heat_efficiency else {}
        return {self.carrier_for("electricity"): self.electric_efficiency, **heat}


class Boiler(_Preset):
    """Makes heat from a fuel, or from electricity."""

    bounded_key: ClassVar[str | None] = "efficiency"

    type: Literal["boiler"] = "boiler"
    input: str = "gas"
    """Its fuel: `electricity` for an electric boiler."""
    efficiency: PositiveRatio
    """The heat from a kWh of input."""

    def shares(self) -> Mapping[str, Factor]:
        return {self.carrier_for("heat"): self.efficiency}


class HeatPump(_Preset):
    """Makes heat from the heat of the surroundings."""

    type: Literal["heat_pump"] = "heat_pump"
    input: str = "electricity"
    """The carrier that drives it."""
    cop: Cop
    """The coefficient of performance (COP): the heat from a kWh of input."""

    def check(self, around: Surroundings) -> Iterable[Problem]:
        if isinstance(self.cop, CarnotCop):
            network = around.networks.get("heat") if "heat" in self.carriers() else None
            feed_c = self.feed_temperature_c or (network and network.supply_temperature_c)
            if network is None and around.scenario and "heat" in around.scenario.networks:
                return  # The network's own fault is reported.
            yield from self.cop.resolve(around, feed_c, cools=False)
        yield from super().check(around)

    def shares(self) -> Mapping[str, Factor]:
        return {self.carrier_for("heat"): self.cop}


class _Chiller(_Preset):
    cop: PositiveRatio
    """The cooling from a kWh of input."""

    def shares(self) -> Mapping[str, Factor]:
        return {self.carrier_for("cooling"): self.cop}


class ElectricChiller(_Chiller):
    """Makes cooling with a compressor."""

    type: Literal["electric_chiller"] = "electric_chiller"
    input: str = "electricity"
    """The carrier that drives it."""
    cop: Cop

    def check(self, around: Surroundings) -> Iterable[Problem]:
        if isinstance(self.cop, CarnotCop):
            yield from self.cop.resolve(around, None, cools=True)
        yield from super().check(around)


class AbsorptionChiller(_Chiller):
    """Makes cooling from heat, or from gas if it is fired directly."""

    type: Literal["absorption_chiller"] = "absorption_chiller"
    input: str = "heat"
    """The carrier that drives it: `gas` for one that is fired directly."""
