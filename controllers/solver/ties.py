"""Of the plans that cost as little as the best of a search, find the one that the ties prefer."""

from __future__ import annotations

import contextlib

import numpy as np

from controllers.solver.branch_and_bound import Search
from controllers.solver.branching import branches, fixed
from controllers.solver.problem import Bounds, PlanningError, Solution, resolution
from controllers.solver.relaxation import LpSolution
from controllers.solver.rounding import Rounding
from scenarios.core.clock import Array, Indices

# Breaking ties may break integers anew. After this many tries they all stay as the cheapest plan has them.
_ROUNDS = 3
# So many branches are searched for other integers that cost the same.
_MOST_NODES = 40


def break_ties(search: Search) -> Solution:
    cheapest, ties = search.solution(), _Ties(search)
    if search.problem.aims.ties.any():
        with contextlib.suppress(PlanningError):
            ties.among_other_integers([] if ties.near_the_cheapest() else [search.leaf])
    assert search.best
    x, objective = search.best
    return Solution(x, objective, cheapest.gap, min(cheapest.bound, objective), search.problem)


class _Ties:
    """Improves `search.best` in the ties."""

    def __init__(self, search: Search) -> None:
        assert search.best
        self._search, self._cheapest = search, search.best
        self._problem = search.problem

    def near_the_cheapest(self) -> bool:
        """With the hard decisions of the cheapest plan. Return whether no other integers of its branch do better."""
        search, problem, x = self._search, self._problem, self._cheapest.x
        bounds = search.leaf
        if problem.integer.any() and not (bounds[0] < bounds[1])[problem.integer].any():
            # HiGHS's plan has all integers fixed. Those that it does not need, such as an idle store's, are freed.
            bounds = _needed(search.rounding, x)
        for tries in range(_ROUNDS + 1):
            solved = search.relaxation.solve(*bounds, None if tries else search.leaf_mark)
            if not solved or not (found := self._preferred(bounds)):
                break
            tied, broken = found
            if not len(broken):
                if tied.objective <= self._cheapest.objective + 1e-7 * (1 + self._turnover(tied.x)):
                    search.best = tied
                return not tries
            bounds = fixed(bounds, broken if tries < _ROUNDS - 1 else problem.integer, x)
        return False

    def among_other_integers(self, waiting: list[Bounds]) -> None:
        """Branch and bound on the ties, in these branches and in those that the search left as no cheaper."""
        search, ties, (x, cheapest) = self._search, self._problem.aims.ties, self._cheapest
        if not waiting and not search.closed:
            return
        noise = resolution(cheapest) + 1e-10 * self._turnover(x)
        waiting += [
            b for least, b in search.closed if abs(least - cheapest) <= noise and b is not search.leaf
        ]
        for _ in range(_MOST_NODES):
            if not waiting:
                return
            relaxed = search.relaxation.solve(*(bounds := waiting.pop()))
            if not relaxed or relaxed.objective > cheapest + noise or not (found := self._preferred(bounds)):
                continue
            tied, broken = found
            assert search.best
            if ties @ (search.best.x - tied.x) <= 1e-7 + 1e-12 * np.abs(ties) @ np.abs(tied.x):
                continue
            if len(broken):
                waiting += reversed(branches(bounds, broken[0], tied.x[broken[0]]))
            elif tied.objective <= cheapest + noise:
                search.best = tied

    def _preferred(self, bounds: Bounds) -> tuple[LpSolution, Indices] | None:
        """Of the optima of the last solve, rounded; and the integers that cannot be."""
        search = self._search
        if not (found := search.relaxation.break_ties()):
            return None
        tied, basis = found
        if bounds[0] is self._problem.lower and bounds[1] is self._problem.upper:
            search.basis = basis
        x, broken = search.rounded(tied.x, bounds)
        return tied._replace(x=x), broken

    def _turnover(self, x: Array) -> float:
        return float(np.abs(self._problem.cost) @ np.abs(x))


def _needed(rounding: Rounding, x: Array) -> Bounds:
    """The bounds that fix only the integers which this plan needs as they are."""
    problem = rounding.problem
    return fixed((problem.lower, problem.upper), rounding.round(np.where(problem.integer, 0.5, x))[1], x)
