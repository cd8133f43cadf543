"""A problem reduced to some of its rows and columns, and the mapping back to the whole problem."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from controllers.solver.problem import Aims, MilpProblem, all_keys, padded
from scenarios.core.clock import Array, Indices, Mask


class _Pattern(NamedTuple):
    """The smaller matrix, the places of its entries in the whole matrix, and the new place of each row and column."""

    matrix: sparse.csr_array
    entries: Indices
    rows: Indices
    columns: Indices


def _pattern(matrix: sparse.csr_array, rows: Mask, columns: Mask) -> _Pattern:
    entries = np.flatnonzero(rows.repeat(np.diff(matrix.indptr)) & columns.take(matrix.indices))
    starts = entries.searchsorted(matrix.indptr[np.append(rows, True)]).astype(np.int32)
    places = columns.cumsum(dtype=np.int32) - 1
    parts = np.empty(len(entries)), places.take(matrix.indices.take(entries)), starts
    shape = len(starts) - 1, np.count_nonzero(columns)
    return _Pattern(sparse.csr_array(parts, shape=shape), entries, rows.cumsum() - 1, places)


class Subproblem:
    """The columns that are left out are 0. Of the aims, `problem` keeps only the ties and the own costs."""

    def __init__(self, whole: MilpProblem, rows: Mask, columns: Mask, last: Subproblem | None = None) -> None:
        """Most windows have the same sparsity pattern as the `last`, which is then used again."""
        self.rows, self.columns, self._indices = rows, columns, whole.matrix.indices
        self._pattern: _Pattern = (
            last._pattern if last and self._has_pattern_of(last) else _pattern(whole.matrix, rows, columns)
        )
        matrix, aims, width = copy.copy(self._pattern.matrix), whole.aims, len(columns)
        matrix.data = whole.matrix.data.take(self._pattern.entries)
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

    def _has_pattern_of(self, other: Subproblem) -> bool:
        return (
            self._indices is other._indices
            and np.array_equal(self.rows, other.rows)
            and np.array_equal(self.columns, other.columns)
        )

    def row_places(self, rows: Indices) -> Indices:
        """Return where these rows of the whole problem are in the subproblem, which must hold them."""
        return self._pattern.rows[rows]

    def column_places(self, columns: Indices) -> Indices:
        return self._pattern.columns[columns]

    def expand_columns(self, x: Array) -> Array:
        return _expand(x, self.columns)

    def expand_rows(self, values: Array) -> Array:
        return _expand(values, self.rows)


def _expand(values: Array, places: Mask) -> Array:
    """Put the values in their places along the first axis, and 0 in all others."""
    expanded = np.zeros((len(places), *values.shape[1:]))
    expanded[places] = values
    return expanded
