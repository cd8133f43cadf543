"""A window's share of each settlement period that it touches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.model.blocks.slots import Slots
from controllers.model.guidance import LEEWAY, Carried, either_side
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.markets.base import Market
from scenarios.messages import Observation


@dataclass
class WindowPeriod:
    """One settlement period. The first is the one under way.

    Where it outlasts the window, its rest is taken to go on at the mean rate of the run so far and of the
    window's part in it. `weight` then scales the period's cost back, so that a unit in the window is priced
    at the margin of the projected total. It is 0 where the window does not reach the period.

    With a long-term plan, the rest is what that plans, and can be moved a little at the plan's marginal price.
    """

    number: int
    weight: Expression
    _part: Part
    _slots: Slots
    _rest_share: Expression
    _step_share: Expression

    @property
    def _within(self) -> dict[int, Expression]:
        return self._slots.steps_of[self.number]

    def total(
        self, amounts: Sequence[Expression], so_far: str, run_so_far: str
    ) -> tuple[Expression, Expression]:
        """An amount's projected total for the period, and a bound on its magnitude.

        `so_far` and `run_so_far` are the ledger's keys for the period's and the whole run's sum.
        """
        terms = [(1 + self._rest_share) * share * amounts[t] for t, share in self._within.items()]
        terms.append(self._outside(so_far, run_so_far))
        self._part.window.carried[f"{self._part.name}.{so_far}"] = Carried(amounts)
        if self._part.window.guidance.expected:
            terms += self._moved_later(so_far)
        return sum(terms), self._part.window.reach(terms)

    def spread(self, total: Expression, so_far: str, run_so_far: str) -> list[Expression]:
        """The inverse of `total`: equal amounts for the period's steps in the window, which project to this."""
        in_window = self.weight * (total - self._outside(so_far, run_so_far))
        return [
            self._within[t] * self._step_share * in_window if t in self._within else 0
            for t in self._part.steps
        ]

    def priced_by(self, row: Any) -> None:
        """Name the constraint whose dual value is the price of the period's last unit."""
        self._part.window.carried[f"{self._part.name}.period_{self.number}"] = Carried([self.weight], [row])

    def given(self, so_far: str, seen: Observation) -> float:
        """What the ledger holds of the period, and the long-term plan of its rest."""
        booked = seen.ledgers[self._part.name.removeprefix("markets.")][so_far] if self.number == 0 else 0.0
        return float(booked + self._planned_rest(so_far, seen).sum())

    def _planned_rest(self, key: str, seen: Observation) -> Array:
        """By step. Beyond its own horizon, the long-term plan is taken to go on at its mean rate."""
        plan = self._part.window.guidance.plan
        if not plan or self.number != self._slots.numbers(seen)[-1]:
            return np.zeros(0)
        amounts, rest = (
            plan.values[f"{self._part.name}.{key}"][: plan.length] / plan.ratio,
            self._slots.rest(seen),
        )
        planned = plan.during(amounts, rest)
        return np.concatenate([planned, np.full(len(rest) - len(planned), amounts.mean())])

    def _moved_later(self, key: str) -> list[Expression]:
        """What is added to the planned rest, and what is taken off it."""
        part, number = self._part, self._slots.periods.number

        def offer(seen: Observation) -> tuple[float, ...]:
            plan, rest = part.window.guidance.plan, self._planned_rest(key, seen)
            if not plan or not len(rest):
                return 0.0, 0.0, 0.0
            own = f"{part.name}.period_{number[seen.step] + self.number - number[plan.first_step]}"
            if own not in plan.values or not (weight := plan.values[own][0]):
                return 0.0, 0.0, 0.0
            return LEEWAY * float(np.abs(rest).sum()), *either_side(abs(plan.duals[own][0]) / weight)

        most, less_costs, more_earns = part.vector(offer, 3)
        more, less = (part.single_var(f"{side}_later_{self.number}", 0, most) for side in ("more", "less"))
        part.window.steering.append(less_costs * less - more_earns * more)
        return [more, -less]

    def _outside(self, so_far: str, run_so_far: str) -> Expression:
        """The part of a projected total that no plan can change."""
        market = self._part.name.removeprefix("markets.")
        booked = self._part.scalar(lambda seen: self.given(so_far, seen))
        return booked + self._rest_share * self._part.scalar(lambda seen: seen.ledgers[market][run_so_far])


def periods(market: Market, part: Part) -> Iterator[WindowPeriod]:
    slots = Slots(part, market.periods(part.window.system.clock))

    def rest_shares(seen: Observation) -> Array:
        shares, last = np.zeros(slots.count), slots.numbers(seen)[-1]
        if not part.window.guidance.plan:
            shares[last] = len(slots.rest(seen)) / (seen.step + slots.sizes(seen)[last])
        return shares

    weights = part.vector(lambda seen: (slots.sizes(seen) > 0) / (1 + rest_shares(seen)), slots.count)
    step_shares = part.vector(lambda seen: 1 / np.maximum(slots.sizes(seen), 1), slots.count)
    for number, rest_share in enumerate(part.vector(rest_shares, slots.count)):
        yield WindowPeriod(number, weights[number], part, slots, rest_share, step_shares[number])
