"""A problem with only some of its rows and columns, and the way back to the whole."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from controllers.solver.duals import PricedRows
from controllers.solver.problem import Aims, Duals, MilpProblem, all_keys, padded
from scenarios.core.clock import Array, Indices, Mask


class _Pattern(NamedTuple):
    """The smaller matrix, where its entries come from, and the new place of each row and column."""

    matrix: sparse.csr_array
    entries: Indices
    rows: Indices
    columns: Indices


def _pattern(matrix: sparse.csr_array, rows: Mask, columns: Mask) -> _Pattern:
    entries = np.flatnonzero(rows.repeat(np.diff(matrix.indptr)) & columns[matrix.indices])
    starts, places = np.searchsorted(entries, matrix.indptr[np.append(rows, True)]), columns.cumsum() - 1
    parts = matrix.data[entries], places[matrix.indices[entries]], starts
    return _Pattern(
        sparse.csr_array(parts, shape=(rows.sum(), columns.sum())), entries, rows.cumsum() - 1, places
    )


class Excerpt:
    """The columns that are left out stand at 0. Of the aims, `problem` keeps the ties and the own costs."""

    def __init__(self, whole: MilpProblem, rows: Mask, columns: Mask, last: Excerpt | None = None) -> None:
        """Most windows have the pattern of the `last`, which then is not worked out again."""
        self._rows, self._columns, self._indices = rows, columns, whole.matrix.indices
        self._pattern: _Pattern = (
            last._pattern if last and self._is_like(last) else _pattern(whole.matrix, rows, columns)
        )
        matrix, aims, width = copy.copy(self._pattern.matrix), whole.aims, len(columns)
        matrix.data = whole.matrix.data[self._pattern.entries]
        self.problem = MilpProblem(
            whole.cost[columns],
            whole.offset,
            whole.lower[columns],
            whole.upper[columns],
            matrix,
            whole.row_lower[rows],
            whole.row_upper[rows],
            whole.integer[columns],
            Aims(
                ties=padded(aims.ties, width)[columns],
                own=None if aims.own is None else padded(aims.own, width)[columns],
                own_offset=aims.own_offset,
            ),
            all_keys(whole.column_keys, width)[columns],
            all_keys(whole.row_keys, len(rows))[rows],
        )

    def _is_like(self, other: Excerpt) -> bool:
        return (
            self._indices is other._indices
            and np.array_equal(self._rows, other._rows)
            and np.array_equal(self._columns, other._columns)
        )

    def probe(self, probe: PricedRows) -> PricedRows:
        """Its rows and columns must have been kept."""
        return PricedRows(self._pattern.rows[probe.rows], self._pattern.columns[probe.spare])

    def whole_x(self, x: Array) -> Array:
        return _spread(x, self._columns)

    def whole_duals(self, duals: Duals) -> Duals:
        return duals._replace(rows=_spread(duals.rows, self._rows))


def _spread(values: Array, places: Mask) -> Array:
    spread = np.zeros(len(places))
    spread[places] = values
    return spread
