"""A window's share of each settlement period that it touches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from controllers.model.blocks.slots import Slots
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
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
    _within: dict[int, Expression]
    _rest_share: Expression
    _step_share: Expression

    def total(
        self, amounts: Sequence[Expression], so_far: str, run_so_far: str
    ) -> tuple[Expression, Expression]:
        """An amount's projected total for the period, and a bound on its magnitude.

        `so_far` and `run_so_far` are the ledger's keys for the period's and the whole run's sum.
        """
        terms = [(1 + self._rest_share) * share * amounts[t] for t, share in self._within.items()]
        terms.append(self._outside(so_far, run_so_far))
        return sum(terms), self._part.window.reach(terms)

    def spread(self, total: Expression, so_far: str, run_so_far: str) -> list[Expression]:
        """The inverse of `total`: equal amounts for the period's steps in the window, which project to this."""
        in_window = self.weight * (total - self._outside(so_far, run_so_far))
        return [
            self._within[t] * self._step_share * in_window if t in self._within else 0
            for t in self._part.steps
        ]

    def _outside(self, so_far: str, run_so_far: str) -> Expression:
        """The part of a projected total that no plan can change."""
        market = self._part.name.removeprefix("markets.")
        booked = self._part.scalar(lambda seen: seen.ledgers[market][so_far] if self.number == 0 else 0.0)
        return booked + self._rest_share * self._part.scalar(lambda seen: seen.ledgers[market][run_so_far])


def periods(market: Market, part: Part) -> Iterator[Period]:
    slots = Slots(part, market.periods(part.window.system.clock))

    def rest_shares(seen: Observation) -> Array:
        shares, last = np.zeros(slots.count), slots.numbers(seen)[-1]
        shares[last] = len(slots.rest(seen)) / (seen.step + slots.sizes(seen)[last])
        return shares

    weights = part.vector(lambda seen: (slots.sizes(seen) > 0) / (1 + rest_shares(seen)), slots.count)
    step_shares = part.vector(lambda seen: 1 / np.maximum(slots.sizes(seen), 1), slots.count)
    for number, rest_share in enumerate(part.vector(rest_shares, slots.count)):
        yield Period(number, weights[number], part, slots.steps_of[number], rest_share, step_shares[number])
