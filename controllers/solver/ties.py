"""Break ties: among the plans that cost as much as the best one found, minimise the second objective `aims.ties`."""

from __future__ import annotations

import contextlib

import numpy as np

from controllers.solver.branch_and_bound import Search
from controllers.solver.branching import branches, with_fixed
from controllers.solver.problem import Bounds, PlanningError, Solution, resolution
from controllers.solver.rounding import Rounding
from controllers.solver.vertex import LpSolution
from scenarios.core.clock import Array, Indices

# Minimising the ties may make integers fractional. After this many tries, all keep the cheapest plan's values.
_MOST_TRIES = 3
# This many nodes are searched for other integer values of the same cost.
_MOST_NODES = 40


def break_ties(search: Search) -> Solution:
    """Return the solution of a finished search, with its ties minimised."""
    cheapest, breaker = search.solution(), _TieBreaker(search)
    if search.problem.aims.ties.any():
        with contextlib.suppress(PlanningError):
            is_final = breaker.improve_in_own_node()
            breaker.search_other_nodes([] if is_final else [search.incumbent_bounds])
    search.response = search.response or search.relaxation.response()
    assert search.incumbent
    x, objective = search.incumbent
    return Solution(x, objective, cheapest.gap, min(cheapest.bound, objective), search.problem)


class _TieBreaker:
    """Replaces the search's incumbent by plans of the same cost and lower ties."""

    def __init__(self, search: Search) -> None:
        assert search.incumbent
        self._search, self._cheapest, self._problem = search, search.incumbent, search.problem

    def improve_in_own_node(self) -> bool:
        """Minimise the ties within the incumbent's node. Return whether that needed no further integers fixed."""
        search, problem, x = self._search, self._problem, self._cheapest.x
        bounds = search.incumbent_bounds
        if problem.integer.any() and not (bounds[0] < bounds[1])[problem.integer].any():
            # HiGHS's plan has all integers fixed. Those that it does not need, such as an idle store's, are freed.
            bounds = _fix_needed_integers(search.rounding, x)
        for tries in range(_MOST_TRIES + 1):
            solved = search.relaxation.solve(*bounds, None if tries else search.incumbent_warm_start)
            if not solved or not (found := self._minimise_ties(bounds)):
                break
            plan, fractional = found
            if not len(fractional):
                if plan.objective <= self._cheapest.objective + 1e-7 * (1 + self._gross_cost(plan.x)):
                    search.incumbent, search.response = plan, search.relaxation.response()
                return not tries
            bounds = with_fixed(bounds, fractional if tries < _MOST_TRIES - 1 else problem.integer, x)
        return False

    def search_other_nodes(self, waiting: list[Bounds]) -> None:
        """Branch and bound on the ties, in these nodes and in the pruned ones whose bound equals the best cost."""
        search, ties, (x, cheapest) = self._search, self._problem.aims.ties, self._cheapest
        if not waiting and not search.pruned:
            return
        tolerance = resolution(cheapest) + 1e-10 * self._gross_cost(x)
        waiting += [
            bounds
            for bound, bounds in search.pruned
            if abs(bound - cheapest) <= tolerance and bounds is not search.incumbent_bounds
        ]
        for _ in range(_MOST_NODES):
            if not waiting:
                return
            relaxed = search.relaxation.solve(*(bounds := waiting.pop()))
            if (
                not relaxed
                or relaxed.objective > cheapest + tolerance
                or not (found := self._minimise_ties(bounds))
            ):
                continue
            plan, fractional = found
            assert search.incumbent
            if ties @ (search.incumbent.x - plan.x) <= 1e-7 + 1e-12 * np.abs(ties) @ np.abs(plan.x):
                continue
            if len(fractional):
                waiting += reversed(branches(bounds, fractional[0], plan.x[fractional[0]]))
            elif plan.objective <= cheapest + tolerance:
                search.incumbent, search.response = plan, search.relaxation.response()

    def _minimise_ties(self, bounds: Bounds) -> tuple[LpSolution, Indices] | None:
        """Return the last solve's optimum with the lowest ties, rounded, and the integers that stay fractional."""
        search = self._search
        if not (found := search.relaxation.break_ties()):
            return None
        plan, basis = found
        if bounds[0] is self._problem.lower and bounds[1] is self._problem.upper:
            search.basis = basis
        x, fractional = search.rounded(plan.x, bounds)
        return plan._replace(x=x), fractional

    def _gross_cost(self, x: Array) -> float:
        """Return the sum of costs and income without their signs, to which rounding errors are proportional."""
        return float(np.abs(self._problem.cost) @ np.abs(x))


def _fix_needed_integers(rounding: Rounding, x: Array) -> Bounds:
    """Return bounds that fix only those integers at x that rounding could not restore from a value of 0.5."""
    problem = rounding.problem
    _, needed = rounding.round(np.where(problem.integer, 0.5, x))
    return with_fixed((problem.lower, problem.upper), needed, x)
