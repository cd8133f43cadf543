"""Demand that follows its tariff, by a matrix of price elasticities."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, PrivateAttr, model_validator

from scenarios.context import Surroundings
from scenarios.core.clock import Array, Clock
from scenarios.core.daily import DailyWindow, spans_of
from scenarios.core.errors import Problem, suggest
from scenarios.devices.responsive import ResponsiveLoad, fault
from scenarios.messages import State
from scenarios.schema.quantities import Fraction, Quantity
from scenarios.series.fields import PriceSeries, Series, Varying
from scenarios.units import measures

HOURS = 24
_ANY_SIGN = Quantity(measures.NUMBER)


def _own(written: Any) -> float:
    if (elasticity := float(_ANY_SIGN.read(written))) > 0:
        raise ValueError(f"demand would rise with its price. Write {-elasticity:g}.")
    return elasticity


def _by_period(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda written: (
        {str(name): read(item) for name, item in written.items()}
        if isinstance(written, dict)
        else read(written)
    )


class Elastic(ResponsiveLoad):
    """The load of each hour responds to the relative changes in price over its calendar day."""

    reference_price_per_kwh: Annotated[Series, Varying(measures.ENERGY_PRICE, low=0, above=True)]
    """The users' tariff at which they draw `power`."""
    self_elasticity: Annotated[float | dict[str, float], PlainValidator(_by_period(_own))]
    """The elasticity of the load to its own hour's price, such as -0.1. It may be given by period."""
    cross_elasticity: Annotated[
        float | dict[str, Any], PlainValidator(_by_period(_by_period(_ANY_SIGN.read)))
    ] = 0.0
    """The elasticity to the price of one hour in another period. It may be given by pair: `{peak: {valley: 0.016}}`."""
    periods: dict[
        Annotated[str, BeforeValidator(str)],
        Annotated[list[DailyWindow], BeforeValidator(lambda one: one if isinstance(one, list) else [one])],
    ] = Field(default_factory=dict)
    """Named parts of the day: `{peak: ["08:00-11:00", "17:00-22:00"], …}`. By default each hour is a period."""
    max_change: Fraction = 1.0
    """The largest change of the load in a step, as a share of `power`."""
    make_up: bool = False
    """Whether each calendar day keeps its usual energy."""

    @model_validator(mode="after")
    def _makes_a_matrix(self) -> Self:
        _ = self.elasticities
        return self

    @cached_property
    def elasticities(self) -> tuple[Array, Array]:
        """The self-elasticity of each clock hour, and the matrix of cross-elasticities between hours."""
        names = self._period_of_hour()
        own = self._for_each_period(self.self_elasticity, "self_elasticity")
        if missing := set(names) - set(own):
            raise fault("self_elasticity", f'it has no value for the period "{min(missing)}". Add one.')
        given = {
            (period, other): elasticity
            for period, row in self._for_each_period(self.cross_elasticity, "cross_elasticity").items()
            for other, elasticity in self._for_each_period(row, "cross_elasticity").items()
            if period != other or isinstance(row, dict)
        }
        cross = np.array([[given.get((a, b), given.get((b, a), 0.0)) for b in names] for a in names])
        np.fill_diagonal(cross, 0.0)
        return np.array([own[name] for name in names]), cross

    def _period_of_hour(self) -> list[str]:
        if not self.periods:
            return [str(hour) for hour in range(HOURS)]
        owners: list[list[str]] = [[] for _ in range(HOURS)]
        for name, windows in self.periods.items():
            for window in windows:
                if window.opens_h % 1 or window.closes_h % 1:
                    raise fault("periods", f"{window} splits an hour. Begin and end on the hour.")
                for hour in range(int(window.opens_h), int(window.closes_h)):
                    owners[hour % HOURS].append(name)
        for hour, found in enumerate(owners):
            if len(found) != 1:
                where = " and ".join(found) or "no period"
                raise fault("periods", f"{hour:02}:00 lies in {where}. Cover each hour once.")
        return [name for (name,) in owners]

    def _for_each_period(self, values: Any, key: str) -> dict[str, Any]:
        names = list(dict.fromkeys(self._period_of_hour()))
        if not isinstance(values, dict):
            return dict.fromkeys(names, values)
        for name in values:
            if name not in names:
                remedy = suggest(name, names) if self.periods else "Define it under periods."
                raise fault(key, f'there is no period "{name}". {remedy}')
        return values

    def load_change(self, price_change: Array, power_kw: Array, clock: Clock, day: slice) -> Array:
        """Return the relative change of the load in each step of a day, before `max_change` is applied."""
        own, cross = self.elasticities
        hour = clock.local_hour[day].astype(int)
        change = own[hour] * price_change + (cross @ by_hour(price_change * clock.step_h, clock, day))[hour]
        if self.make_up and power_kw.any():
            change -= np.average(change, weights=power_kw)
        return np.asarray(change * (power_kw > 0) * self.responsive)


def by_hour(amounts: Array, clock: Clock, steps: slice) -> Array:
    """Sum the amounts of these steps by the clock hour in which each starts."""
    return np.bincount(clock.local_hour[steps].astype(int), amounts, HOURS).astype(float)


class ElasticDemand(Elastic):
    """Responds to a given tariff. The tariff is public, so controllers know the response in advance."""

    type: Literal["elastic_demand"] = "elastic_demand"
    price_per_kwh: PriceSeries
    """The users' new tariff. Controllers know the response in advance."""

    _changes: Array = PrivateAttr()

    def changes(self) -> Array:
        """The relative change of the load in each step of the run."""
        return self._changes

    def usual_flows_kw(
        self, value: Callable[[Series], float], state: State, clock: Clock, step: int
    ) -> Mapping[str, float]:
        return {self.carrier: -value(self.power_kw) * (1 + float(self._changes[step]))}

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        price_change = around.values(self.price_per_kwh) / around.values(self.reference_price_per_kwh) - 1
        self._changes = np.zeros(around.clock.steps)
        for day in spans_of(around.clock).slices:
            change = self.load_change(price_change[day], around.values(self.power_kw)[day], around.clock, day)
            if self.make_up and (largest := np.abs(change).max()) > self.max_change:
                change *= self.max_change / largest  # clipping would alter the day's energy
            self._changes[day] = np.clip(change, -self.max_change, self.max_change)
