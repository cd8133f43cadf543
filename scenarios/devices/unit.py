"""What all units share: a rating, a ramp, unit commitment, and standby."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

from pydantic import model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.notices import Minor, notify
from scenarios.devices.base import BaseDevice
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.load_curve import LoadCurve, breakpoints
from scenarios.devices.moment import Moment
from scenarios.messages import State
from scenarios.schema.quantities import Duration, EnergyCost, Money, Power, Ramp, Rating

# Higher over lower heating value, of natural gas and of hydrogen.
HIGHER_HEATING_RATIO = {"gas": 1.11, "hydrogen": 1.183}
# A committed unit runs at no less than this share of its rating, so that "on" shows in its power.
_SMALLEST_LOAD = 1e-3
# The fields that count a unit's input.
_OF_THE_INPUT = (
    *("rated_input_kw", "min_input_kw", "ramp_kw_per_h", "initial_input_kw", "upkeep_per_kwh"),
    *("standby_input_kw", "emissions_kg_per_kwh", "quota_kg_per_kwh", "investment", "ageing", "simulator"),
)


class Unit(BaseDevice):
    """A device with a rated input, which may be limited in how fast it moves and how often it starts."""

    # Whether its investment is usually quoted for a kW of `rated_input_kw`.
    priced_by_rating: ClassVar[bool] = False

    rated_input_kw: Rating
    """Its highest input."""
    min_input_kw: Power = 0.0
    """Its lowest input while it is on."""
    ramp_kw_per_h: Ramp | None = None
    """The fastest change of its input. It can always start to, and stop from, its minimum."""
    initial_input_kw: Power | None = None
    """Its input before the run. By default it is off, with no ramp limit in the first step."""
    must_run: bool = False
    """Whether it stays on whenever it is available."""
    start_cost: Money = 0.0
    """The cost of each start."""
    stop_cost: Money = 0.0
    """The cost of each stop, also after a failure. The end of the run is no stop."""
    min_up_h: Duration = 0.0
    """The shortest time that it stays on."""
    min_down_h: Duration = 0.0
    """The shortest time that it stays off."""
    up_time_before_h: Duration | None = None
    """How long it has been on before the run. By default long enough to stop."""
    down_time_before_h: Duration | None = None
    """The same for off. By default long enough to start."""
    upkeep_per_kwh: EnergyCost = 0.0
    """The variable O&M cost for each kWh of input."""

    @model_validator(mode="after")
    def _within_rating(self) -> Self:
        above = f"it lies above rated_input ({self.rated_input_kw:g} kW). Lower it."
        inputs = {"min_input": self.min_input_kw, "initial_input": self.initial_input_kw or 0}
        problems = [Problem(above, (key,)) for key, kw in inputs.items() if kw > self.rated_input_kw]
        if 0 < inputs["initial_input"] < self.min_input_kw and not self.starts_in_standby:
            problems.append(Problem("it must be 0 kW, or at least min_input.", ("initial_input",)))
        if self.must_run and self.min_down_h:
            problems.append(Problem("a unit that must run never rests. Remove it.", ("min_down",)))
        if problems:
            raise InputError(problems)
        return self

    @classmethod
    def input_carrier(cls, written: Mapping[str, Any]) -> object:
        """Return the carrier of its rated input, from its raw keys."""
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
            notify(
                f"Without {least}, must_run keeps it at only {self.lowest_input_kw:g} kW. Set {least} to "
                "its minimum load."
            )
        if self.investment and "kW" in self.investment.cost and not self.priced_by_rating:
            notify(
                "Its investment per kW is multiplied by rated_input, not by the output. If your price is "
                "per kW of output, convert it."
            )
        for key, before_h, least_h in (
            ("up", self.up_time_before_h, self.min_up_h),
            ("down", self.down_time_before_h, self.min_down_h),
        ):
            if before_h is not None and not least_h:
                notify(Minor(f"Its {key}_time_before has no effect without min_{key}."))
        for path, curve in self.load_curves().items():
            curve.check_range(*self.load_range(), path)

    def usual_carrier(self, carrier: str) -> str:
        """Return a carrier's name before `carrier_map`, which says what kind of energy it is."""
        mapped = (usual for usual, new in self.carrier_map.items() if new == carrier)
        return carrier if carrier in (*HIGHER_HEATING_RATIO, "electricity") else next(mapped, carrier)

    def load_curves(self) -> dict[KeyPath, LoadCurve]:
        """Its part-load curves, by their keys."""
        return {path: value for path, value in self.walk() if isinstance(value, LoadCurve)}

    @cached_property
    def _bends_kw(self) -> tuple[float, ...]:
        """The breakpoints of its part-load curves. It is empty for a unit without any."""
        return tuple(self.breakpoints_kw()) if self.load_curves() else ()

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
    def standby_kw(self) -> float:
        """What it draws in standby; 0 for a unit without that state."""
        return 0.0

    @property
    def starts_in_standby(self) -> bool:
        return bool(self.standby_kw) and math.isclose(self.initial_input_kw or 0.0, self.standby_kw)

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
        """Whether it needs unit commitment: an on/off decision in each step."""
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
        """The lowest input that it can hold without a time limit."""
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
            rests = held_h < self.min_down_h and not state.get("standby")
            high_kw = min(high_kw, 0.0 if rests else switch_kw)
        high_kw *= high_kw >= least_kw
        if self.standby_kw and (state.get("standby") or 0 < (last_kw or 0.0) <= switch_kw + 1e-6):
            return min(self.standby_kw * (held_h < self.min_up_h), high_kw), high_kw
        return min(max((last_kw or 0.0) - ramp_kw, least_kw), high_kw) if stays_on else 0.0, high_kw

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        low_kw, high_kw = self.reachable_kw(state, now)
        may_stand_by = (state.get("on") or state.get("standby")) and low_kw <= self.standby_kw <= high_kw
        return Flexibility(
            flows={c: kw / self.rated_input_kw for c, kw in self.nominal_flows_kw(now.__getitem__).items()},
            standby_kw=self.standby_kw if may_stand_by else 0.0,
            breakpoints_kw=self._bends_kw,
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


class StandbyUnit(Unit):
    """A unit that draws a carrier, and can wait in standby."""

    standby_input_kw: Rating | None = None
    """The power that it draws in standby. It must be below `min_input`."""

    @model_validator(mode="after")
    def _standby_is_below_running(self) -> Self:
        if self.standby_kw and self.standby_kw >= self.min_input_kw:
            message = f"it must lie below min_input ({self.min_input_kw:g} kW). Lower it, or give a higher min_input."
            raise InputError(Problem(message, ("standby_input",)))
        if self.standby_kw and self.must_run:
            raise InputError(Problem("a unit that must run never stands by. Remove it.", ("standby_input",)))
        return self

    @property
    def standby_kw(self) -> float:
        return self.standby_input_kw or 0.0


def committed_units(devices: Mapping[str, BaseDevice]) -> list[str]:
    """The names of the built-in units that a plan switches on and off."""
    units = {name: device for name, device in devices.items() if isinstance(device, Unit)}
    return [name for name, unit in units.items() if unit.committed or getattr(unit, "states", None)]
