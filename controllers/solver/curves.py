"""Binaries that keep the weights of a piecewise-linear curve on neighbouring points (SOS2).

    Σ all weights = 1,   Σ weights beyond a point ≤ binary,   Σ weights before it ≤ 1 − binary

The last two rows never bind in a relaxation while the binary is free, yet they hold most of its coefficients. So they
are left out of it. A binary that is fixed sets the upper bounds of the weights on its other side to 0 instead.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from controllers.solver.problem import Bounds, MilpProblem
from scenarios.core.clock import Array, Indices, Mask

_FEWEST_BINARIES = 80


@dataclass(frozen=True)
class Curves:
    """The curves of a problem.

    Attributes:
        binaries: The columns of their binaries.
        sides: For each binary, a row that marks the weights which need it at 1. Then the same for 0.
        other_rows: The rows of the problem that stay in the relaxation.
    """

    binaries: Indices
    sides: sparse.csr_array
    other_rows: Mask

    def restrict_weights(self, lower: Array, upper: Array) -> Bounds:
        """Return the bounds with those weights fixed at 0 that the fixed binaries exclude."""
        excluded = np.flatnonzero(np.concatenate([upper[self.binaries] < 1, lower[self.binaries] > 0]))
        if len(excluded):
            upper = upper.copy()
            upper[self.sides[excluded].indices] = 0.0
        return lower, upper

    def with_binaries(self, x: Array, lower: Array) -> Array:
        """Return the relaxed plan with each binary set to the share of the weights that need it at 1."""
        x, (beyond, before) = x.copy(), (self.sides @ x).clip(0).reshape(2, -1)
        x[self.binaries] = np.maximum(beyond / np.maximum(beyond + before, 1e-12), lower[self.binaries])
        return x


def find_curves(problem: MilpProblem) -> Curves | None:
    """Recognise these rows in the matrix. Return None if there are too few to save time."""
    if (
        np.count_nonzero(problem.integer) < _FEWEST_BINARIES
        or np.count_nonzero(problem.row_upper == 1) < _FEWEST_BINARIES
    ):
        return None
    matrix, (height, width) = problem.matrix, problem.matrix.shape
    rows, columns = np.arange(height).repeat(np.diff(matrix.indptr)), matrix.indices
    is_weight = (matrix.data == 1) & ~problem.integer[columns] & (problem.lower[columns] == 0)
    others = np.bincount(rows[~is_weight], minlength=height)
    # The row that sums each weight's curve to 1.
    whole = ((others == 0) & (problem.row_lower == 1) & (problem.row_upper == 1))[rows]
    curve_of = np.full(width, -1)
    curve_of[columns[whole]] = rows[whole]
    first, last = np.full(height, height), np.full(height, -1)
    np.minimum.at(first, rows[is_weight], curve_of[columns[is_weight]])
    np.maximum.at(last, rows[is_weight], curve_of[columns[is_weight]])
    is_side = (others == 1) & (first == last) & (first >= 0) & np.isinf(problem.row_lower)
    free = problem.integer & (problem.cost == 0) & (problem.lower == 0) & (problem.upper == 1)
    free &= np.bincount(columns, minlength=width) == 2
    at_1, at_0 = np.full(width, -1), np.full(width, -1)
    for row_of, factor, most in ((at_1, -1, 0), (at_0, 1, 1)):
        fits = free[columns] & (matrix.data == factor) & (is_side & (problem.row_upper == most))[rows]
        row_of[columns[fits]] = rows[fits]
    binaries = np.flatnonzero((at_1 >= 0) & (at_0 >= 0) & (first[at_1] == first[at_0]))
    if len(binaries) < _FEWEST_BINARIES:
        return None
    sides = np.concatenate([at_1[binaries], at_0[binaries]])
    weights = sparse.csr_array((is_weight * 1.0, columns, matrix.indptr), matrix.shape)[sides]
    weights.eliminate_zeros()
    return Curves(binaries, weights, ~np.isin(np.arange(height), sides))
