"""A water electrolyser with a temperature, and optionally with operating states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from scenarios.core.errors import InputError, Problem
from scenarios.devices.cells import COLDEST_C, LOWER_HEATING_V, THERMONEUTRAL_V, Cell, StackTemperature
from scenarios.devices.stack import StackUnit
from scenarios.schema.model import Model, by_type
from scenarios.schema.quantities import Duration, Efficiency, Power, Quantity
from scenarios.series.fields import Series
from scenarios.units import measures as m

# The energy that leaves the stack with each kWh of hydrogen.
HYDROGEN_ENTHALPY = THERMONEUTRAL_V / LOWER_HEATING_V
# A gap between the bands of load, so that a solver's rounding never decides a stack's state.
BAND_GAP = 1e-4


class OperatingStates(Model):
    """Each stack is off, on standby, or at low load, normal load or overload. Loads are shares of its rating."""

    stacks: Annotated[StrictInt, Field(ge=1, le=20)] = 1
    """The number of equal stacks that share the rated input, the ramp and one cooling circuit."""
    standby_load: Efficiency = 0.02
    """What a stack draws on standby. It makes no hydrogen, and cannot get there from off."""
    low_load: Efficiency = 0.1
    """The least load at which a stack makes hydrogen."""
    normal_load: Efficiency = 0.3
    """Normal load reaches from here to 1. Equal to `low_load`, it leaves no state of low load."""
    overload: Annotated[float, Quantity(m.NUMBER, low=1, high=3)] = 1.5
    """The highest load. With 1 there is no overload."""
    max_low_load_time_h: Duration | None = None
    """The longest unbroken time at low load. By default there is no limit."""
    max_overload_time_h: Duration | None = None
    """The longest unbroken time at overload. By default there is no limit."""
    cold_start_time_h: Duration = 1 / 6
    """For this long after a start from off, a stack must run and its hydrogen is vented."""
    warm_start_time_h: Duration = 0.0
    """The same after a start from standby."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low_load > self.normal_load:
            raise InputError(
                Problem(f"it lies above normal_load ({self.normal_load:g}). Lower it.", ("low_load",))
            )
        if self.standby_load > self.low_load - 2 * BAND_GAP:
            message = f"it must lie below low_load ({self.low_load:g}). Lower it."
            raise InputError(Problem(message, ("standby_load",)))
        return self

    @cached_property
    def bands(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest load of each state that makes hydrogen."""
        bands = {
            "low": (self.low_load, self.normal_load - BAND_GAP),
            "normal": (self.normal_load, 1.0),
            "overload": (1 + BAND_GAP, self.overload),
        }
        return {mode: (low, high) for mode, (low, high) in bands.items() if low <= high}

    def time_limit_h(self, mode: str) -> float | None:
        return {"low": self.max_low_load_time_h, "overload": self.max_overload_time_h}.get(mode)

    def highest_load(self, availability: float) -> float:
        """A derated stack has no overload."""
        return self.overload if availability >= 1 else availability


def _switch(written: Any) -> Any:
    return ({} if written else None) if isinstance(written, bool) else written


class Electrolyser(StackUnit):
    """Turns electricity into hydrogen and heat, at an efficiency that follows its load and its temperature."""

    type: Literal["electrolyser"] = "electrolyser"
    cell: Annotated[Cell, by_type(Cell, "alkaline")] = Field(default="alkaline", validate_default=True)
    """A parameter set: `alkaline`, `alkaline_116kw`, `pem` or `pem_nrel`; or a mapping with that `type`."""
    heat_capacity_kwh_per_k: Annotated[float, Quantity(m.HEAT_CAPACITY, low=0, above=True)] | None = None
    """Of the stack and its water. By default that of the cell's set, scaled by the rating."""
    heat_loss_kw_per_k: Annotated[float, Quantity(m.CONDUCTANCE, low=0)] | None = None
    """The loss for each kelvin above the surroundings. By default that of the cell's set, scaled by the rating."""
    ambient_temperature_c: StackTemperature = 20.0
    """The temperature of the room that it stands in."""
    initial_temperature_c: StackTemperature | None = None
    """The temperature at the start of the run. By default that of the room."""
    min_temperature_c: StackTemperature = 50.0
    """No heat is drawn below this temperature. An idle stack still cools further."""
    max_temperature_c: StackTemperature = 80.0
    """The cooler holds the stack at this temperature. Where it cannot, the input is derated."""
    max_cooling_kw: Power | None = None
    """The most heat that the cooler rejects. By default there is no limit."""
    recovery_efficiency: Efficiency = 1.0
    """The share of the heat drawn for recovery that reaches the carrier."""
    states: Annotated[OperatingStates | None, BeforeValidator(_switch)] = None
    """`true`, or a mapping: stacks with standby, low load, overload and start losses."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        temperatures = {
            "min_temperature": self.min_temperature_c,
            "initial_temperature": self.initial_temperature_c or COLDEST_C,
        }
        above = f"it lies above max_temperature ({self.max_temperature_c:g} °C). Lower it."
        problems = [Problem(above, (key,)) for key, c in temperatures.items() if c > self.max_temperature_c]
        if self.ambient_temperature_c > self.min_temperature_c:
            message = f"it lies above min_temperature ({self.min_temperature_c:g} °C). Lower it."
            problems.append(Problem(message, ("ambient_temperature",)))
        if self.states:
            unused = {"min_input": self.min_input_kw, "min_up": self.min_up_h, "min_down": self.min_down_h}
            message = "with states, each stack has its own limits. Remove this key."
            problems += [Problem(message, (key,)) for key, value in unused.items() if value]
            if 0 < (self.initial_input_kw or 0) < self.states.low_load * self.stack_kw:
                problems.append(
                    Problem("it must be 0 kW, or at least a stack's low load.", ("initial_input",))
                )
        rated_kw = self.stack_kw
        if self.hydrogen_kw(rated_kw, self.max_temperature_c) * HYDROGEN_ENTHALPY > rated_kw:
            message = "this cell would run below 1.48 V, and need heating. Raise its rated_current_density."
            problems.append(Problem(message, ("cell",)))
        if problems:
            raise InputError(problems)
        return self

    @property
    def stacks(self) -> int:
        return self.states.stacks if self.states else 1

    @property
    def stack_kw(self) -> float:
        """The rating of one stack."""
        return self.rated_input_kw / self.stacks

    @property
    def highest_input_kw(self) -> float:
        return self.rated_input_kw * (self.states.overload if self.states else 1.0)

    @property
    def first_temperature_c(self) -> float:
        return self.initial_temperature_c or self.ambient_temperature_c

    @cached_property
    def capacity_kwh_per_k(self) -> float:
        return self.heat_capacity_kwh_per_k or self.cell.capacity_kwh_per_k * self.rated_input_kw

    @cached_property
    def loss_kw_per_k(self) -> float:
        given = self.heat_loss_kw_per_k
        return self.cell.loss_kw_per_k * self.rated_input_kw if given is None else given

    @cached_property
    def area_m2(self) -> float:
        """Of all the cells of one stack."""
        current = self.cell.rated_current_density_a_per_m2
        return 1000 * self.stack_kw / (current * self.cell.voltage_v(current, self.max_temperature_c))

    @cached_property
    def stack_keys(self) -> list[str]:
        """The setpoints of the single stacks. One stack needs none."""
        return [f"stack_{number + 1}_kw" for number in range(self.stacks) if self.stacks > 1]

    def hydrogen_kw(self, input_kw: float, temperature_c: float) -> float:
        """What one stack makes."""
        if input_kw <= 0:
            return 0.0
        current = self.cell.current_at(1000 * input_kw / self.area_m2, temperature_c)
        useful = current * self.cell.faraday_efficiency(current, temperature_c)
        return self.area_m2 * useful * LOWER_HEATING_V / 1000

    @cached_property
    def rated_heat_kw(self) -> float:
        """The heat that arises at the rated input and the highest temperature."""
        hydrogen_kw = self.stacks * self.hydrogen_kw(self.stack_kw, self.max_temperature_c)
        return self.rated_input_kw - HYDROGEN_ENTHALPY * hydrogen_kw

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        """Without its heat, which only a hot stack gives."""
        hydrogen_kw = (self.rated_input_kw - self.rated_heat_kw) / HYDROGEN_ENTHALPY
        return {"electricity": -self.rated_input_kw, "hydrogen": hydrogen_kw}

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        cooler_kw = float("inf") if self.max_cooling_kw is None else self.max_cooling_kw
        return {
            **super().setpoints(),
            "input_kw": (0.0, self.highest_input_kw),
            "rejected_heat_kw": (0.0, cooler_kw),
            **dict.fromkeys(self.stack_keys, (0.0, self.highest_input_kw / self.stacks)),
        }

    def balancing_rank(self, carrier: str) -> int | None:
        return 1 if carrier == "hydrogen" else None
