"""Devices that turn one carrier into others."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.notices import notify
from scenarios.devices.base import BaseDevice
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.load_curve import Factor, LoadCurve, Ratio, breakpoints, factor_at
from scenarios.devices.moment import Moment
from scenarios.devices.renewable import Lookup
from scenarios.messages import State
from scenarios.schema.hydrogen import by_carrier, is_hydrogen
from scenarios.schema.quantities import Duration, EnergyCost, Money, Power, Ramp, Rating
from scenarios.series.fields import EmissionSeries, Series, constant

# Higher over lower heating value, of natural gas and of hydrogen.
HIGHER_HEATING_RATIO = {"gas": 1.11, "hydrogen": 1.183}
# A committed unit runs at no less than this share of its rating, so that "on" shows in its power.
_SMALLEST_LOAD = 1e-3
# The fields that count a unit's input.
_OF_THE_INPUT = (
    *("rated_input_kw", "min_input_kw", "ramp_kw_per_h", "initial_input_kw", "upkeep_per_kwh"),
    *("emissions_kg_per_kwh", "quota_kg_per_kwh", "investment", "ageing", "simulator"),
)


class Unit(BaseDevice):
    """A device with a rated input, which may be limited in how fast it moves and how often it starts."""

    # Whether the trade quotes its price for a kW of what `rated_input_kw` counts.
    priced_by_rating: ClassVar[bool] = False

    rated_input_kw: Rating
    """The most that it draws."""
    min_input_kw: Power = 0.0
    """The least that it draws when on."""
    ramp_kw_per_h: Ramp | None = None
    """The fastest change of its input. It can always start to, and stop from, its minimum."""
    initial_input_kw: Power | None = None
    """Its input before the run. Without it the unit is off, and the first step has no ramp limit."""
    must_run: bool = False
    """Whether it stays on, at `min_input` or more, for as long as it is available."""
    start_cost: Money = 0.0
    """The cost of each start."""
    stop_cost: Money = 0.0
    """The cost of each stop, also of one that a failure forces."""
    min_up_h: Duration = 0.0
    """Once started, it stays on this long."""
    min_down_h: Duration = 0.0
    """Once stopped, it stays off this long."""
    up_time_before_h: Duration | None = None
    """How long it has been on when the run starts. By default long enough to stop."""
    down_time_before_h: Duration | None = None
    """How long it has been off when the run starts. By default long enough to start."""
    upkeep_per_kwh: EnergyCost = 0.0
    """The cost of each kWh of input."""

    @model_validator(mode="after")
    def _within_rating(self) -> Self:
        above = f"it lies above rated_input ({self.rated_input_kw:g} kW). Lower it."
        inputs = {"min_input": self.min_input_kw, "initial_input": self.initial_input_kw or 0}
        problems = [Problem(above, (key,)) for key, kw in inputs.items() if kw > self.rated_input_kw]
        if 0 < inputs["initial_input"] < self.min_input_kw:
            problems.append(Problem("it must be 0 kW, or at least min_input.", ("initial_input",)))
        if self.must_run and self.min_down_h:
            problems.append(Problem("a unit that must run never rests. Remove it.", ("min_down",)))
        if problems:
            raise InputError(problems)
        return self

    @classmethod
    def input_carrier(cls, written: Mapping[str, Any]) -> object:
        """What its rated input counts, from its keys as they are written."""
        return (
            written.get("input", cls.model_fields["input"].default) if "input" in cls.model_fields else None
        )

    @classmethod
    def counted_carrier(cls, field: str, written: Mapping[str, Any]) -> object:
        of_input = cls.input_carrier(written) if field in _OF_THE_INPUT else None
        return of_input or super().counted_carrier(field, written)

    def ratings(self) -> Mapping[str, float]:
        return {"kW": self.rated_input_kw}

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        initial = type(self).model_fields["initial_input_kw"].alias
        if self.up_time_before_h is not None and not self.initial_input_kw:
            message = f"the unit starts the run off. Give {initial}, or write down_time_before."
            yield Problem(message, ("up_time_before",))
        if self.down_time_before_h is not None and self.initial_input_kw:
            message = f"with {initial}, the unit starts the run on. Write up_time_before."
            yield Problem(message, ("down_time_before",))
        if self.must_run and not self.min_input_kw:
            least = type(self).model_fields["min_input_kw"].alias
            notify(f"Without {least}, must_run keeps it at only {self.lowest_input_kw:g} kW.")
        if self.investment and "kW" in self.investment.cost and not self.priced_by_rating:
            notify("Its investment for a kW counts rated_input, not the output.")
        for key, before_h, least_h in (
            ("up", self.up_time_before_h, self.min_up_h),
            ("down", self.down_time_before_h, self.min_down_h),
        ):
            if before_h is not None and not least_h:
                notify(f"Its {key}_time_before changes nothing without min_{key}.")
        for path, curve in self.load_curves().items():
            curve.check_range(*self.load_range(), path)

    def load_curves(self) -> dict[KeyPath, LoadCurve]:
        """Its part-load curves, by their keys."""
        return {path: value for path, value in self.walk() if isinstance(value, LoadCurve)}

    @cached_property
    def _has_curves(self) -> bool:
        return bool(self.load_curves())

    def load_range(self) -> tuple[float, float]:
        """The least and the most load at which it runs, as shares of the rating."""
        return self.lowest_input_kw / self.rated_input_kw, 1.0

    def breakpoints_kw(self) -> list[float]:
        """Its least input, its rating, and the inputs between them at which a part-load curve bends."""
        inner = breakpoints(self.load_curves().values(), *self.load_range())[1:-1]
        return sorted(
            {self.lowest_input_kw, *(load * self.rated_input_kw for load in inner), self.rated_input_kw}
        )

    @property
    def held_before_h(self) -> float:
        """The time since it was last switched, at the start of the run."""
        stated_h = self.up_time_before_h if self.initial_input_kw else self.down_time_before_h
        return max(self.min_up_h, self.min_down_h) if stated_h is None else stated_h

    @property
    def counts_starts(self) -> bool:
        """Whether the time of a start or a stop matters."""
        return bool(self.start_cost or self.stop_cost or self.min_up_h or self.min_down_h)

    @property
    def committed(self) -> bool:
        """Whether being on or off matters."""
        return bool(self.min_input_kw or self.must_run or self.counts_starts)

    @property
    def lowest_input_kw(self) -> float:
        return max(self.min_input_kw, _SMALLEST_LOAD * self.rated_input_kw) if self.committed else 0.0

    def ramp_kw(self, hours: float) -> float:
        return math.inf if self.ramp_kw_per_h is None else self.ramp_kw_per_h * hours

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"input_kw": (0.0, self.rated_input_kw)}

    @property
    def normal_min_kw(self) -> float:
        """The least input that it can hold for as long as it likes."""
        return self.lowest_input_kw

    def reachable_kw(self, state: State, now: Moment) -> tuple[float, float]:
        """The lowest and the highest input that its rating, ramp and minimum times allow in this step."""
        least_kw, high_kw = self.normal_min_kw, self.rated_input_kw * now.availability
        last_kw, held_h = state.get("input_kw"), state.get("held_h", math.inf) + 1e-9
        ramp_kw = self.rated_input_kw if last_kw is None else self.ramp_kw(now.hours)
        switch_kw, stays_on = max(ramp_kw, least_kw), self.must_run
        if last_kw:
            stays_on = stays_on or held_h < self.min_up_h or last_kw > switch_kw + 1e-6
            high_kw = min(high_kw, max(last_kw + ramp_kw, least_kw))
        else:
            high_kw = min(high_kw, 0.0 if held_h < self.min_down_h else switch_kw)
        high_kw *= high_kw >= least_kw
        return min(max((last_kw or 0.0) - ramp_kw, least_kw), high_kw) if stays_on else 0.0, high_kw

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        low_kw, high_kw = self.reachable_kw(state, now)
        return Flexibility(
            flows={c: kw / self.rated_input_kw for c, kw in self.nominal_flows_kw(now.__getitem__).items()},
            low_kw=low_kw,
            high_kw=high_kw,
            baseline_kw=low_kw,
            min_running_kw=self.normal_min_kw,
            rated_kw=self.rated_input_kw * now.availability,
            ramp_kw_per_h=self.ramp_kw(1.0),
            must_be_started=self.committed,
            start_cost=self.start_cost,
            min_run_h=self.min_up_h,
            cost_per_kwh=self.upkeep_per_kwh,
        )


class Conversion(Unit):
    """A unit whose outputs follow from its input: in proportion, or by a part-load curve."""

    input: str
    """The carrier that it draws."""
    emissions_kg_per_kwh: EmissionSeries = constant(0)
    """CO₂ booked on its input, beside what the input's supply books."""
    quota_kg_per_kwh: EmissionSeries = constant(0)
    """Free CO₂ allowance earned on its input."""
    extra_inputs: dict[str, Ratio] = Field(default_factory=dict)
    """For each further carrier that it draws, the kWh for a kWh of input; for hydrogen also `2 kWh/kg`."""

    @field_validator("extra_inputs", "outputs", mode="wrap", check_fields=False)
    @classmethod
    def _ratios_by_mass(cls, written: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
        below = is_hydrogen(info.data.get("input"))
        return by_carrier(written, validate, lambda carrier: (is_hydrogen(carrier) - below) or None)

    def extra_shares(self, load: float, value: Lookup) -> Mapping[str, Any]:
        """For each further carrier that it draws, the kWh for a kWh of input at this share of the rating."""
        return {carrier: factor_at(share, load, value) for carrier, share in self.extra_inputs.items()}

    def shares(self) -> Mapping[str, Factor]:
        """For each carrier that it feeds, the kWh given for a kWh of input."""
        raise NotImplementedError

    def flows_kw(self, input_kw: float, value: Lookup) -> dict[str, Any]:
        """Its flows while it runs at this input, positive into the carrier. `value` looks up a series."""
        load = input_kw / self.rated_input_kw
        drawn_kw = {carrier: -input_kw * share for carrier, share in self.extra_shares(load, value).items()}
        fed_kw = {
            carrier: input_kw * factor_at(share, load, value) for carrier, share in self.shares().items()
        }
        return {self.input: -input_kw, **drawn_kw, **fed_kw}

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        return self.flows_kw(self.rated_input_kw, value)

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        curve = partial(self.flows_kw, value=now.__getitem__) if self._has_curves else None
        net_kg_per_kwh = now[self.emissions_kg_per_kwh] - now[self.quota_kg_per_kwh]
        return replace(super().flexibility_at(state, now), emissions_kg_per_kwh=net_kg_per_kwh, curve=curve)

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
        """What is wrong where these outputs hold more energy than the input."""
        shares = [share for carrier, share in self.shares().items() if carrier in set(counted)]
        for load in breakpoints(self.load_curves().values(), *self.load_range()):
            extras = self.extra_shares(load, around.values)
            drawn = sum(HIGHER_HEATING_RATIO.get(carrier, 1.0) * kwh for carrier, kwh in extras.items())
            given = sum(factor_at(share, load, around.values) for share in shares)
            if fault := more_than_fuel(self.input, float(np.max(given - drawn))):
                where = f"at a load of {load:g}, " if self.load_curves() else ""
                return f"{where}less the extra inputs, {fault}" if extras else where + fault
        return None


def more_than_fuel(fuel: str, total: float) -> str | None:
    """The fault of a total efficiency beyond the fuel's higher heating value."""
    most = HIGHER_HEATING_RATIO.get(fuel, 1.0)
    if total <= most + 1e-9:
        return None
    return f"the outputs add up to {total:g}, but a kWh of {fuel} can give at most {most:g} kWh."


class Converter(Conversion):
    """Turns one carrier into one or more others, each at its own efficiency."""

    type: Literal["converter"] = "converter"
    outputs: dict[str, Ratio] = Field(min_length=1)
    """For each carrier that it feeds, the kWh given for a kWh of input."""
    moves_heat: bool = False
    """Set for a fuel-fired heat pump, whose heat may exceed the fuel's heating value."""

    def shares(self) -> Mapping[str, Factor]:
        return self.outputs

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if self.input in self.outputs:
            yield Problem(
                "a converter cannot feed its own input. Remove this output.", ("outputs", self.input)
            )
        # Heat and cold may be drawn from the surroundings, except by plain burning.
        burns = self.input in HIGHER_HEATING_RATIO and not self.moves_heat
        counted = set(self.outputs) - {"cooling"} if burns else {"electricity", *HIGHER_HEATING_RATIO}
        if fault := self.excess(around, counted):
            remedy = "A total efficiency must be split over the outputs; for a heat pump set moves_heat."
            yield Problem(f"{fault} {remedy if burns else 'Lower them.'}", ("outputs",))
