"""Simple rounding: round the integers of a relaxed plan where that violates no row and raises no cost."""

from __future__ import annotations

import numpy as np

from controllers.solver.problem import MilpProblem
from scenarios.core.clock import Array, Indices, Mask

_ROW_TOLERANCE = 1e-6


class Rounding:
    """Most fractional binaries can be rounded. For example, a store that only charges needs `charging` rounded up."""

    def __init__(self, problem: MilpProblem) -> None:
        self.problem = problem
        matrix, self._has_integers = problem.matrix, problem.integer.any()
        if not self._has_integers:
            return
        entries = np.flatnonzero(problem.integer[matrix.indices] & (matrix.data != 0))
        self.rows = np.searchsorted(matrix.indptr, entries, side="right") - 1
        self.columns, self.coefficients = matrix.indices[entries], matrix.data[entries]
        self.lowest = problem.row_lower[self.rows] - _ROW_TOLERANCE
        self.highest = problem.row_upper[self.rows] + _ROW_TOLERANCE
        # An integer counts as whole only if its fraction moves no row. Even 1e-10 does so with a rating of 1e9 kW.
        self.largest_coefficients = np.ones(len(problem.cost))
        np.maximum.at(self.largest_coefficients, self.columns, np.abs(self.coefficients))

    def round(self, x: Array) -> tuple[Array, Indices]:
        """Return the plan with those integers rounded that can be, and the columns of those that cannot."""
        problem = self.problem
        if not self._has_integers:
            return x.copy(), np.zeros(0, np.intp)
        whole = np.where(problem.integer, np.clip(np.round(x), problem.lower, problem.upper), x)
        inside = (x > problem.lower) & (x < problem.upper)
        distance = np.abs(x - whole)
        fractional = inside & ((distance > 1e-9) | (distance * self.largest_coefficients > _ROW_TOLERANCE))
        if not fractional.any():
            return whole, np.flatnonzero(fractional)
        activity = (problem.matrix @ x)[self.rows]
        rounded, remaining = np.where(fractional, x, whole), fractional.copy()
        for candidate in (np.floor(x), np.ceil(x)):
            change = candidate - x
            fits = (
                remaining
                & (problem.cost * change <= 1e-9)
                & (candidate >= problem.lower)
                & (candidate <= problem.upper)
            )
            fits &= ~self._in_violated_row(activity + self.coefficients * change[self.columns])
            rounded[fits] = candidate[fits]
            remaining &= ~fits
        # Two roundings that each fit may not fit together.
        remaining |= fractional & self._in_violated_row((problem.matrix @ rounded)[self.rows])
        return rounded, np.flatnonzero(remaining)

    def _in_violated_row(self, activity: Array) -> Mask:
        flagged = np.zeros(len(self.problem.cost), dtype=bool)
        flagged[self.columns[(activity < self.lowest) | (activity > self.highest)]] = True
        return flagged
