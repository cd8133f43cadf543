"""Minimise one objective: solve the relaxation first, and branch only on what it breaks."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controllers.solver.basis import Basis
from controllers.solver.branching import Branching, fixed
from controllers.solver.highs import Options, Searched, rounds_for, solve_whole
from controllers.solver.problem import MilpProblem, PlanningError, Solution
from controllers.solver.relaxation import Relaxation
from controllers.solver.rounding import Rounding
from controllers.solver.tightening import tightened
from controllers.solver.tree import Tree, TreeNode
from scenarios.core.clock import Indices

# A warm relaxation takes about a hundredth of the time of HiGHS's own search, which takes over after these.
_MOST_NODES = 80
# Beyond this a big M is shrunk before any branching: it would swamp the solver's tolerances.
_HUGE = 1e5
# HiGHS is slow on many curves, so they get this many relaxations for each round of its work.
_NODES_OF_A_ROUND = 4
# The last of their gap is spread thinly over all steps. Once it is this small, the search ends at a share of its
# relaxations, and HiGHS goes on only if the work allows it so many rounds.
_NEARLY_PROVEN, _SHARE_ONCE_NEARLY, _USEFUL_ROUNDS = 0.01, 0.1, 300
# The share of the relaxations that goes to dives, once the first have shown where to dive from.
_DIVING, _BEFORE_DIVING = 1 / 3, 120

# Another solver's search, from the problem, the deadline and the distance from the bound that will do.
OtherSearch = Callable[[MilpProblem, float, float], Searched]


@dataclass(frozen=True)
class Limits:
    """When a search ends: at this relative gap, after so much of HiGHS's work, or at this `time.monotonic`."""

    gap: float
    work: int
    deadline: float
    options: Options
    other: OtherSearch | None = None


class Search(Tree):
    """`basis` is the one to start from, and afterwards that of the whole relaxation."""

    def __init__(
        self,
        problem: MilpProblem,
        relaxation: Relaxation,
        basis: Basis | None,
        limits: Limits,
        priced: Indices | None,
    ) -> None:
        super().__init__(relaxation, limits.gap)
        self.limits, self.basis, self.leaf = limits, basis, (problem.lower, problem.upper)
        self._load(problem, priced)

    def _load(self, problem: MilpProblem, priced: Indices | None = None) -> None:
        self.problem, self.rounding, self.leaf_mark = problem, Rounding(problem), None
        self.relaxation.load(problem, self.basis, self.limits.deadline, priced)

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
        elif len(broken := self.offer(root, self.leaf)):
            try:
                self._search(broken)
            except PlanningError:
                if self.best is None:
                    raise
        return self.solution() if self.best else None

    def _search(self, broken: Indices) -> None:
        curves = self.relaxation.curves
        self.branching = Branching(self.problem, curves.binaries if curves else broken[:0])
        if huge := self.rounding.leverage.max() > _HUGE:
            self._load(tightened(self.problem))
        if len(self.branching.major(broken)) <= _MOST_NODES:
            (self._branch_on_curves if curves else self._branch)()
            if not self.worth_trying(self.bound) or self.bound == np.inf:
                return
            if (
                curves
                and self._nearly_proven()
                and rounds_for(self.problem, self.limits.work) < _USEFUL_ROUNDS
            ):
                return
        if not huge:
            self._load(tightened(self.problem))
        # In a long window HiGHS needs far longer for a first plan than fixing the integers step by step does.
        self.dive(self.root(), self.branching.earliest)
        # The first pass knows the own costs only roughly. A binary that leaked needs a finer tolerance.
        for finer in ({}, {"mip_feasibility_tolerance": 1e-9}):
            if not self.worth_trying(self.bound) or not self._hand_over(finer):
                break
        if self.best is None and self.bound < np.inf:
            raise PlanningError("the search reached its limit before it found a plan")

    def _branch(self) -> None:
        """Dive to a plan, then go on from the lowest bound."""
        waiting: list[TreeNode] = []
        for node in self.open_nodes(waiting, next_up := [self.root()]):
            if self.solved >= _MOST_NODES:
                return
            children = self.children(node, self.branching.most_fractional)
            next_up += children[:1]
            for child in children[1:]:
                heapq.heappush(waiting, child)

    def _branch_on_curves(self) -> None:
        """Always go on from the lowest bound, and now and then fix a plan from there.

        The other integers come first, until the lowest branch breaks only curves: its plan is next to the best. The
        search then begins anew, with whichever integers raise the bound most.
        """
        most = _NODES_OF_A_ROUND * rounds_for(self.relaxation.problem, self.limits.work)
        waiting, dived, all_alike = [self.root()], 0, False
        for node in self.open_nodes(waiting, []):
            if self.solved >= (_SHARE_ONCE_NEARLY * most if self._nearly_proven() else most):
                return
            turn = not all_alike and node.x is not None and not len(self.branching.major(node.broken))
            if turn or dived < _DIVING * (self.solved - _BEFORE_DIVING):
                dived -= self.solved
                self.dive(node, self.branching.major_first)
                dived += self.solved
            if turn:
                waiting[:], all_alike = [self.root()], True
                continue
            if all_alike:
                self.probe(node)
            for child in self.children(
                node, self.branching.costliest if all_alike else self.branching.major_first
            ):
                heapq.heappush(waiting, child)

    def _nearly_proven(self) -> bool:
        return self.best is not None and self.solution().gap <= _NEARLY_PROVEN

    def _hand_over(self, options: Options) -> bool:
        """Let HiGHS or the other solver search. Return whether it finished."""
        near = self.best or self.relaxation.solve(self.problem.lower, self.problem.upper)
        if near is None:
            self.bound = np.inf
            return False
        limits, start = self.limits, self.best and self.best.x
        distance, options = 0.95 * self.distance(near), {**options, **limits.options}
        if limits.other:
            found = limits.other(self.problem, limits.deadline, distance)
        else:
            found = solve_whole(self.problem, options, limits.deadline, limits.work, distance, start)
        if found.x is not None:
            # A binary of 0.9999997 lets power leak through, so the rest is solved again with the integers fixed.
            self.relaxation.load(self.problem, self.basis, np.inf)
            bounds = fixed((self.problem.lower, self.problem.upper), self.problem.integer, found.x)
            if exact := self.relaxation.solve(*bounds):
                self.offer(exact, bounds)
        if found.x is not None or self.best is None:
            self.bound = max(self.bound, found.bound)
        return found.finished and found.x is not None
