"""A small linear program with several aims, each of which ranks above the next. HiGHS solves it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import highspy
import numpy as np

Costs = tuple[float, ...]

_TOLERANCE = 1e-7
# Branching on gaps ends after this many programs, with the best solution so far.
_MAX_BRANCHES = 64


def is_better(costs: Costs, other: Costs) -> bool:
    """Whether the first aim in which the two really differ is lower."""
    for own, theirs in zip(costs, other, strict=True):
        if not math.isclose(own, theirs, rel_tol=1e-10, abs_tol=5 * _TOLERANCE):
            return own < theirs
    return False


class RankedProgram:
    """Minimise each aim in turn (lexicographic optimisation), subject to equations and to the columns' ranges."""

    def __init__(self, aims: int) -> None:
        self._aims = aims
        self._bounds: list[tuple[float, float]] = []
        self._costs: list[Costs] = []
        self._gaps: list[tuple[int, float, float]] = []
        self._equations: list[tuple[Mapping[int, float], float]] = []

    def column(
        self, low: float, high: float, costs: Costs = (), gaps: Sequence[tuple[float, float]] = ()
    ) -> int:
        """Add a variable that lies in none of the open ranges `gaps`, and return its number."""
        self._gaps += [(len(self._bounds), *gap) for gap in gaps]
        self._bounds.append((low, high))
        self._costs.append(costs or (0.0,) * self._aims)
        return len(self._bounds) - 1

    def equation(self, terms: Mapping[int, float], total: float) -> None:
        """Σ factor·column = total"""
        self._equations.append((terms, total))

    def solve(self) -> tuple[list[float], Costs]:
        """The columns' values and the aims, by branch and bound over the gaps. No values where there is no solution."""
        highs, costs = self._load(), np.array(self._costs, dtype=float).T
        best: tuple[list[float], Costs] = [], (math.inf,) * self._aims
        branches = [self._bounds]
        for _ in range(_MAX_BRANCHES):
            if not branches:
                break
            bounds = branches.pop()
            if (values := self._minimise(highs, costs, bounds)) is None:
                continue
            if not is_better(aims := tuple((costs @ values).tolist()), best[1]):
                continue
            inside = (gap for gap in self._gaps if gap[1] + _TOLERANCE < values[gap[0]] < gap[2] - _TOLERANCE)
            if (gap := next(inside, None)) is None:
                best = values, aims
                continue
            (column, below, above), (low, high) = gap, bounds[gap[0]]
            sides = [side for side in ((low, below), (above, high)) if side[0] <= side[1]]
            branches += [[*bounds[:column], side, *bounds[column + 1 :]] for side in sides]
        return best

    def _load(self) -> highspy.Highs:
        """The equations, and after them one free row for each aim."""
        highs = highspy.Highs()
        for option, value in (
            ("output_flag", False),
            ("presolve", "off"),
            ("primal_feasibility_tolerance", 1e-9),
        ):
            highs.setOptionValue(option, value)
        highs.addVars(len(self._bounds), *np.array(self._bounds, dtype=float).T)
        for terms, total in self._equations:
            highs.addRow(total, total, len(terms), list(terms), list(terms.values()))
        for aim in range(self._aims):
            terms = {column: costs[aim] for column, costs in enumerate(self._costs) if costs[aim]}
            highs.addRow(-math.inf, math.inf, len(terms), list(terms), list(terms.values()))
        return highs

    def _minimise(
        self, highs: highspy.Highs, costs: np.ndarray, bounds: Sequence[tuple[float, float]]
    ) -> list[float] | None:
        count, first_row = len(bounds), len(self._equations)
        columns, values = np.arange(count, dtype=np.int32), None
        highs.changeColsBounds(count, columns, *np.array(bounds, dtype=float).T)
        for aim in range(self._aims):
            highs.changeRowBounds(first_row + aim, -math.inf, math.inf)
        for aim in range(self._aims):
            highs.changeColsCost(count, columns, costs[aim])
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                break  # a later aim can fail only by rounding, and the solution for the earlier ones remains
            values = list(highs.getSolution().col_value)
            highs.changeRowBounds(first_row + aim, -math.inf, highs.getObjectiveValue() * (1 + 1e-14))
        return values
