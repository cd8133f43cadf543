"""A building as one heat capacity behind one heat loss."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

from pydantic import model_validator

from scenarios.context import Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import Problem
from scenarios.devices.flexibility import Flexibility, StoredEnergy
from scenarios.devices.moment import Moment
from scenarios.devices.responsive import TwoTiers, fault, first_time
from scenarios.messages import State
from scenarios.schema.quantities import Fraction, Number, Positive, Power, Quantity, Temperature
from scenarios.series.fields import (
    LeastTemperature,
    MostTemperature,
    PowerSeries,
    Series,
    TemperatureSeries,
    constant,
    crossing_remedy,
)
from scenarios.units import measures


class Building(TwoTiers):
    """Its indoor temperature is a state. A thermostat keeps it in its band, as far as the ratings allow."""

    type: Literal["building"] = "building"
    heat_loss_kw_per_k: Annotated[float, Quantity(measures.CONDUCTANCE, low=0, above=True)]
    """The heat loss for each kelvin above outdoors, 1/R."""
    heat_capacity_kwh_per_k: Annotated[float, Quantity(measures.HEAT_CAPACITY, low=0, above=True)]
    """The heat that warms it by one kelvin."""
    count: Positive = 1.0
    """The number of identical buildings. The setpoint and `threshold` are for all, the other keys for one."""
    outdoor_temperature_c: TemperatureSeries
    """The outdoor temperature."""
    gains_kw: PowerSeries = constant(0)
    """Free heat from the sun, people and appliances."""
    min_temperature_c: LeastTemperature
    """The lowest accepted temperature at the end of a step."""
    max_temperature_c: MostTemperature
    """The highest accepted temperature at the end of a step."""
    target_temperature_c: TemperatureSeries | None = None
    """The thermostat's setting. Without it, the thermostat only keeps the limits."""
    initial_temperature_c: Temperature
    """The indoor temperature at the start."""
    max_heating_kw: Power = 0.0
    """The heating rating."""
    max_cooling_kw: Power = 0.0
    """The cooling rating."""
    max_decrease: Fraction | None = None
    """The largest cut, as a share of the step's usual heating or cooling. The temperature limits come first."""
    max_increase: Number | None = None
    """The largest rise, as a share of the same usual power."""
    end: Literal["at_least", "free"] = "at_least"
    """With a target, `at_least` charges for ending with less stored heat or cold than usual. `free` does not."""
    heating_carrier: str = "heat"
    """The carrier that heats it."""
    cooling_carrier: str = "cooling"
    """The carrier that cools it."""

    @model_validator(mode="after")
    def _is_served(self) -> Self:
        if not self.carriers():
            raise fault("max_heating", 'it needs max_heating or max_cooling. Write a power, such as "50 kW".')
        if len(set(self.carriers())) < len(self.carriers()):
            raise fault("cooling_carrier", "it must differ from heating_carrier. Add a chiller between them.")
        return self

    def signs(self) -> dict[str, float]:
        """Return for each carrier 1 if it heats, and −1 if it cools."""
        return {
            c: 1.0 if self.max_heating_kw and c == self.heating_carrier else -1.0 for c in self.carriers()
        }

    def carriers(self) -> tuple[str, ...]:
        ratings = ((self.heating_carrier, self.max_heating_kw), (self.cooling_carrier, self.max_cooling_kw))
        return tuple(carrier for carrier, kw in ratings if kw)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"heating_kw": (-self.count * self.max_cooling_kw, self.count * self.max_heating_kw)}

    def retention(self, hours: float) -> float:
        """Return the share of a temperature difference that remains after this time."""
        return math.exp(-hours * self.heat_loss_kw_per_k / self.heat_capacity_kwh_per_k)

    def warming_k_per_kw(self, hours: float) -> float:
        share = -math.expm1(-hours * self.heat_loss_kw_per_k / self.heat_capacity_kwh_per_k)
        return share / (self.count * self.heat_loss_kw_per_k)

    def room(self, value: Callable[[Series], float], hours: float) -> Room:
        settles_c = value(self.outdoor_temperature_c) + value(self.gains_kw) / self.heat_loss_kw_per_k
        low_c, high_c = value(self.min_temperature_c), value(self.max_temperature_c)
        return Room(
            self.retention(hours),
            self.warming_k_per_kw(hours),
            settles_c,
            (low_c, high_c),
            None
            if self.target_temperature_c is None
            else min(max(value(self.target_temperature_c), low_c), high_c),
            self.setpoints()["heating_kw"],
        )

    def allowed_kw(self, usual_kw: float) -> tuple[float, float]:
        """Return the lowest and highest heating power that a setpoint may request. Negative power cools."""
        least = -math.inf if self.max_decrease is None else abs(usual_kw) * (1 - self.max_decrease)
        most = math.inf if self.max_increase is None else abs(usual_kw) * (1 + self.max_increase)
        if not usual_kw:
            return -most, most
        return (least, most) if usual_kw > 0 else (-most, -least)

    def flows_kw(self, heating_kw: float) -> dict[str, float]:
        return {carrier: 0.0 - max(sign * heating_kw, 0.0) for carrier, sign in self.signs().items()}

    def usual_flows_kw(
        self, value: Callable[[Series], float], state: State, clock: Clock, step: int
    ) -> Mapping[str, float]:
        temperature_c = state.get("temperature_c", self.initial_temperature_c)
        return self.flows_kw(self.room(value, clock.step_h).heating_kw(temperature_c))

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        """Describe the deviation from its usual temperature as stored heat or cold, with a terminal value."""
        usual = super().flexibility_at(state, now)
        if not self.responsive or self.target_temperature_c is None or self.end == "free":
            return usual
        warmer_k = state["temperature_c"] - state["usual_temperature_c"] if state else 0.0
        kwh_per_k = now.hours / self.warming_k_per_kw(now.hours)
        stored = {
            sign: StoredEnergy(
                carrier,
                level_kwh=sign * kwh_per_k * warmer_k,
                target_kwh=0.0,
                miss_figure="final_temperature_miss_k",
                kwh_per_unit=sign * kwh_per_k,
            )
            for carrier, sign in self.signs().items()
        }
        cooling = Flexibility(cost_per_kwh=self.high_rate_per_kwh, stored=stored.get(-1.0))
        return replace(usual, cost_per_kwh=self.high_rate_per_kwh, stored=stored.get(1.0), reverse=cooling)

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        low_c, high_c = around.values(self.min_temperature_c), around.values(self.max_temperature_c)
        if when := first_time(around, low_c > high_c):
            remedy = f"Lower it.{crossing_remedy(self.min_temperature_c, self.max_temperature_c)}"
            yield Problem(f"at {when} it lies above max_temperature. {remedy}", ("min_temperature",))
        elif self.target_temperature_c is not None:
            target_c = around.values(self.target_temperature_c)
            # The target is a step's mean, so it may lie beyond a bound's strictest value. The bound then holds.
            below = (target_c < low_c) & (not self.min_temperature_c.tightened)
            above = (target_c > high_c) & (not self.max_temperature_c.tightened)
            if when := first_time(around, below | above):
                message = f"at {when} it lies outside min_temperature to max_temperature. Move it inside."
                yield Problem(message, ("target_temperature",))


@dataclass(frozen=True, slots=True)
class Room:
    """One step of a building: T' = a·T + (1 − a)·T_settles + warming·heating, exact for constant inputs."""

    retention: float
    warming_k_per_kw: float
    settles_c: float
    band_c: tuple[float, float]
    target_c: float | None
    range_kw: tuple[float, float]

    def after(self, temperature_c: float, heating_kw: float) -> float:
        drift_k = (1 - self.retention) * (self.settles_c - temperature_c)
        return temperature_c + drift_k + self.warming_k_per_kw * heating_kw

    def heating_kw(
        self,
        temperature_c: float,
        asked_kw: float | None = None,
        allowed_kw: tuple[float, float] = (-math.inf, math.inf),
    ) -> float:
        """Return the thermostat's heating power, with or without a request. Negative power cools."""
        free_c = self.after(temperature_c, 0.0)
        if asked_kw is None:
            asked_kw = 0.0 if self.target_c is None else (self.target_c - free_c) / self.warming_k_per_kw
        asked_kw = min(max(asked_kw, allowed_kw[0]), allowed_kw[1])
        least_kw, most_kw = ((limit_c - free_c) / self.warming_k_per_kw for limit_c in self.band_c)
        return min(max(min(max(asked_kw, least_kw), most_kw), self.range_kw[0]), self.range_kw[1]) + 0.0
