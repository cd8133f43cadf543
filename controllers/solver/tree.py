"""The tree of a branch and bound: its nodes, the best plan, and the bound."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controllers.solver.branching import Branching, branches
from controllers.solver.problem import Bounds, MilpProblem, Solution, relative_gap, resolution
from controllers.solver.relaxation import LpSolution, Relaxation
from controllers.solver.rounding import Rounding
from scenarios.core.clock import Array, Indices

_MOST_DEAD_ENDS = 30
# From a relaxed plan and its broken integers, the one to branch on.
Choice = Callable[[Array, Indices], int]


@dataclass(order=True)
class TreeNode:
    """A branch, and the least that it may cost. Once it is solved, `x` is its relaxed plan."""

    least: float
    number: int
    bounds: Bounds = field(compare=False)
    # The basis of its solve, or else of its parent's.
    mark: Any = field(default=None, compare=False)
    x: Array | None = field(default=None, compare=False)
    broken: Indices = field(default_factory=lambda: np.zeros(0, np.intp), compare=False)


class Tree:
    """`best` is the cheapest plan found, and no plan is cheaper than `bound`. `solved` counts the relaxations."""

    problem: MilpProblem
    rounding: Rounding
    branching: Branching
    # The bounds within which `best` is the relaxation's optimum, and the mark of its basis.
    leaf: Bounds
    leaf_mark: Any

    def __init__(self, relaxation: Relaxation, gap: float) -> None:
        self.relaxation, self._gap = relaxation, gap
        self.best: LpSolution | None = None
        self.bound, self.solved, self._numbers = -np.inf, 0, itertools.count()
        # The branches that were closed, each with the least that it may cost.
        self.closed: list[tuple[float, Bounds]] = []

    def solution(self) -> Solution:
        assert self.best
        x, objective = self.best
        bound = min(self.bound, objective)
        gap = relative_gap(objective, bound, self.problem.own_cost(x))
        return Solution(x, objective, gap, bound, self.problem)

    def distance(self, point: LpSolution) -> float:
        """How far above the bound a plan may lie."""
        return max(self._gap * abs(self.problem.own_cost(point.x)), resolution(point.objective))

    def worth_trying(self, bound: float) -> bool:
        return self.best is None or bound < self.best.objective - self.distance(self.best)

    def rounded(self, x: Array, bounds: Bounds) -> tuple[Array, Indices]:
        """A relaxed plan with the integers rounded that can be, and those that cannot."""
        x, broken = self.rounding.round(x)
        # One that its bounds fix is off only within the solver's tolerance.
        free = bounds[0][broken] < bounds[1][broken]
        x[broken[~free]] = bounds[0][broken[~free]]
        return x, broken[free]

    def offer(self, relaxed: LpSolution, bounds: Bounds, mark: Any = None) -> Indices:
        """Take it as the best plan if it can be rounded. Return the integers that cannot."""
        x, broken = self.rounded(relaxed.x, bounds)
        if not len(broken) and (self.best is None or relaxed.objective < self.best.objective):
            self.best, self.leaf, self.leaf_mark = LpSolution(x, relaxed.objective), bounds, mark
        return broken

    def root(self) -> TreeNode:
        return TreeNode(self.bound, next(self._numbers), (self.problem.lower, self.problem.upper))

    def open_nodes(self, waiting: list[TreeNode], next_up: list[TreeNode]) -> Iterator[TreeNode]:
        """The one in `next_up`, else the lowest of the heap, until none is left. `bound` follows."""
        closed = np.inf
        while waiting or next_up:
            node = next_up.pop() if next_up else heapq.heappop(waiting)
            if self._is_open(node):
                self.bound = max(self.bound, min(closed, node.least, waiting[0].least if waiting else np.inf))
                yield node
            else:
                closed = min(closed, node.least)
                self.closed.append((node.least, node.bounds))
        self.bound = max(self.bound, closed)

    def children(self, node: TreeNode, choose: Choice, thorough: bool = False) -> list[TreeNode]:
        """The cheaper first. Unless `thorough`, the far side stays unsolved where the near one is within the gap."""
        if node.x is None:
            return [solved] if (solved := self._solve(node.bounds, node.mark)) else []
        column = choose(node.x, node.broken)
        near, far = branches(node.bounds, column, node.x[column])
        slight = resolution(node.least) if thorough else self.distance(LpSolution(node.x, node.least))
        if (first := self._side(node, column, near)) and first.least <= node.least + slight:
            return [first, TreeNode(node.least, next(self._numbers), far, node.mark)]
        return sorted(child for child in (first, self._side(node, column, far)) if child)

    def probe(self, node: TreeNode) -> None:
        """Try both sides of its integers that have no record yet (strong branching)."""
        if node.x is not None:
            for column in self.branching.untried(node.x, node.broken).tolist():
                for side in branches(node.bounds, column, node.x[column]):
                    self._side(node, column, side)

    def dive(self, start: TreeNode, choose: Choice) -> None:
        """Fix the integers one by one, each to its cheaper side, until that gives a plan or cannot beat the best."""
        waiting, dead_ends = [start], 0
        while waiting and dead_ends <= _MOST_DEAD_ENDS and self._is_open(node := waiting.pop()):
            children = self.children(node, choose, thorough=True)
            dead_ends += not children
            waiting += reversed(children)

    def _is_open(self, node: TreeNode) -> bool:
        return (node.x is None or len(node.broken) > 0) and self.worth_trying(node.least)

    def _solve(self, bounds: Bounds, mark: Any) -> TreeNode | None:
        self.solved += 1
        if not (relaxed := self.relaxation.solve(*bounds, mark)):
            return None
        node = TreeNode(relaxed.objective, next(self._numbers), bounds, self.relaxation.mark(), relaxed.x)
        if self.worth_trying(node.least):
            node.broken = self.offer(relaxed, bounds, node.mark)
        return node

    def _side(self, node: TreeNode, column: int, bounds: Bounds) -> TreeNode | None:
        assert node.x is not None
        child, value = self._solve(bounds, node.mark), node.x[column]
        least = min(child.least if child else np.inf, self.best.objective if self.best else np.inf)
        moved = min(max(value, bounds[0][column]), bounds[1][column]) - value
        self.branching.learn(column, moved, least - node.least if least < np.inf else 0.0)
        return child
