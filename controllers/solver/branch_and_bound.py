"""Minimise one objective: solve the relaxation first, and branch only on what it breaks."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controllers.solver.basis import Basis
from controllers.solver.highs import Options, Searched, solve_whole
from controllers.solver.problem import (
    STEP_BITS,
    Bounds,
    PlanningError,
    Problem,
    Solution,
    all_keys,
    relative_gap,
    resolution,
)
from controllers.solver.relaxation import Point, Relaxation
from controllers.solver.rounding import Rounding
from controllers.solver.tightening import tightened
from scenarios.core.clock import Array, Indices, Mask

# A warm relaxation takes about a hundredth of the time of HiGHS's own search, which takes over after these.
_MOST_NODES = 80
_MOST_DEAD_ENDS = 30
# Beyond this a big M is shrunk before any branching: it would swamp the solver's tolerances.
_HUGE = 1e5

# Another solver's search, from the problem, the deadline and the distance from the bound that will do.
OtherSearch = Callable[[Problem, float, float], Searched]


@dataclass(frozen=True)
class Limits:
    """When a search ends: at this relative gap, after so much of HiGHS's work, or at this `time.monotonic`."""

    gap: float
    work: int
    deadline: float
    options: Options
    other: OtherSearch | None = None


class Search:
    """`best` is the cheapest plan found, and no plan is cheaper than `bound`."""

    def __init__(self, problem: Problem, relaxation: Relaxation, basis: Basis | None, limits: Limits) -> None:
        self.relaxation, self.limits, self.basis = relaxation, limits, basis
        self.best: Point | None = None
        self.bound = -np.inf
        self._load(problem)
        # The bounds within which `best` is the relaxation's optimum.
        self.leaf: Bounds = problem.lower, problem.upper
        # The branches that were left, each with the least that it may cost.
        self.left: list[tuple[float, Bounds]] = []

    def _load(self, problem: Problem) -> None:
        self.problem, self.rounding = problem, Rounding(problem)
        self.relaxation.load(problem, self.basis, self.limits.deadline)

    def run(self) -> Solution | None:
        """None where the problem is infeasible. Raises `PlanningError` where the limits end it without a plan."""
        if (root := self.relaxation.solve(*self.leaf)) is None:
            return None
        self.bound, self.basis = root.objective, self.relaxation.basis()
        if self.limits.other:
            self._load(tightened(self.problem))
            self._hand_over({})
            if self.best is None and self.bound < np.inf:
                raise PlanningError("the solver's plan does not hold once its integers are rounded")
        elif broken := len(self._try(root, self.leaf)):
            try:
                self._search(broken)
            except PlanningError:
                if self.best is None:
                    raise
        return self.solution() if self.best else None

    def _search(self, broken: int) -> None:
        if huge := self.rounding.leverage.max() > _HUGE:
            self._load(tightened(self.problem))
        if broken <= _MOST_NODES and self._branch():
            return
        if not huge:
            self._load(tightened(self.problem))
        self._fix_in_time()
        # The first pass knows the own costs only roughly. A binary that leaked needs a finer tolerance.
        for finer in ({}, {"mip_feasibility_tolerance": 1e-9}):
            if not self._worth_trying(self.bound) or not self._hand_over(finer):
                break
        if self.best is None and self.bound < np.inf:
            raise PlanningError("the search reached its limit before it found a plan")

    def solution(self) -> Solution:
        assert self.best
        x, objective = self.best
        bound = min(self.bound, objective)
        gap = relative_gap(objective, bound, self.problem.own_cost(x))
        return Solution(x, objective, gap, bound, self.problem)

    def _distance(self, point: Point) -> float:
        """How far above the bound a plan may lie."""
        return max(self.limits.gap * abs(self.problem.own_cost(point.x)), resolution(point.objective))

    def _worth_trying(self, bound: float) -> bool:
        return self.best is None or bound < self.best.objective - self._distance(self.best)

    def rounded(self, x: Array, bounds: Bounds) -> tuple[Array, Indices]:
        """A relaxed plan with the integers rounded that can be, and those that cannot."""
        x, broken = self.rounding.round(x)
        # One that its bounds fix is off only within the solver's tolerance.
        free = bounds[0][broken] < bounds[1][broken]
        x[broken[~free]] = bounds[0][broken[~free]]
        return x, broken[free]

    def _try(self, relaxed: Point, bounds: Bounds) -> Indices:
        """Take it as the best plan if it can be rounded. Return the integers that cannot."""
        x, broken = self.rounded(relaxed.x, bounds)
        if not len(broken) and (self.best is None or relaxed.objective < self.best.objective):
            self.best, self.leaf = Point(x, relaxed.objective), bounds
        return broken

    def _branch(self) -> bool:
        """Dive to a plan, then go on from the lowest bound. Return whether that settles it."""
        order = itertools.count()
        waiting: list[tuple[float, int, Bounds]] = []
        bounds, closed = (self.problem.lower, self.problem.upper), np.inf
        for _ in range(_MOST_NODES):
            if relaxed := self.relaxation.solve(*bounds):
                self.bound = min(relaxed.objective, closed, waiting[0][0] if waiting else np.inf)
                if self._worth_trying(relaxed.objective) and len(broken := self._try(relaxed, bounds)):
                    bounds, other = branches(bounds, relaxed.x, broken)
                    heapq.heappush(waiting, (relaxed.objective, next(order), other))
                    continue
                closed = min(closed, relaxed.objective)
                self.left.append((relaxed.objective, bounds))
            if not waiting or not self._worth_trying(waiting[0][0]):
                self.bound = min(closed, waiting[0][0] if waiting else np.inf)
                self.left += [(least, other) for least, _, other in waiting]
                return True
            bounds = heapq.heappop(waiting)[2]
        return False

    def _fix_in_time(self) -> None:
        """Fix the integers step by step, each to its cheaper side. In a long window HiGHS needs far longer."""
        steps = all_keys(self.problem.column_keys, len(self.problem.cost)) % 2**STEP_BITS
        bounds, dead_ends = (self.problem.lower, self.problem.upper), 0
        waiting = [(root, bounds)] if (root := self.relaxation.solve(*bounds)) else []
        while waiting and dead_ends <= _MOST_DEAD_ENDS:
            relaxed, bounds = waiting.pop()
            if not self._worth_trying(relaxed.objective) or not len(broken := self._try(relaxed, bounds)):
                return
            sides = []
            for side in branches(bounds, relaxed.x, broken[steps[broken] == steps[broken].min()]):
                if found := self.relaxation.solve(*side):
                    sides.append((found, side))
                    if found.objective <= relaxed.objective + resolution(relaxed.objective):
                        break
            dead_ends += not sides
            waiting += sorted(sides, key=lambda pair: -pair[0].objective)

    def _hand_over(self, options: Options) -> bool:
        """Let HiGHS or the other solver search. Return whether it finished."""
        near = self.best or self.relaxation.solve(self.problem.lower, self.problem.upper)
        if near is None:
            self.bound = np.inf
            return False
        limits, start = self.limits, self.best and self.best.x
        distance, options = 0.95 * self._distance(near), {**options, **limits.options}
        if limits.other:
            found = limits.other(self.problem, limits.deadline, distance)
        else:
            found = solve_whole(self.problem, options, limits.deadline, limits.work, distance, start)
        if found.x is not None:
            # A binary of 0.9999997 lets power leak through, so the rest is solved again with the integers fixed.
            self.relaxation.load(self.problem, self.basis, np.inf)
            bounds = fixed((self.problem.lower, self.problem.upper), self.problem.integer, found.x)
            if exact := self.relaxation.solve(*bounds):
                self._try(exact, bounds)
        if found.x is not None or self.best is None:
            self.bound = max(self.bound, found.bound)
        return found.finished and found.x is not None


def fixed(bounds: Bounds, columns: Indices | Mask, x: Array) -> Bounds:
    lower, upper = bounds[0].copy(), bounds[1].copy()
    lower[columns] = upper[columns] = np.round(x[columns])
    return lower, upper


def branches(bounds: Bounds, x: Array, broken: Indices) -> list[Bounds]:
    """The bounds of both branches on the most fractional of the broken integers, the nearer first."""
    column = broken[np.argmax(np.abs(x[broken] - np.round(x[broken])))]
    (lower, upper), value = bounds, x[column]
    below = min(max(np.floor(value), lower[column]), upper[column] - 1)
    raised, lowered = lower.copy(), upper.copy()
    raised[column], lowered[column] = below + 1, below
    sides = [(lower, lowered), (raised, upper)]
    return sides if value - below < 0.5 else sides[::-1]
