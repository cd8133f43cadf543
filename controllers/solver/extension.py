"""Append columns and rows to a problem, from arrays."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from controllers.solver.problem import MilpProblem

Columns = NDArray[np.intp]
# Either a matrix over the columns, or coefficients and their columns, with one entry or several for each row.
RowTerm: TypeAlias = sparse.csr_array | tuple[Any, Columns]


class Extension:
    """Collects new columns and rows, until `problem` returns the extended problem. New columns cost nothing."""

    def __init__(self, problem: MilpProblem) -> None:
        self._problem, self.width, self._height = problem, len(problem.cost), problem.matrix.shape[0]
        matrix = problem.matrix.tocoo()
        self._entries = [(matrix.data, matrix.row, matrix.col)]
        self._columns = [(problem.lower, problem.upper, problem.integer)]
        self._bounds = [(problem.row_lower, problem.row_upper)]

    def columns(
        self, shape: Any, lower: Any = -np.inf, upper: Any = np.inf, integer: bool = False
    ) -> Columns:
        """Add variables, and return their column numbers in this shape."""
        numbers = self.width + np.arange(np.prod(shape), dtype=np.intp).reshape(shape)
        low, high = (np.broadcast_to(bound, numbers.shape).ravel() for bound in (lower, upper))
        self._columns.append((low, high, np.full(numbers.size, integer)))
        self.width += numbers.size
        return numbers

    def rows(self, count: int, lower: Any, upper: Any, *terms: RowTerm) -> None:
        """Add `count` rows: lower ≤ Σ terms ≤ upper."""
        if not count:
            return
        for term in terms:
            if isinstance(term, tuple):
                values = np.broadcast_to(term[0], term[1].shape).ravel()
                rows, columns = np.arange(count).repeat(term[1].size // count), term[1].ravel()
            else:
                matrix = term.tocoo()
                values, rows, columns = matrix.data, matrix.row, matrix.col
            self._entries.append((values, self._height + rows, columns))
        low, high = (np.broadcast_to(np.ravel(bound), count) for bound in (lower, upper))
        self._bounds.append((low, high))
        self._height += count

    def problem(self) -> MilpProblem:
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        lower, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._bounds, strict=True))
        places = (rows.astype(np.int32), columns.astype(np.int32))
        matrix = sparse.csr_array((values, places), shape=(self._height, self.width))
        cost = np.pad(self._problem.cost, (0, self.width - len(self._problem.cost)))
        return replace(
            self._problem,
            cost=cost,
            lower=lower,
            upper=upper,
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            integer=integer,
        )
