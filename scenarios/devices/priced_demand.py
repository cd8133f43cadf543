"""Elastic demand whose hourly prices the controller chooses, a day at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Literal

import numpy as np

from scenarios.context import Surroundings
from scenarios.core.clock import Array, Clock
from scenarios.core.errors import Problem
from scenarios.devices.elastic_demand import HOURS, Elastic
from scenarios.devices.responsive import first_time
from scenarios.messages import State
from scenarios.schema.quantities import Fraction
from scenarios.series.fields import PriceSeries, Series, Varying
from scenarios.units import measures

PRICE_CHANGES = tuple(f"price_change_{hour:02}" for hour in range(HOURS))


class PricedDemand(Elastic):
    """Its tariff is announced in the first step of each day, as each hour's relative change in price."""

    type: Literal["priced_demand"] = "priced_demand"
    min_price_per_kwh: Annotated[Series, Varying(measures.ENERGY_PRICE, low=0)]
    """The lowest price that may be set."""
    max_price_per_kwh: PriceSeries
    """The highest price that may be set."""
    min_usage_satisfaction: Fraction = 0.0
    """The lowest accepted usage satisfaction on each day. At 1 the load may not change."""
    min_bill_satisfaction: Fraction = 1.0
    """The lowest accepted bill satisfaction on each day. At 1 the users' bill may not rise."""
    make_up: bool = True

    def price_range(
        self, value: Callable[[Series], Array], clock: Clock, steps: slice
    ) -> tuple[Array, Array]:
        """By clock hour, the least and the largest relative change in price; 0 for hours not in `steps`."""
        hour, reference = clock.local_hour[steps].astype(int), value(self.reference_price_per_kwh)
        lowest, highest = np.full(HOURS, -np.inf), np.full(HOURS, np.inf)
        # A forecast of the reference price may be 0, or lie outside the bounds.
        priced = (reference > 0) & self.responsive
        for limits, tighter, series in (
            (lowest, np.maximum, self.min_price_per_kwh),
            (highest, np.minimum, self.max_price_per_kwh),
        ):
            tighter.at(limits, hour[priced], value(series)[priced] / reference[priced] - 1)
            limits[np.isinf(limits)] = 0.0
        return np.minimum(lowest, 0.0), np.maximum(highest, 0.0)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return dict.fromkeys(PRICE_CHANGES, (-1.0, math.inf))

    def usual_flows_kw(
        self, value: Callable[[Series], float], state: State, clock: Clock, step: int
    ) -> Mapping[str, float]:
        announced = step < state.get("until_step", 0)
        change = state["load_change"][int(clock.local_hour[step])] if announced else 0.0
        return {self.carrier: -value(self.power_kw) * (1 + change)}

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        reference = around.values(self.reference_price_per_kwh)
        if when := first_time(around, around.values(self.min_price_per_kwh) > reference * (1 + 1e-9)):
            yield Problem(f"at {when} it lies above reference_price. Lower it.", ("min_price",))
        if when := first_time(around, around.values(self.max_price_per_kwh) < reference * (1 - 1e-9)):
            yield Problem(f"at {when} it lies below reference_price. Raise it.", ("max_price",))
