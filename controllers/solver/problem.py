"""One window's MILP as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scenarios.core.clock import Array


@dataclass(frozen=True)
class Problem:
    """Minimise `offset + cost·x` with `row_lower ≤ matrix·x ≤ row_upper` and `lower ≤ x ≤ upper`."""

    cost: Array
    offset: float
    lower: Array
    upper: Array
    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    integer: NDArray[np.bool_]

    def with_columns(self, cost: Array, lower: Array, upper: Array) -> Problem:
        """Append continuous variables, which only rows appended later can use."""
        rows, columns = self.matrix.shape
        parts = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        return replace(
            self,
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            matrix=sparse.csr_array(parts, shape=(rows, columns + len(cost))),
            integer=np.concatenate([self.integer, np.zeros(len(cost), dtype=bool)]),
        )

    def with_rows(self, matrix: sparse.csr_array, lower: Array, upper: Array) -> Problem:
        """Append constraints. `matrix` may be narrower than the problem."""
        own = self.matrix
        parts = (
            np.concatenate([own.data, matrix.data]),
            np.concatenate([own.indices, matrix.indices]),
            np.concatenate([own.indptr, matrix.indptr[1:] + own.indptr[-1]]),
        )
        return replace(
            self,
            matrix=sparse.csr_array(parts, shape=(own.shape[0] + matrix.shape[0], own.shape[1])),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )


@dataclass(frozen=True)
class Solution:
    """`gap` is the proven relative distance from the optimum."""

    x: Array
    objective: float
    gap: float


class PlanningError(RuntimeError):
    """A window has no plan: its inputs are not finite, it is infeasible, or time ran out."""
