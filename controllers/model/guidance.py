"""What a longer plan tells a window about the time after it. See docs/long-term.md.

The same block builds both models. In the long one it names what is carried, and in the window it reads that back.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from controllers.solver.compiler import Expression
from scenarios.core.clock import Array, Indices
from scenarios.messages import State

# A dual value is often the very price of some action, and would leave the window indifferent to it. So falling short of
# the long-term plan costs this share more, and going beyond it earns this share less.
SPREAD = 0.1
# A dual value holds near the plan only: a window may move a later peak or amount by this share.
LEEWAY = 0.2


class Carried(NamedTuple):
    """Expressions whose planned values a window needs, and constraints whose dual values it needs."""

    values: Sequence[Expression]
    rows: Sequence[Any] = ()


@dataclass(frozen=True)
class LongPlan:
    """Steps are those of the window. Each of the plan's own holds `ratio` of them, from `first_step` on."""

    first_step: int
    ratio: int
    length: int
    gap: float
    # By `PART.NAME`, in the order in which they were carried.
    values: Mapping[str, Array]
    duals: Mapping[str, Array]

    @property
    def end_step(self) -> int:
        return self.first_step + self.ratio * self.length

    def covered(self, steps: range) -> range:
        return range(steps.start, min(steps.stop, self.end_step))

    def during(self, values: Array, steps: range) -> Array:
        """A value for each of its own steps, as one for each of these that it covers."""
        covered = self.covered(steps)
        return values[self.own_steps(np.arange(covered.start, covered.stop))]

    def at_start_of(self, edge_values: Array, steps: Indices) -> Array:
        """From a value at the start of each of its own steps, and one at its end."""
        edges = self.first_step + self.ratio * np.arange(self.length + 1)
        return np.interp(steps, edges, edge_values[: len(edges)])

    def own_steps(self, steps: Indices) -> Indices:
        return np.minimum((steps - self.first_step) // self.ratio, self.length - 1)

    def as_state(self) -> State:
        arrays = {
            kind: {key: a.tolist() for key, a in getattr(self, kind).items()} for kind in ("values", "duals")
        }
        return {**vars(self), **arrays}

    @classmethod
    def from_state(cls, state: State) -> LongPlan:
        values, duals = ({key: np.array(a) for key, a in state[kind].items()} for kind in ("values", "duals"))
        return cls(state["first_step"], state["ratio"], state["length"], state["gap"], values, duals)


@dataclass
class Guidance:
    """What the windows of one controller share.

    Attributes:
        expected: Whether there is a long-term planner.
        plan: Its latest plan, or None.
        follows_orders: Whether any order reaches beyond the usual window.
        order_plans: The plans behind such orders, the newest last. They hold only the stores.
    """

    expected: bool = False
    plan: LongPlan | None = field(default=None, repr=False)
    follows_orders: bool = False
    order_plans: list[LongPlan] = field(default_factory=list, repr=False)

    def for_stores(self, step: int, horizon: int) -> LongPlan | None:
        """Return the plan that a window's stores end by: the newest behind an order that covers it, else `plan`."""
        covering = [plan for plan in self.order_plans if plan.first_step < step <= plan.end_step - horizon]
        return covering[-1] if covering else self.plan

    def add_order_plan(self, plan: LongPlan) -> None:
        """Keep it, in place of one that was made in the same step, and forget those that have run out."""
        step = plan.first_step
        self.order_plans = [*(old for old in self.order_plans if old.first_step < step < old.end_step), plan]

    def notes(self) -> dict[str, float]:
        gap = self.plan.gap if self.plan else math.nan
        notes = {"controller.long_term_fallback": float(self.plan is None), "controller.long_term_gap": gap}
        return notes if self.expected else {}


def either_side(worth: float) -> tuple[float, float]:
    """What a unit below the plan costs, and what one above it earns."""
    return worth + SPREAD * abs(worth), worth - SPREAD * abs(worth)
