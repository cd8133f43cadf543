"""Round a relaxed plan's integers where that breaks no rule."""

from __future__ import annotations

import numpy as np

from controllers.solver.problem import MilpProblem
from scenarios.core.clock import Array, Indices, Mask

_ROW_TOLERANCE = 1e-6


class Rounding:
    """Most fractional binaries break no rule: a store that only charges needs just `charging` rounded up."""

    def __init__(self, problem: MilpProblem) -> None:
        self.problem = problem
        matrix, self._any = problem.matrix, problem.integer.any()
        if not self._any:
            return
        entries = np.flatnonzero(problem.integer[matrix.indices] & (matrix.data != 0))
        self.rows = np.searchsorted(matrix.indptr, entries, side="right") - 1
        self.columns, self.coefficients = matrix.indices[entries], matrix.data[entries]
        self.lowest = problem.row_lower[self.rows] - _ROW_TOLERANCE
        self.highest = problem.row_upper[self.rows] + _ROW_TOLERANCE
        # An integer is whole if the rest moves no row: 1e-10 of a rating of 1e9 kW does.
        self.leverage = np.ones(len(problem.cost))
        np.maximum.at(self.leverage, self.columns, np.abs(self.coefficients))

    def round(self, x: Array) -> tuple[Array, Indices]:
        """Round what can be rounded at no cost, and name the integers that cannot."""
        problem = self.problem
        if not self._any:
            return x.copy(), np.zeros(0, np.intp)
        whole = np.where(problem.integer, np.clip(np.round(x), problem.lower, problem.upper), x)
        inside = (x > problem.lower) & (x < problem.upper)
        distance = np.abs(x - whole)
        fractional = inside & ((distance > 1e-9) | (distance * self.leverage > _ROW_TOLERANCE))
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
