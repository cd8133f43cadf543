"""Minimise one objective by LP-based branch and bound.

1. Solve the relaxation, and round it. Most windows end here.
2. Branch on the integers that cannot be rounded, for a limited number of nodes.
3. If the gap is still open, tighten the big-M values, dive for a plan, and pass that to HiGHS's branch and cut.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controllers.solver.basis import Basis
from controllers.solver.branching import Branching, with_fixed
from controllers.solver.highs import Options, SearchResult, branch_and_cut, rounds_for
from controllers.solver.problem import MilpProblem, PlanningError, Solution
from controllers.solver.relaxation import Relaxation
from controllers.solver.rounding import Rounding
from controllers.solver.tightening import tighten_big_m
from controllers.solver.tree import Tree, TreeNode
from controllers.solver.vertex import BasisResponse
from scenarios.core.clock import Indices

# HiGHS's search takes over after this many nodes. It takes about as long as 100 warm-started relaxations.
_MOST_NODES = 80
# A big M above this is tightened before any branching, since it would multiply the solver's tolerances.
_HUGE_BIG_M = 1e5

# HiGHS is slow on many piecewise-linear curves. Our search gets this many nodes for each round of HiGHS's work limit.
_NODES_PER_ROUND = 4
# The last part of their gap is spread over all steps, and is slow to close. Below this gap, the search ends at this
# share of its nodes, and HiGHS continues only if the work limit gives it this many rounds.
_SMALL_GAP, _SHARE_OF_NODES_AT_SMALL_GAP, _USEFUL_ROUNDS = 0.01, 0.1, 300
# This share of the nodes goes to dives, after this many nodes have shown where to dive from.
_SHARE_FOR_DIVES, _NODES_BEFORE_DIVES = 1 / 3, 120

# Another solver's search. Its arguments are the problem, the deadline and the absolute gap.
OtherSearch = Callable[[MilpProblem, float, float], SearchResult]


@dataclass(frozen=True)
class SearchLimits:
    """A search ends at this relative `gap`, after this much `work`, or when `time.monotonic` reaches the `deadline`."""

    gap: float
    work: int
    deadline: float
    options: Options
    other: OtherSearch | None = None


class Search(Tree):
    """One search. `basis` is the one to start from, and afterwards the optimal one of the root's relaxation."""

    def __init__(
        self,
        problem: MilpProblem,
        relaxation: Relaxation,
        basis: Basis | None,
        limits: SearchLimits,
        priced: Indices | None,
    ) -> None:
        super().__init__(relaxation, limits.gap)
        self.limits, self.basis, self.incumbent_bounds = limits, basis, (problem.lower, problem.upper)
        self._priced = priced
        # What the basis of the plan gives for the priced rows, once its ties are broken.
        self.response: BasisResponse | None = None
        self._load(problem)

    def _load(self, problem: MilpProblem) -> None:
        self.problem, self.rounding, self.incumbent_warm_start = problem, Rounding(problem), None
        self.relaxation.load(problem, self.basis, self.limits.deadline, self._priced)

    def run(self) -> Solution | None:
        """Return None if the problem is infeasible. Raises `PlanningError` if a limit ends it without a plan."""
        if (root := self.relaxation.solve(*self.incumbent_bounds)) is None:
            return None
        self.bound, self.basis = root.objective, self.relaxation.basis()
        if self.limits.other:
            self._load(tighten_big_m(self.problem))
            self._run_mip_solver({})
            if self.incumbent is None and self.bound < np.inf:
                raise PlanningError("the solver's plan does not hold once its integers are rounded")
        elif len(fractional := self.update_incumbent(root, self.incumbent_bounds)):
            try:
                self._close_gap(fractional)
            except PlanningError:
                if self.incumbent is None:
                    raise
        return self.solution() if self.incumbent else None

    def _close_gap(self, fractional: Indices) -> None:
        """Steps 2 and 3, for a root whose relaxation has these fractional integers."""
        curves = self.relaxation.curves
        self.branching = Branching(self.problem, curves.binaries if curves else fractional[:0])
        if tightened := self.rounding.largest_coefficients.max() > _HUGE_BIG_M:
            self._load(tighten_big_m(self.problem))
        if len(self.branching.outside_curves(fractional)) <= _MOST_NODES:
            (self._search_best_first if curves else self._search_depth_first)()
            if not self.may_improve(self.bound) or self.bound == np.inf:
                return
            if (
                curves
                and self._gap_is_small()
                and rounds_for(self.problem, self.limits.work) < _USEFUL_ROUNDS
            ):
                return
        if not tightened:
            self._load(tighten_big_m(self.problem))
        # In a long window, HiGHS needs much longer for a first plan than a dive in the order of time does.
        self.dive(self.root(), self.branching.earliest)
        # A second run may be needed: the first knew the absolute gap only roughly, or a binary was only nearly whole.
        for finer in ({}, {"mip_feasibility_tolerance": 1e-9}):
            if not self.may_improve(self.bound) or not self._run_mip_solver(finer):
                break
        if self.incumbent is None and self.bound < np.inf:
            raise PlanningError("the search reached its limit before it found a plan")

    def _search_depth_first(self) -> None:
        """Follow the cheaper child down to a leaf, then continue from the node with the lowest bound."""
        heap: list[TreeNode] = []
        for node in self.open_nodes(heap, first := [self.root()]):
            if self.nodes_solved >= _MOST_NODES:
                return
            children = self.children(node, self.branching.most_fractional)
            first += children[:1]
            for child in children[1:]:
                heapq.heappush(heap, child)

    def _search_best_first(self) -> None:
        """Always continue from the node with the lowest bound, and dive from it now and then. This suits many curves.

        At first, integers outside the curves are branched on before the others. Once the lowest node is fractional
        only within curves, a dive from it gives a nearly optimal plan. The search then restarts from the root, and
        chooses among all integers by their pseudo-costs.
        """
        most = _NODES_PER_ROUND * rounds_for(self.relaxation.problem, self.limits.work)
        heap, nodes_in_dives, restarted, rules = [self.root()], 0, False, self.branching
        for node in self.open_nodes(heap, []):
            if self.nodes_solved >= (_SHARE_OF_NODES_AT_SMALL_GAP * most if self._gap_is_small() else most):
                return
            restart = not restarted and node.x is not None and not len(rules.outside_curves(node.fractional))
            if restart or nodes_in_dives < _SHARE_FOR_DIVES * (self.nodes_solved - _NODES_BEFORE_DIVES):
                before = self.nodes_solved
                self.dive(node, rules.curves_last)
                nodes_in_dives += self.nodes_solved - before
            if restart:
                heap[:], restarted = [self.root()], True
                continue
            if restarted:
                self.strong_branch(node)
            for child in self.children(node, rules.by_pseudo_costs if restarted else rules.curves_last):
                heapq.heappush(heap, child)

    def _gap_is_small(self) -> bool:
        return self.incumbent is not None and self.solution().gap <= _SMALL_GAP

    def _run_mip_solver(self, options: Options) -> bool:
        """Let HiGHS's branch and cut, or the other solver, search. Return whether it finished with a plan."""
        estimate = self.incumbent or self.relaxation.solve(self.problem.lower, self.problem.upper)
        if estimate is None:
            self.bound = np.inf
            return False
        limits, start = self.limits, self.incumbent and self.incumbent.x
        gap, options = 0.95 * self.absolute_gap(estimate), {**options, **limits.options}
        if limits.other:
            found = limits.other(self.problem, limits.deadline, gap)
        else:
            found = branch_and_cut(self.problem, options, limits.deadline, limits.work, gap, start)
        if found.x is not None:
            # A binary of 0.9999997 lets power through a big M, so the rest is solved again with the integers fixed.
            self.relaxation.load(self.problem, self.basis, np.inf, self._priced)
            bounds = with_fixed((self.problem.lower, self.problem.upper), self.problem.integer, found.x)
            if exact := self.relaxation.solve(*bounds):
                self.update_incumbent(exact, bounds)
        if found.x is not None or self.incumbent is None:
            self.bound = max(self.bound, found.bound)
        return found.finished and found.x is not None
