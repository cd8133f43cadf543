"""A water electrolyser with a temperature, and optionally with operating states."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, field_validator, model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import Minor, notify
from scenarios.devices.cells import COLDEST_C, LOWER_HEATING_V, THERMONEUTRAL_V, Cell, StackTemperature
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.load_curve import LoadCurve, breakpoints
from scenarios.devices.moment import Moment
from scenarios.devices.operating_states import OperatingStates
from scenarios.devices.stack import Curve, StackUnit
from scenarios.messages import State
from scenarios.schema.model import by_type
from scenarios.schema.quantities import Efficiency, Power, Quantity
from scenarios.series.fields import Series
from scenarios.units import measures as m
from scenarios.units.hydrogen import meaning_hydrogen

# The energy that leaves the stack with each kWh of hydrogen.
HYDROGEN_ENTHALPY = THERMONEUTRAL_V / LOWER_HEATING_V


def _switch(written: Any) -> Any:
    return ({} if written else None) if isinstance(written, bool) else written


def _production_curve(written: Any) -> LoadCurve | None:
    """Data sheets give the hydrogen for a kWh of input, or the input for a kg of hydrogen. Read either."""
    if written is None:
        return None
    curve, ratio = (
        written if isinstance(written, dict) else {"by_load": {1: written}},
        Quantity(m.NUMBER, 0, above=True),
    )
    try:
        with meaning_hydrogen(1):
            return LoadCurve.read(curve, ratio)
    except ValueError as error:
        with contextlib.suppress(ValueError), meaning_hydrogen(-1):
            return LoadCurve.read(curve, ratio).inverted()
        raise error


class Electrolyser(StackUnit):
    """Turns electricity into hydrogen and heat, at an efficiency that follows its load and its temperature."""

    priced_by_rating: ClassVar[bool] = True

    type: Literal["electrolyser"] = "electrolyser"
    cell: Annotated[Cell, by_type(Cell, "alkaline")] = Field(default="alkaline", validate_default=True)
    """The name of a parameter set, or a mapping with that `type` and your changes."""
    hydrogen: Annotated[LoadCurve | None, PlainValidator(_production_curve)] = None
    """A production curve from a data sheet, in place of `cell`."""
    rectifier_efficiency: Curve = Field(default={1: 1.0})
    """A number, or a table by load: `{0.1: 0.9, 1: 0.97}`. By default 1."""
    auxiliary_power_kw: Power = 0.0
    """The part of the input that pumps, dryer and water treatment take while it runs. `2 %` is a share of the
    rating."""
    heat_capacity_kwh_per_k: Annotated[float, Quantity(m.HEAT_CAPACITY, low=0, above=True)] | None = None
    """C of the stack and its water. By default the cell's value, scaled by the rating."""
    heat_loss_kw_per_k: Annotated[float, Quantity(m.CONDUCTANCE, low=0)] | None = None
    """UA to the room. By default the cell's value, scaled by the rating."""
    ambient_temperature_c: StackTemperature = 20.0
    """The room's temperature."""
    initial_temperature_c: StackTemperature | None = None
    """The stack's temperature at the start. By default the room's."""
    min_temperature_c: StackTemperature = 50.0
    """No heat is drawn below it, but an idle stack still cools further."""
    max_temperature_c: StackTemperature = 80.0
    """The temperature at which the cooler holds the stack."""
    max_cooling_kw: Power | None = None
    """The cooler's rating. By default unlimited."""
    recovery_efficiency: Efficiency = 1.0
    """The efficiency of heat recovery."""
    states: Annotated[OperatingStates | None, BeforeValidator(_switch)] = None
    """`true`, or a mapping, switches on the operating states."""

    @field_validator("auxiliary_power_kw", mode="before")
    @classmethod
    def _share_of_rating(cls, written: Any, info: ValidationInfo) -> Any:
        if isinstance(written, str) and written.strip().endswith("%"):
            return f"{Quantity(m.NUMBER).read(written) * info.data.get('rated_input_kw', 0.0):.12e} kW"
        return written

    @field_validator("states")
    @classmethod
    def _one_standby(cls, states: OperatingStates | None, info: ValidationInfo) -> OperatingStates | None:
        if states and info.data.get("standby_input_kw"):
            raise ValueError("with states, each stack has its own standby_load. Remove standby_input.")
        return states

    @model_validator(mode="after")
    def _cells_get_power(self) -> Self:
        lowest = self.states.low_load if self.states else 0.99
        if self.auxiliary_power_kw >= lowest * self.rated_input_kw:
            limit = "the stacks' low_load" if self.states else "rated_input"
            raise InputError(
                Problem(f"it is part of the input, so it must lie below {limit}.", ("auxiliary_power",))
            )
        if not all(share for load, share in self.rectifier_efficiency.items() if load) or not self.cells_kw(
            self.stack_kw
        ):
            raise InputError(Problem("it must be above 0.", ("rectifier_efficiency",)))
        if (
            not (self.states or self.starts_in_standby)
            and 0 < (self.initial_input_kw or 0) < self.auxiliary_power_kw
        ):
            raise InputError(Problem("it must be 0 kW, or more than auxiliary_power.", ("initial_input",)))
        return self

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
            unused = {
                "min_input": self.min_input_kw,
                "min_up": self.min_up_h,
                "min_down": self.min_down_h,
                "must_run": self.must_run,
            }
            message = "with states, each stack has its own limits. Remove this key."
            problems += [Problem(message, (key,)) for key, value in unused.items() if value]
            if 0 < (self.initial_input_kw or 0) < self.states.low_load * self.stack_kw:
                problems.append(
                    Problem("it must be 0 kW, or at least a stack's low load.", ("initial_input",))
                )
        if self.hydrogen:
            problems += self._curve_faults(self.hydrogen)
        elif self.rated_heat_kw < 0:
            message = "this cell would run below 1.48 V, and need heating. Raise its rated_current_density."
            problems.append(Problem(message, ("cell",)))
        if problems:
            raise InputError(problems)
        return self

    def _curve_faults(self, curve: LoadCurve) -> Iterable[Problem]:
        if "cell" in self.model_fields_set:
            yield Problem("the key hydrogen takes its place. Remove one of the two.", ("cell",))
        for load in (load for load in {*curve.loads, 1.0} if load >= self.load_range()[0]):
            most = self.cells_kw(load * self.stack_kw) / (load * self.stack_kw) / HYDROGEN_ENTHALPY
            if (efficiency := curve.factor(load)) > most + 1e-9:
                yield Problem(
                    f"at a load of {load:g} it is {efficiency:.4g} kWh for a kWh, but the power that reaches the cells "
                    f"can give at most {most:.4g}. A bare number counts the lower heating value; or give a unit.",
                    ("hydrogen",),
                )
                return

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if self.lowest_draw_c > self.min_temperature_c:
            notify(
                Minor(
                    f"Its heat is recovered only above {self.lowest_draw_c:.4g} °C, since the heat "
                    "network needs that."
                )
            )

    @property
    def stacks(self) -> int:
        return self.states.stacks if self.states else 1

    @property
    def hottest_c(self) -> float:
        return self.max_temperature_c

    @property
    def lowest_draw_c(self) -> float:
        """No heat is drawn below this: `min_temperature`, or the water of the heat network that it feeds."""
        return max(self.min_temperature_c, (self.recoverable_kw and self._water_c) or 0.0)

    @property
    def committed(self) -> bool:
        return super().committed or self.auxiliary_power_kw > 0

    @property
    def lowest_input_kw(self) -> float:
        return max(super().lowest_input_kw, self.auxiliary_power_kw)

    @property
    def highest_input_kw(self) -> float:
        return self.rated_input_kw * (self.states.overload if self.states else 1.0)

    def load_range(self) -> tuple[float, float]:
        return (self.states.low_load, self.states.overload) if self.states else super().load_range()

    def breakpoints_kw(self) -> list[float]:
        """Return the breakpoints of one stack's curves, up to its overload."""
        loads = breakpoints(self.load_curves().values(), *self.load_range())
        lowest_kw = loads[0] * self.stack_kw if self.states else self.lowest_input_kw
        return sorted({lowest_kw, self.stack_kw, *(load * self.stack_kw for load in loads[1:])})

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
        """The total area of the cells of one stack."""
        current = self.cell.rated_current_density_a_per_m2
        return (
            1000
            * self.cells_kw(self.stack_kw)
            / (current * self.cell.voltage_v(current, self.max_temperature_c))
        )

    @cached_property
    def stack_keys(self) -> list[str]:
        """The setpoints of the single stacks. One stack needs none."""
        return [f"stack_{number + 1}_kw" for number in range(self.stacks) if self.stacks > 1]

    @cached_property
    def _rectifier(self) -> tuple[list[float], list[float]]:
        loads = sorted(self.rectifier_efficiency)
        return [load * self.stack_kw for load in loads], [self.rectifier_efficiency[load] for load in loads]

    def cells_kw(self, input_kw: float) -> float:
        """Return the power that reaches one stack's cells, after the auxiliaries and the rectifier."""
        inputs_kw, shares = self._rectifier
        share = float(np.interp(input_kw, inputs_kw, shares)) if len(shares) > 1 else shares[0]
        return share * max(input_kw - self.auxiliary_power_kw / self.stacks, 0.0)

    def hydrogen_kw(self, input_kw: float, temperature_c: float, aged_v: float = 0.0) -> float:
        """Return the hydrogen that one stack produces."""
        if (cells_kw := self.cells_kw(input_kw)) <= 0:
            return 0.0
        if self.hydrogen:
            new_kw = min(
                input_kw * self.hydrogen.factor(input_kw / self.stack_kw), cells_kw / HYDROGEN_ENTHALPY
            )
            # Ageing adds to the voltage that this efficiency would take if all the current made hydrogen.
            return new_kw / (1 + aged_v * new_kw / (LOWER_HEATING_V * cells_kw))
        current = self.cell.current_at(1000 * cells_kw / self.area_m2, temperature_c, aged_v)
        useful = current * self.cell.faraday_efficiency(current, temperature_c)
        return self.area_m2 * useful * LOWER_HEATING_V / 1000

    def heat_kw(self, input_kw: float, temperature_c: float, aged_v: float = 0.0) -> float:
        """Return the heat that one stack produces."""
        return self.cells_kw(input_kw) - HYDROGEN_ENTHALPY * self.hydrogen_kw(input_kw, temperature_c, aged_v)

    @cached_property
    def rated_heat_kw(self) -> float:
        """The heat that arises at the rated input and the highest temperature."""
        return self.stacks * self.heat_kw(self.stack_kw, self.max_temperature_c)

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        """Return its flows at the rated input. Heat is left out, because only a hot stack provides it."""
        hydrogen_kw = self.stacks * self.hydrogen_kw(
            self.stack_kw, self.max_temperature_c, self.aged_v({})[0]
        )
        return {
            self.carrier_for("electricity"): -self.rated_input_kw,
            self.carrier_for("hydrogen"): hydrogen_kw,
        }

    @property
    def normal_min_kw(self) -> float:
        return self.states.normal_load * self.stack_kw if self.states else self.lowest_input_kw

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        """Describe it at its highest temperature, with the input shared equally among the stacks."""

        def curve(input_kw: float) -> dict[str, float]:
            one_kw = self.hydrogen_kw(input_kw / self.stacks, self.max_temperature_c, self.aged_v({})[0])
            return {
                self.carrier_for("electricity"): -input_kw,
                self.carrier_for("hydrogen"): self.stacks * one_kw,
            }

        unit = replace(super().flexibility_at(state, now), curve=curve)
        if not self.states:
            return unit
        most_kw = self.states.highest_load(now.availability) * self.rated_input_kw
        return replace(
            unit,
            breakpoints_kw=(),
            must_be_started=True,
            part_setpoints=tuple(self.stack_keys),
            short_time_kw=(self.states.low_load * self.stack_kw, most_kw),
        )

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        cooler_kw = float("inf") if self.max_cooling_kw is None else self.max_cooling_kw
        return {
            **super().setpoints(),
            "input_kw": (0.0, self.highest_input_kw),
            "rejected_heat_kw": (0.0, cooler_kw),
            **dict.fromkeys(self.stack_keys, (0.0, self.highest_input_kw / self.stacks)),
        }

    def balancing_rank(self, carrier: str) -> int | None:
        return 1 if carrier == self.carrier_for("hydrogen") else None
