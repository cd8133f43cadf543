"""Devices that turn one carrier into others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.load_curve import Factor, Ratio, breakpoints, factor_at
from scenarios.devices.moment import Moment
from scenarios.devices.renewable import Lookup
from scenarios.devices.reverse import Reverse
from scenarios.devices.unit import HIGHER_HEATING_RATIO, StandbyUnit
from scenarios.messages import State
from scenarios.schema.hydrogen import by_carrier, is_hydrogen
from scenarios.series.fields import EmissionSeries, Series, constant
from scenarios.units.hydrogen import meaning_hydrogen


class Conversion(StandbyUnit):
    """A unit whose outputs follow from its input: in proportion, or by a part-load curve."""

    input: str
    """The carrier that it draws."""
    emissions_kg_per_kwh: EmissionSeries = constant(0)
    """The CO₂ for each kWh of input, on top of the supply's `emissions`."""
    quota_kg_per_kwh: EmissionSeries = constant(0)
    """The free CO₂ allowance for each kWh of input."""
    extra_inputs: dict[str, Ratio] = Field(default_factory=dict)
    """The further carriers that it draws, each in kWh for a kWh of input."""

    @field_validator("extra_inputs", "outputs", mode="wrap", check_fields=False)
    @classmethod
    def _ratios_by_mass(cls, written: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
        below = is_hydrogen(info.data.get("input"))
        return by_carrier(written, validate, lambda carrier: (is_hydrogen(carrier) - below) or None)

    def extra_shares(self, load: float, value: Lookup) -> Mapping[str, Any]:
        """Return for each further input the kWh drawn for a kWh of the main input, at this load."""
        return {carrier: factor_at(share, load, value) for carrier, share in self.extra_inputs.items()}

    def shares(self) -> Mapping[str, Factor]:
        """Return for each output the kWh produced from a kWh of input."""
        raise NotImplementedError

    def flows_kw(self, input_kw: float, value: Lookup) -> dict[str, Any]:
        """Return its flows at this input, positive into the carrier. `value` looks up a series."""
        load = input_kw / self.rated_input_kw
        drawn_kw = {carrier: -input_kw * share for carrier, share in self.extra_shares(load, value).items()}
        fed_kw = {
            carrier: input_kw * factor_at(share, load, value) for carrier, share in self.shares().items()
        }
        return {self.input: -input_kw, **drawn_kw, **fed_kw}

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        return self.flows_kw(self.rated_input_kw, value)

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        curve = partial(self.flows_kw, value=now.__getitem__) if self._bends_kw else None
        net_kg_per_kwh = now[self.emissions_kg_per_kwh] - now[self.quota_kg_per_kwh]
        return replace(
            super().flexibility_at(state, now),
            emissions_kg_per_kwh=net_kg_per_kwh,
            quota_kg_per_kwh=now[self.quota_kg_per_kwh],
            curve=curve,
        )

    def carriers(self) -> tuple[str, ...]:
        return (self.input, *self.shares(), *self.extra_inputs)

    def balancing_rank(self, carrier: str) -> int | None:
        return 1 if list(self.shares()) == [carrier] else None

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        for carrier in self.extra_inputs:
            if carrier == self.input or carrier in self.shares():
                message = f"{carrier} is its input or output already. Count this in its efficiency."
                yield Problem(message, ("extra_inputs", carrier))

    def excess(self, around: Surroundings, counted: Iterable[str]) -> str | None:
        """Return an error message if these outputs hold more energy than the inputs at any load."""
        shares = [share for carrier, share in self.shares().items() if carrier in set(counted)]
        for load in breakpoints(self.load_curves().values(), *self.load_range()):
            extras = self.extra_shares(load, around.values)
            drawn = sum(
                HIGHER_HEATING_RATIO.get(self.usual_carrier(c), 1.0) * kwh for c, kwh in extras.items()
            )
            given = sum(factor_at(share, load, around.values) for share in shares)
            if fault := more_than_fuel(self.usual_carrier(self.input), float(np.max(given - drawn))):
                where = f"at a load of {load:g}, " if self.load_curves() else ""
                return f"{where}less the extra inputs, {fault}" if extras else where + fault
        return None


def more_than_fuel(fuel: str, total: float) -> str | None:
    """Return an error message if the total efficiency exceeds the fuel's higher heating value."""
    most = HIGHER_HEATING_RATIO.get(fuel, 1.0)
    if total <= most + 1e-9:
        return None
    return f"the outputs add up to {total:g}, but a kWh of {fuel} can give at most {most:g} kWh."


class Converter(Conversion):
    """Turns one carrier into one or more others, each at its own efficiency."""

    type: Literal["converter"] = "converter"
    outputs: dict[str, Ratio] = Field(min_length=1)
    """The carriers that it feeds, each in kWh for a kWh of input."""
    moves_heat: bool = False
    """Whether it is a fuel-fired heat pump, whose heat may exceed the fuel's heating value."""
    reverse: Reverse | None = None
    """Lets a converter with one output also run backwards."""

    @field_validator("reverse", mode="wrap")
    @classmethod
    def _reverse_by_mass(cls, written: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
        fed, drawn = is_hydrogen(info.data.get("input")), any(map(is_hydrogen, info.data.get("outputs", ())))
        with meaning_hydrogen(fed - drawn) if fed or drawn else nullcontext():
            return validate(written)

    @model_validator(mode="after")
    def _reverse_has_one_way_back(self) -> Self:
        if self.reverse and (len(self.outputs) > 1 or self.extra_inputs):
            message = (
                "only a converter with one output and no extra input can work both ways. Remove the others."
            )
            raise InputError(Problem(message, ("reverse",)))
        return self

    def shares(self) -> Mapping[str, Factor]:
        return self.outputs

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        """Return the range of `input_kw`, which is negative for the reverse direction."""
        return {"input_kw": (-self.reverse.rated_input_kw if self.reverse else 0.0, self.rated_input_kw)}

    def balancing_rank(self, carrier: str) -> int | None:
        return 1 if self.reverse else super().balancing_rank(carrier)

    def reverse_flows_kw(self, input_kw: float, value: Lookup) -> dict[str, Any]:
        """Return its flows in reverse, while it draws `input_kw` from the carrier of its output."""
        assert self.reverse
        efficiency = factor_at(self.reverse.efficiency, input_kw / self.reverse.rated_input_kw, value)
        return {next(iter(self.outputs)): -input_kw, self.input: input_kw * efficiency}

    def turn_kw(self, hours: float) -> float:
        """Return the largest sum of the last input and the next that allows a change of direction.

        Here and in its state, a reverse input counts as the forward input at the same load.
        """
        return max(self.ramp_kw(hours), 2 * self.lowest_input_kw)

    def most_after_turning_kw(self, state: State, now: Moment) -> float:
        """Return the highest input that it can reach in this step in the other direction, or 0 if none."""
        (low_kw, high_kw), last_kw = self.reachable_kw(state, now), state.get("input_kw") or 0.0
        high_kw = min(high_kw, self.turn_kw(now.hours) - last_kw) if last_kw else high_kw
        return high_kw if high_kw + 1e-6 >= max(low_kw, self.lowest_input_kw) else 0.0

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        forward = super().flexibility_at(state, now)
        if not self.reverse:
            return forward
        rated_kw, was_reversed = self.reverse.rated_input_kw, bool(state.get("reversed"))
        scale, turned_kw = rated_kw / self.rated_input_kw, self.most_after_turning_kw(state, now)
        forward_kw, backward_kw = (
            (turned_kw, forward.high_kw) if was_reversed else (forward.high_kw, turned_kw)
        )
        # Standby is a forward setpoint. So only a minimum input above standby can also be met in reverse.
        least_kw = forward.low_kw if forward.low_kw > forward.standby_kw else 0.0
        flows_kw = partial(self.reverse_flows_kw, value=now.__getitem__)
        backward = replace(
            forward,
            flows={carrier: kw / rated_kw for carrier, kw in flows_kw(rated_kw).items()},
            curve=flows_kw if forward.curve else None,
            breakpoints_kw=tuple(scale * kw for kw in forward.breakpoints_kw),
            low_kw=scale * min(least_kw, backward_kw),
            high_kw=scale * backward_kw,
            baseline_kw=0.0,
            standby_kw=0.0,
            min_running_kw=scale * forward.min_running_kw,
            rated_kw=scale * forward.capacity_kw,
            ramp_kw_per_h=scale * forward.ramp_kw_per_h,
            emissions_kg_per_kwh=0.0,
            quota_kg_per_kwh=0.0,
        )
        return replace(
            forward,
            low_kw=-backward.high_kw or forward.low_kw,
            high_kw=forward_kw or -backward.low_kw or forward.standby_kw,
            baseline_kw=-backward.low_kw if was_reversed and least_kw else forward.low_kw,
            reverse=backward,
        )

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if self.input in self.outputs:
            yield Problem(
                "a converter cannot feed its own input. Remove this output.", ("outputs", self.input)
            )
        # Heat and cold may be drawn from the surroundings, except by plain burning.
        burns = self.usual_carrier(self.input) in HIGHER_HEATING_RATIO and not self.moves_heat
        kinds = {carrier: self.usual_carrier(carrier) for carrier in self.outputs}
        made = ("electricity", *HIGHER_HEATING_RATIO)
        counted = [c for c, kind in kinds.items() if (kind != "cooling" if burns else kind in made)]
        if fault := self.excess(around, counted):
            remedy = "A total efficiency must be split over the outputs; for a heat pump set moves_heat."
            yield Problem(f"{fault} {remedy if burns else 'Lower them.'}", ("outputs",))
        if self.reverse:
            loads = breakpoints(self.load_curves().values(), *self.load_range())
            best = [
                np.max(
                    [factor_at(factor, load, around.values) * np.ones(around.clock.steps) for load in loads],
                    axis=0,
                )
                for factor in (*self.outputs.values(), self.reverse.efficiency)
            ]
            if (round_trip := float(np.max(best[0] * best[1]))) > 1 + 1e-9:
                message = f"a kWh that goes there and back would become {round_trip:.4g} kWh. Lower it."
                yield Problem(message, ("reverse", "efficiency"))
