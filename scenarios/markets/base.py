"""What every market has."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, ClassVar, Self

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import Problem
from scenarios.core.periods import Periods, periods_of
from scenarios.schema.hydrogen import CountsCarrier
from scenarios.schema.periods import Recurring

# A width and a price for each unit in it. The last tier of a side is open.
Tiers = list[tuple[float, float]]


class Market(CheckedModel, CountsCarrier):
    """Each market is settled period by period. Its key under `markets` is its type."""

    # Markets are settled in rising `order`, so that one can use the results of another.
    order: ClassVar[int] = 0

    type: str
    """The market's key; it need not be written."""
    period_h: Recurring | None = None
    """The settlement period. By default the whole run."""
    planned: bool = True
    """With `false` the market is still settled, but plans ignore it."""

    @classmethod
    def read(cls, written: Any) -> Self:
        """Build the market from the scenario's entry for it."""
        return cls.model_validate(written)

    def periods(self, clock: Clock) -> Periods:
        return periods_of(clock, self.period_h)

    def check(self, around: Surroundings) -> Iterable[Problem]:
        return around.whole_periods(self.period_h, "period")


class Ladder(Market):
    """A market that prices a period's net amount in tiers: bought where it is positive, else sold."""

    def buying(self) -> Tiers:
        raise NotImplementedError

    def selling(self) -> Tiers:
        raise NotImplementedError

    def cost(self, net: float) -> float:
        """Return the exact cost of a period's net amount, which is negative for a sale."""
        left, total = abs(net), 0.0
        for width, price in self.buying() if net >= 0 else self.selling():
            total += min(left, width) * price
            left -= min(left, width)
        return math.copysign(total, net)
