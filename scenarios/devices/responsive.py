"""What the kinds of demand response share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from scenarios.context import Surroundings
from scenarios.core.clock import Clock
from scenarios.core.daily import Hours, daily_bounds
from scenarios.core.errors import InputError, Problem
from scenarios.devices.base import BaseDevice
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.moment import Moment
from scenarios.messages import State
from scenarios.schema.quantities import EnergyCost, Power
from scenarios.series.fields import PowerSeries, Series, Varying
from scenarios.units import measures

ShareSeries = Annotated[Series, Varying(measures.NUMBER, low=0, high=1)]
# A change that exceeds the threshold by less than this share is the solver's rounding.
_ROUNDING = 1e-6


class Responsive(BaseDevice):
    """A demand that can depart from its usual course. Left alone, it keeps to it."""

    is_demand: ClassVar[bool] = True

    responsive: bool = True
    """With `false` it draws its usual power and ignores setpoints. Use this for the base case of a comparison."""

    def usual_flows_kw(
        self, value: Callable[[Series], float], state: State, clock: Clock, step: int
    ) -> Mapping[str, float]:
        """Return its flows in this step without a setpoint."""
        return self.nominal_flows_kw(value)

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        """Describe its usual flows as fixed. Only a plan can weigh a response against its later effects."""
        flows_kw = self.usual_flows_kw(now.__getitem__, state, now.clock, now.step)
        return Flexibility(
            fixed_flows_kw={carrier: kw * now.availability for carrier, kw in flows_kw.items()}
        )


class ResponsiveLoad(Responsive):
    """A responsive demand whose usual course is a given series."""

    carrier: str
    """The carrier that it draws."""
    power_kw: PowerSeries
    """Its usual power, without any response."""

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        return {self.carrier: -value(self.power_kw)}

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)


class TwoTiers(Responsive):
    """Pays for a change of either sign. Above a threshold, a higher rate applies to the whole change."""

    compensation_per_kwh: EnergyCost = 0.0
    """The payment for each kWh above or below the usual power."""
    threshold_kw: Power | None = None
    """The largest change that is paid at `compensation`."""
    high_compensation_per_kwh: EnergyCost | None = None
    """The rate for the whole change, once that exceeds `threshold`."""

    @model_validator(mode="after")
    def _tiers_in_order(self) -> Self:
        if (self.threshold_kw is None) != (self.high_compensation_per_kwh is None):
            missing = "threshold" if self.threshold_kw is None else "high_compensation"
            raise fault(missing, "a second tier needs both threshold and high_compensation. Add this key.")
        if self.high_rate_per_kwh < self.compensation_per_kwh:
            raise fault("high_compensation", "it lies below compensation. Swap the two.")
        return self

    @property
    def high_rate_per_kwh(self) -> float:
        high = self.high_compensation_per_kwh
        return self.compensation_per_kwh if high is None else high

    def compensation(self, change_kw: float, hours: float) -> float:
        high = abs(change_kw) > (self.threshold_kw or 0.0) * (1 + _ROUNDING) + _ROUNDING
        return abs(change_kw) * hours * (self.high_rate_per_kwh if high else self.compensation_per_kwh)


def fault(key: str, message: str) -> InputError:
    return InputError(Problem(message, (key,)))


def first_time(around: Surroundings, wrong: Iterable[bool]) -> str | None:
    """Return the first time at which a condition holds, as text for an error."""
    step = next((step for step, is_wrong in enumerate(wrong) if is_wrong), None)
    return None if step is None else f"{around.clock.time(step):%Y-%m-%d %H:%M}"


def holds_a_run(around: Surroundings, window: Hours, run_h: float) -> Iterable[Problem]:
    """Check that a daily window holds the shortest run, and at least one step."""
    firsts, ends = daily_bounds(around.clock, window)
    if (ends - firsts).max() < (needed := max(around.clock.steps_in(run_h), 1)):
        needed_h = needed * around.clock.step_h
        yield Problem(f"{window} does not hold {needed_h:g} h in whole steps. Widen it.", ("window",))
