"""Simple rounding: round the integers of a relaxed plan where that violates no row and raises no cost."""

from __future__ import annotations

import numpy as np

from controllers.solver.problem import MilpProblem
from scenarios.core.clock import Array, Indices

_ROW_TOLERANCE = 1e-6


class Rounding:
    """Most fractional binaries can be rounded. For example, a store that only charges needs `charging` rounded up."""

    def __init__(self, problem: MilpProblem) -> None:
        self.problem, matrix = problem, problem.matrix
        self._integers = integers = np.flatnonzero(problem.integer)
        if not len(integers):
            return
        self._cost, self._lower, self._upper = (
            a[integers] for a in (problem.cost, problem.lower, problem.upper)
        )
        # The integers' entries in the matrix. `_owners` are their places in `_integers`.
        entries = np.flatnonzero(problem.integer.take(matrix.indices) & (matrix.data != 0))
        self._rows = matrix.indptr.searchsorted(entries, side="right") - 1
        self._owners, self._coefficients = (
            integers.searchsorted(matrix.indices[entries]),
            matrix.data[entries],
        )
        self._lowest = problem.row_lower[self._rows] - _ROW_TOLERANCE
        self._highest = problem.row_upper[self._rows] + _ROW_TOLERANCE
        # An integer counts as whole only if its fraction moves no row. Even 1e-10 does so with a rating of 1e9 kW.
        self.largest_coefficients = np.ones(len(integers))
        np.maximum.at(self.largest_coefficients, self._owners, np.abs(self._coefficients))

    def round(self, x: Array) -> tuple[Array, Indices]:
        """Return the plan with those integers rounded that can be, and the columns of those that cannot."""
        plan, integers = x.copy(), self._integers
        if not len(integers):
            return plan, integers
        values, lower, upper = x[integers], self._lower, self._upper
        rounded = np.minimum(np.maximum(np.rint(values), lower), upper)
        distance = np.abs(values - rounded)
        matters = (distance > 1e-9) | (distance * self.largest_coefficients > _ROW_TOLERANCE)
        fractional = (values > lower) & (values < upper) & matters
        if not fractional.any():
            plan[integers] = rounded
            return plan, integers[:0]
        activity = (self.problem.matrix @ x)[self._rows]
        rounded, remaining = np.where(fractional, values, rounded), fractional.copy()
        for candidate in (np.floor(values), np.ceil(values)):
            change = candidate - values
            fits = remaining & (self._cost * change <= 1e-9) & (candidate >= lower) & (candidate <= upper)
            fits[self._in_violated_row(activity + self._coefficients * change[self._owners])] = False
            rounded[fits] = candidate[fits]
            remaining &= ~fits
        # Two roundings that each fit may not fit together.
        plan[integers] = rounded
        together = self._in_violated_row((self.problem.matrix @ plan)[self._rows])
        remaining[together] = fractional[together]
        return plan, integers[remaining]

    def _in_violated_row(self, activity: Array) -> Indices:
        return self._owners[(activity < self._lowest) | (activity > self._highest)]
