"""A window's share of each settlement period that it touches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.markets.base import Market
from scenarios.messages import Observation


@dataclass
class Period:
    """One settlement period. The first is the one under way.

    Where it outlasts the window, its rest is taken to go on at the mean rate of the run so far and of the
    window's part in it. `weight` then scales the period's cost back, so that a unit in the window is priced
    at the margin of the projected total. It is 0 where the window does not reach the period.
    """

    number: int
    weight: Expression
    _part: Part
    _within: list[Expression]
    _rest_share: Expression
    _step_share: Expression

    def total(
        self, amounts: Sequence[Expression], so_far: str, run_so_far: str
    ) -> tuple[Expression, Expression]:
        """An amount's projected total for the period, and a bound on its magnitude.

        `so_far` and `run_so_far` are the ledger's keys for the period's and the whole run's sum.
        """
        terms = [
            (1 + self._rest_share) * share * amount
            for share, amount in zip(self._within, amounts, strict=True)
        ]
        terms.append(self._outside(so_far, run_so_far))
        return sum(terms), self._part.window.reach(terms)

    def spread(self, total: Expression, so_far: str, run_so_far: str) -> list[Expression]:
        """The inverse of `total`: equal amounts for the period's steps in the window, which project to this."""
        in_window = self.weight * (total - self._outside(so_far, run_so_far))
        return [share * self._step_share * in_window for share in self._within]

    def _outside(self, so_far: str, run_so_far: str) -> Expression:
        """The part of a projected total that no plan can change."""
        market = self._part.name.removeprefix("markets.")
        booked = self._part.scalar(lambda seen: seen.ledgers[market][so_far] if self.number == 0 else 0.0)
        return booked + self._rest_share * self._part.scalar(lambda seen: seen.ledgers[market][run_so_far])


def periods(market: Market, part: Part) -> Iterator[Period]:
    window, clock = part.window, part.window.system.clock
    size = market.period_steps(clock)
    count = min(math.ceil((window.horizon - 1) / size) + 1, math.ceil(clock.steps / size))
    for number in range(count):
        weight, rest_share, step_share, *within = part.vector(_shares(part, size, number), window.horizon + 3)
        yield Period(number, weight, part, within, rest_share, step_share)


def _shares(part: Part, size: int, number: int) -> Callable[[Observation], Sequence[float]]:
    def get(seen: Observation) -> Sequence[float]:
        steps = seen.step + np.arange(part.window.length(seen))
        period = seen.step // size + number
        within = steps // size == period
        if not within.any():
            return [0.0]
        rest = min((period + 1) * size, seen.step + seen.steps_left) - int(steps[within][-1]) - 1
        rest_share = rest / (seen.step + within.sum())
        return [1 / (1 + rest_share), rest_share, 1 / within.sum(), *within.tolist()]

    return get
