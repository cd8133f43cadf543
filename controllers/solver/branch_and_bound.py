"""Solve the relaxation first, and branch only on what it breaks. The answer is exact within the gap."""

from __future__ import annotations

import contextlib
import heapq
import itertools
import time
from dataclasses import replace

import numpy as np

from controllers.solver.highs import Options, Relaxation, solve_whole
from controllers.solver.problem import PlanningError, Problem, Solution
from scenarios.core.clock import Array, Indices, Mask

_ROW_TOLERANCE = 1e-6
# A warm relaxation takes about a hundredth of the time of HiGHS's own search, which takes over after these.
_MOST_NODES = 80
# The share of the time that is kept for a dive, in case HiGHS does not finish.
_DIVE_SHARE = 0.2


class Solver:
    """Solves a series of similar problems. Raises `PlanningError` where one has no plan."""

    def __init__(self, gap: float, seconds: float, options: Options) -> None:
        self.gap, self.seconds, self.options = gap, seconds, options
        self._relaxation = Relaxation(options)

    def solve(self, problem: Problem) -> Solution:
        deadline = time.monotonic() + self.seconds
        search = _Search(problem, self._relaxation, self.gap, deadline)
        with contextlib.suppress(PlanningError):  # a stale basis may fail where a fresh solve does not
            self._relaxation.load(problem)
            if proven := search.run():
                return proven
        start = None if search.best is None else search.best.x
        seconds = (1 - _DIVE_SHARE) * (deadline - time.monotonic())
        try:
            found = solve_whole(problem, self.options, seconds, self.gap, start)
        except PlanningError:
            search.dive()
            if search.best is None:
                raise
            return replace(search.best, gap=search.proven_gap())
        if (gap := min(found.gap, search.proven_gap(found))) > self.gap:
            search.bound = max(search.bound, found.objective - found.gap * max(abs(found.objective), 1e-9))
            search.dive()
            if search.best and search.best.objective < found.objective:
                return replace(search.best, gap=search.proven_gap())
        return self._polish(problem, replace(found, gap=gap))

    def _polish(self, problem: Problem, found: Solution) -> Solution:
        """A binary of 0.9999997 lets power leak through; fix the integers and solve for the rest."""
        x = np.where(problem.integer, np.round(found.x), found.x)
        lower, upper = (np.where(problem.integer, x, bound) for bound in (problem.lower, problem.upper))
        with contextlib.suppress(PlanningError):
            self._relaxation.load(problem)
            if exact := self._relaxation.solve(lower, upper, self.seconds):
                return replace(exact, gap=found.gap)
        return replace(found, x=x)


class _Search:
    """Branch and bound: dive to a plan, then go on from the lowest bound."""

    def __init__(self, problem: Problem, relaxation: Relaxation, gap: float, deadline: float) -> None:
        self.problem, self.relaxation, self.gap, self.deadline = problem, relaxation, gap, deadline
        self.rounding = _Rounding(problem)
        self.best: Solution | None = None
        self.bound = -np.inf

    def proven_gap(self, solution: Solution | None = None) -> float:
        solution = solution or self.best
        return (
            max(solution.objective - self.bound, 0.0) / max(abs(solution.objective), 1e-9)
            if solution
            else np.inf
        )

    def _worth_trying(self, bound: float) -> bool:
        return self.best is None or bound < self.best.objective - max(
            self.gap * abs(self.best.objective), 1e-7
        )

    def run(self) -> Solution | None:
        """The proven optimum, or None where the search ends without one."""
        order = itertools.count()
        waiting: list[tuple[float, int, Array, Array]] = []
        lower, upper, closed_bound = self.problem.lower, self.problem.upper, np.inf
        for _ in range(_MOST_NODES):
            relaxed = self.relaxation.solve(lower, upper, self.deadline - time.monotonic())
            if relaxed:
                self.bound = min(relaxed.objective, closed_bound, waiting[0][0] if waiting else np.inf)
            if relaxed and self._worth_trying(relaxed.objective):
                x, broken = self.rounding.round(relaxed.x)
                if len(broken):
                    (lower, upper), other = _branches(lower, upper, relaxed.x, broken)
                    heapq.heappush(waiting, (relaxed.objective, next(order), *other))
                    continue
                self.best = replace(relaxed, x=x)
            closed_bound = min(closed_bound, relaxed.objective if relaxed else np.inf)
            if not waiting or not self._worth_trying(waiting[0][0]):
                if self.best is None:
                    return None
                self.bound = min(closed_bound, waiting[0][0] if waiting else np.inf)
                return replace(self.best, gap=self.proven_gap())
            _, _, lower, upper = heapq.heappop(waiting)
        return None

    def dive(self) -> None:
        """Take the cheaper of each pair of branches. In a long window this beats what HiGHS finds in a minute."""
        lower, upper = self.problem.lower, self.problem.upper
        with contextlib.suppress(PlanningError):
            self.relaxation.load(self.problem)
            relaxed = self.relaxation.solve(lower, upper, self.deadline - time.monotonic())
            while relaxed and self._worth_trying(relaxed.objective):
                x, broken = self.rounding.round(relaxed.x)
                if not len(broken):
                    self.best = replace(relaxed, x=x)
                    return
                tried = [
                    (self.relaxation.solve(*bounds, self.deadline - time.monotonic()), bounds)
                    for bounds in _branches(lower, upper, relaxed.x, broken)
                ]
                relaxed, (lower, upper) = min(
                    tried, key=lambda pair: pair[0].objective if pair[0] else np.inf
                )


def _branches(lower: Array, upper: Array, x: Array, broken: Indices) -> list[tuple[Array, Array]]:
    """The bounds of both branches on the most fractional of the broken integers, the nearer first."""
    column = broken[np.argmax(np.abs(x[broken] - np.round(x[broken])))]
    value = x[column]
    raised, lowered = lower.copy(), upper.copy()
    raised[column], lowered[column] = np.ceil(value), np.floor(value)
    branches = [(lower, lowered), (raised, upper)]
    return branches if value - np.floor(value) < 0.5 else branches[::-1]


class _Rounding:
    """Most fractional binaries break no rule: a store that only charges needs just `charging` rounded up."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        matrix = problem.matrix
        entries = np.flatnonzero(problem.integer[matrix.indices] & (matrix.data != 0))
        self.rows = np.searchsorted(matrix.indptr, entries, side="right") - 1
        self.columns, self.coefficients = matrix.indices[entries], matrix.data[entries]
        self.lowest = problem.row_lower[self.rows] - _ROW_TOLERANCE
        self.highest = problem.row_upper[self.rows] + _ROW_TOLERANCE

    def round(self, x: Array) -> tuple[Array, Indices]:
        """Round what can be rounded at no cost, and name the integers that cannot."""
        problem = self.problem
        fractional = problem.integer & (np.abs(x - np.round(x)) > 1e-9)
        whole = np.where(problem.integer, np.round(x), x)
        if not fractional.any():
            return whole, np.flatnonzero(fractional)
        activity = (problem.matrix @ x)[self.rows]
        rounded, left = np.where(fractional, x, whole), fractional.copy()
        for candidate in (np.floor(x), np.ceil(x)):
            change = candidate - x
            fits = (
                left
                & (problem.cost * change <= 1e-9)
                & (candidate >= problem.lower)
                & (candidate <= problem.upper)
            )
            fits &= ~self._in_broken_row(activity + self.coefficients * change[self.columns])
            rounded[fits] = candidate[fits]
            left &= ~fits
        # Two roundings that each fit may not fit together.
        left |= fractional & self._in_broken_row((problem.matrix @ rounded)[self.rows])
        return rounded, np.flatnonzero(left)

    def _in_broken_row(self, activity: Array) -> Mask:
        flagged = np.zeros(len(self.problem.cost), dtype=bool)
        flagged[self.columns[(activity < self.lowest) | (activity > self.highest)]] = True
        return flagged
