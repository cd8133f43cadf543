"""The search tree of branch and bound: its nodes, the incumbent (the best plan so far), and the lower bound."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controllers.solver.branching import Branching, branches
from controllers.solver.problem import Bounds, MilpProblem, Solution, relative_gap, resolution
from controllers.solver.relaxation import Relaxation
from controllers.solver.rounding import Rounding
from controllers.solver.vertex import LpSolution
from scenarios.core.clock import Array, Indices

# A dive gives up after this many nodes whose children are both infeasible.
_MOST_DEAD_ENDS = 30
# From a relaxed plan and its fractional integers, it chooses the one to branch on.
BranchingRule = Callable[[Array, Indices], int]


@dataclass(order=True)
class TreeNode:
    """The problem within narrower `bounds`. Nodes sort by their lower bound, and then by age."""

    lower_bound: float
    number: int
    bounds: Bounds = field(compare=False)
    # The basis of its own solve, or of its parent's while it is unsolved.
    warm_start: Any = field(default=None, compare=False)
    # Once it is solved: the optimum of its relaxation, and the integers there that cannot be rounded.
    x: Array | None = field(default=None, compare=False)
    fractional: Indices = field(default_factory=lambda: np.zeros(0, np.intp), compare=False)


class Tree:
    """The operations on nodes. `Search` decides in which order they are applied.

    Attributes:
        incumbent: The cheapest integer plan found.
        incumbent_bounds: The bounds of the node whose optimum the incumbent is.
        bound: No plan is cheaper than this.
        nodes_solved: The number of relaxations solved.
        pruned: The lower bound and the bounds of each node that was closed without branching.
    """

    problem: MilpProblem
    rounding: Rounding
    branching: Branching
    incumbent_bounds: Bounds
    incumbent_warm_start: Any

    def __init__(self, relaxation: Relaxation, gap: float) -> None:
        self.relaxation, self._gap = relaxation, gap
        self.incumbent: LpSolution | None = None
        self.bound, self.nodes_solved, self._numbers = -np.inf, 0, itertools.count()
        self.pruned: list[tuple[float, Bounds]] = []

    def solution(self) -> Solution:
        assert self.incumbent
        x, objective = self.incumbent
        bound = min(self.bound, objective)
        gap = relative_gap(objective, bound, self.problem.own_cost(x))
        return Solution(x, objective, gap, bound, self.problem)

    def absolute_gap(self, point: LpSolution) -> float:
        """Return how far this plan may lie above the lower bound and still be accepted."""
        return max(self._gap * abs(self.problem.own_cost(point.x)), resolution(point.objective))

    def may_improve(self, bound: float) -> bool:
        """Return whether a node with this lower bound could beat the incumbent by more than the gap."""
        return self.incumbent is None or bound < self.incumbent.objective - self.absolute_gap(self.incumbent)

    def rounded(self, x: Array, bounds: Bounds) -> tuple[Array, Indices]:
        """Round a relaxed plan's integers where that is feasible. Return the plan, and those that stay fractional."""
        x, fractional = self.rounding.round(x)
        # An integer that its bounds fix differs from them only by the solver's tolerance.
        free = bounds[0][fractional] < bounds[1][fractional]
        x[fractional[~free]] = bounds[0][fractional[~free]]
        return x, fractional[free]

    def update_incumbent(self, relaxed: LpSolution, bounds: Bounds, warm_start: Any = None) -> Indices:
        """Make a relaxed plan the incumbent if it can be rounded and is cheaper. Return its fractional integers."""
        x, fractional = self.rounded(relaxed.x, bounds)
        if not len(fractional) and (self.incumbent is None or relaxed.objective < self.incumbent.objective):
            self.incumbent = LpSolution(x, relaxed.objective)
            self.incumbent_bounds, self.incumbent_warm_start = bounds, warm_start
        return fractional

    def root(self) -> TreeNode:
        return TreeNode(self.bound, next(self._numbers), (self.problem.lower, self.problem.upper))

    def open_nodes(self, heap: list[TreeNode], first: list[TreeNode]) -> Iterator[TreeNode]:
        """Yield the nodes to branch on, and keep `bound` up to date. The caller adds their children to the lists.

        A node in `first` comes next (depth first). Otherwise it is the heap's node with the lowest bound (best first).
        """
        lowest_pruned = np.inf
        while heap or first:
            node = first.pop() if first else heapq.heappop(heap)
            if self._is_open(node):
                lowest_waiting = heap[0].lower_bound if heap else np.inf
                self.bound = max(self.bound, min(lowest_pruned, node.lower_bound, lowest_waiting))
                yield node
            else:
                lowest_pruned = min(lowest_pruned, node.lower_bound)
                self.pruned.append((node.lower_bound, node.bounds))
        self.bound = max(self.bound, lowest_pruned)

    def children(self, node: TreeNode, choose: BranchingRule, thorough: bool = False) -> list[TreeNode]:
        """Branch on a node, and return its feasible children, the cheaper first. An unsolved node is only solved.

        The second child is left unsolved if the first costs no more than its parent: within the gap, or, if
        `thorough`, within rounding.
        """
        if node.x is None:
            return [solved] if (solved := self._solve(node.bounds, node.warm_start)) else []
        column = choose(node.x, node.fractional)
        near, far = branches(node.bounds, column, node.x[column])
        bound = node.lower_bound
        tolerance = resolution(bound) if thorough else self.absolute_gap(LpSolution(node.x, bound))
        if (first := self._solve_child(node, column, near)) and first.lower_bound <= bound + tolerance:
            return [first, TreeNode(bound, next(self._numbers), far, node.warm_start)]
        return sorted(child for child in (first, self._solve_child(node, column, far)) if child)

    def strong_branch(self, node: TreeNode) -> None:
        """Solve both children for each fractional integer that has no pseudo-costs yet (strong branching)."""
        if node.x is not None:
            for column in self.branching.without_pseudo_costs(node.x, node.fractional).tolist():
                for bounds in branches(node.bounds, column, node.x[column]):
                    self._solve_child(node, column, bounds)

    def dive(self, start: TreeNode, choose: BranchingRule) -> None:
        """Look for an incumbent by diving: fix the integers one by one, each to its cheaper side.

        The dive backtracks from infeasible nodes. It ends at an integer plan, or when it cannot beat the incumbent.
        """
        stack, dead_ends = [start], 0
        while stack and dead_ends <= _MOST_DEAD_ENDS and self._is_open(node := stack.pop()):
            children = self.children(node, choose, thorough=True)
            dead_ends += not children
            stack += reversed(children)

    def _is_open(self, node: TreeNode) -> bool:
        return (node.x is None or len(node.fractional) > 0) and self.may_improve(node.lower_bound)

    def _solve(self, bounds: Bounds, warm_start: Any) -> TreeNode | None:
        self.nodes_solved += 1
        if not (relaxed := self.relaxation.solve(*bounds, warm_start)):
            return None
        node = TreeNode(
            relaxed.objective, next(self._numbers), bounds, self.relaxation.warm_start(), relaxed.x
        )
        if self.may_improve(node.lower_bound):
            node.fractional = self.update_incumbent(relaxed, bounds, node.warm_start)
        return node

    def _solve_child(self, node: TreeNode, column: int, bounds: Bounds) -> TreeNode | None:
        """Solve one child, and record the rise of the objective in the column's pseudo-costs."""
        assert node.x is not None
        child, value = self._solve(bounds, node.warm_start), node.x[column]
        reached = min(
            child.lower_bound if child else np.inf, self.incumbent.objective if self.incumbent else np.inf
        )
        moved = min(max(value, bounds[0][column]), bounds[1][column]) - value
        self.branching.record(column, moved, reached - node.lower_bound if reached < np.inf else 0.0)
        return child
