"""A district-heating network: `networks.heat`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import notify, some
from scenarios.devices.demand import fixed_demands
from scenarios.grids.base import NetworkSettings
from scenarios.schema.model import Model
from scenarios.schema.quantities import InputFile, Period, Pressure, Quantity
from scenarios.series.fields import Series, Varying
from scenarios.series.water import FeedTemperature
from scenarios.units import measures as m
from scenarios.units.measures import Measure

HEAT_LOSS = Measure("a heat loss per length", "W/m/K", "0.25 W/m/K")

WaterTemperature = Annotated[float, Quantity(m.TEMPERATURE, low=0, high=200)]
GroundTemperature = Annotated[Series, Varying(m.TEMPERATURE, low=-60, high=60)]
MassFlow = Annotated[float, Quantity(m.MASS_FLOW, low=0, above=True)]
Length = Annotated[float, Quantity(m.LENGTH, low=0, above=True)]
PositivePressure = Annotated[float, Quantity(m.PRESSURE, low=0, above=True)]


class HeatLimits(Model):
    """What a heat network must keep to."""

    min_supply_temperature_c: WaterTemperature | None = None
    """The coldest water that may reach a consumer while it draws."""
    max_supply_temperature_c: WaterTemperature | None = None
    """The hottest water that a producer may feed. At constant flow it defaults to `supply_temperature`."""
    min_return_temperature_c: WaterTemperature = 0.0
    """The coldest water that may leave a consumer."""
    max_return_temperature_c: WaterTemperature | None = None
    """The hottest such water."""
    max_velocity_m_per_s: Annotated[float, Quantity(m.VELOCITY, low=0, above=True)] | None = None
    """The highest speed in any pipe."""
    max_mass_flow_kg_per_s: MassFlow | None = None
    """The highest flow in any pipe."""
    min_pressure_bar: Pressure = 0.0
    """The lowest gauge pressure at any junction."""
    max_pressure_bar: Pressure | None = None
    """The highest such pressure."""
    min_differential_pressure_bar: Pressure | None = None
    """The lowest difference between supply and return pressure at a consumer. Default: 0 if the pump's lift is
    known."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name, low, high in (
            ("supply_temperature", self.min_supply_temperature_c, self.max_supply_temperature_c),
            ("return_temperature", self.min_return_temperature_c, self.max_return_temperature_c),
            ("pressure", self.min_pressure_bar, self.max_pressure_bar),
        ):
            if low is not None and high is not None and low > high:
                raise ValueError(f"min_{name} is above max_{name}. Swap them.")
        return self


class TransportDelay(Model):
    """How finely the water in the pipes is followed. Finer is sharper and slower."""

    time_step_h: Period = 1 / 12
    """The longest sub-step."""
    section_length_m: Length = 50.0
    """The longest piece of pipe that has one temperature."""


def _switch(written: Any) -> Any:
    return ({} if written else None) if isinstance(written, bool) else written


class HeatNetworkSettings(NetworkSettings, CheckedModel):
    """A closed water circuit of supply and return pipes, solved by pandapipes."""

    carriers: ClassVar[tuple[str, ...]] = ("heat",)
    sources: ClassVar[tuple[str, ...]] = ("file", "builtin", "pipes")

    pipes: InputFile | None = None
    """A pipe table. Each row becomes a supply and a return pipe."""
    slack: str | int | None = None
    """The pipe table's node with the main plant and its pump."""
    supply_temperature_c: FeedTemperature | None = None
    """The temperature at which producers feed. A series is a heating curve, which no controller changes.
    Required with a pipe table."""
    return_temperature_c: WaterTemperature | None = None
    """The temperature to which consumers cool the water. With `temperature_drop` or `min_flow`, it is a lower limit."""
    temperature_drop_k: Annotated[float, Quantity(m.TEMPERATURE_DIFFERENCE, low=0, above=True)] | None = None
    """With it, consumers cool the water by this much, and not to a fixed temperature."""
    ground_temperature_c: GroundTemperature | None = None
    """The temperature around the pipes. Default: the net's own, or else 10 °C."""
    flow: Literal["variable", "constant"] = "variable"
    """With `variable`, the mass flows follow the loads. With `constant`, the temperatures do, and the supply
    temperature is a setpoint."""
    consumer_flows_kg_per_s: dict[str, MassFlow] = Field(default_factory=dict)
    """At constant flow: each consumer's flow from supply to return."""
    producer_flows_kg_per_s: dict[str, MassFlow] = Field(default_factory=dict)
    """At constant flow: each producer's flow from return to supply."""
    min_flow_kg_per_s: dict[str, MassFlow] = Field(default_factory=dict)
    """At variable flow: each device's bypass, which keeps its pipe warm at low load."""
    reversible_slack: bool | None = None
    """Whether the slack may absorb heat. Default: true only for a pipe table."""
    supply_pressure_bar: PositivePressure | None = None
    """The gauge pressure after the slack's pump. Default: the net's own, or else 16 bar."""
    pump_lift_bar: PositivePressure | None = None
    """Supply minus return pressure at the slack. Default: the net's own, or else half the supply pressure."""
    heat_loss_w_per_m_k: Annotated[float, Quantity(HEAT_LOSS, low=0)] | None = Field(None, alias="heat_loss")
    """The heat loss of one pipe, where the pipe table gives none."""
    roughness_m: Length = 1e-4
    """The roughness of the pipe wall, where the pipe table gives none."""
    transport_delay: Annotated[TransportDelay | None, BeforeValidator(_switch)] = None
    """With `true` or a mapping, water takes time to travel, and pipes store heat."""
    limits: HeatLimits = Field(default_factory=HeatLimits)
    """Limits for the whole net."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        table, constant = self.pipes is not None, self.flow == "constant"
        needed = "a pipe table needs this key. Add it, such as"
        only_table = "this key is only for a pipe table; a pandapipes net has its own. Remove it."
        only_constant = "this key is only for constant flow. Add `flow: constant`, or remove it."
        only_variable = "this key is only for variable flow. Remove it, or `flow: constant`."
        no_return = self.return_temperature_c is None and self.temperature_drop_k is None
        both = sorted(self.consumer_flows_kg_per_s.keys() & self.producer_flows_kg_per_s.keys())
        faults = [
            (table and self.slack is None, "slack", f"{needed} the node of the main plant."),
            (table and self.supply_temperature_c is None, "supply_temperature", f'{needed} "80 °C".'),
            (table and no_return, "return_temperature", f'{needed} "50 °C".'),
            (not table and self.slack is not None, "slack", only_table),
            (not table and self.heat_loss_w_per_m_k is not None, "heat_loss", only_table),
            (not table and "roughness_m" in self.model_fields_set, "roughness", only_table),
            (not constant and self.consumer_flows_kg_per_s, "consumer_flows", only_constant),
            (not constant and self.producer_flows_kg_per_s, "producer_flows", only_constant),
            (constant and self.min_flow_kg_per_s, "min_flow", only_variable),
            (constant and self.temperature_drop_k, "temperature_drop", only_variable),
            (both, "producer_flows", f"{', '.join(both)} is also under consumer_flows. Keep one."),
        ]
        if problems := [Problem(message, (key,)) for broken, key, message in faults if broken]:
            raise InputError(problems)
        return self

    def check(self, around: Surroundings) -> Iterable[Problem]:
        if self.transport_delay and self.flow == "variable" and (network := around.networks.get("heat")):
            demands = fixed_demands(around.devices)
            idle = [
                name
                for name in network.placed
                if name in demands
                and not (around.values(demands[name].power_kw)[0] or name in self.min_flow_kg_per_s)
            ]
            if network.own_load_kw and not around.values(self.own_loads)[0]:
                idle.append("the net's own loads")
            if idle:
                notify(
                    f"Nothing is drawn in the first step by {some(idle)}. Pipes without flow start at the ground's "
                    "temperature, and warming them counts in the cost. Start the run in a step with load to avoid that."
                )
        return ()
