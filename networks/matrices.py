"""Products and LU factors of a net's matrices, in the form that is fastest for their size.

For a net of some dozen nodes, SciPy's sparse classes spend far more time on their checks than on the arithmetic.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from scenarios.core.clock import Array, Indices

# The most entries, zeros included, with which a dense matrix is the faster one: to factorise, and to multiply.
_MOST_DENSE, _MOST_DENSE_FOR_PRODUCTS = 120**2, 80**2


class Inverse(Protocol):
    def __call__(self, right: Array, transposed: bool = False) -> Array:
        """Solve A·x = b, or Aᵀ·x = b, for each column b of `right`."""


def for_products(matrix: Any) -> Any:
    """The same matrix for use with `@`: dense if it is small, and otherwise sparse."""
    compressed = sparse.csr_array(matrix)
    return compressed.toarray() if np.prod(matrix.shape) <= _MOST_DENSE_FOR_PRODUCTS else compressed


def with_added(matrix: Any, rows: Indices, columns: Indices, values: Any) -> Any:
    """A copy of a dense or sparse matrix, with these values added to its entries."""
    if sparse.issparse(matrix):
        return matrix + sparse.csr_array((values, (rows, columns)), shape=matrix.shape)
    np.add.at(total := matrix.copy(), (rows, columns), values)
    return total


class SquarePattern:
    """The places of the entries of a real, square matrix that is factorised again and again with other values.

    Entries in the same place add up.
    """

    def __init__(self, rows: Indices, columns: Indices, size: int) -> None:
        self._rows, self._columns, self._size = rows.astype(np.int64), columns.astype(np.int64), size
        self._places = self._rows * size + self._columns

    def inverse(self, values: Array) -> Inverse:
        """Factorise the matrix with these entries. Raises `RuntimeError` if it is singular."""
        if (size := self._size) ** 2 <= _MOST_DENSE:
            dense, pivots, singular = dgetrf(np.bincount(self._places, values, size**2).reshape(size, size))
            if singular:
                raise RuntimeError("the matrix is singular.")
            return lambda right, transposed=False: np.asarray(
                dgetrs(dense, pivots, right, int(transposed))[0]
            )
        order, slots, matrix = self._compressed
        matrix.data = np.bincount(slots, values)
        factors = _sparse_factors(matrix, "NATURAL")

        def solve(right: Array, transposed: bool = False) -> Array:
            if not transposed:
                return np.asarray(factors.solve(right)[order])
            in_order = np.empty_like(right)
            in_order[order] = right
            return np.asarray(factors.solve(in_order, "T"))

        return solve

    @cached_property
    def _compressed(self) -> tuple[Indices, Indices, Any]:
        """An order of the columns that keeps the factors sparse, each entry's slot, and a matrix in that order."""
        rows, columns, size = self._rows, self._columns, self._size
        # The order depends on the pattern alone, and random values make the matrix regular wherever any do.
        values = np.random.default_rng(0).uniform(1, 2, len(rows))
        order = _sparse_factors(
            sparse.csc_array((values, (rows, columns)), shape=(size, size)), "COLAMD"
        ).perm_c
        places, slots = np.unique(order[columns].astype(np.int64) * size + rows, return_inverse=True)
        starts = np.searchsorted(places, size * np.arange(size + 1))
        structure = (places % size).astype(np.int32), starts.astype(np.int32)
        return order.copy(), slots, sparse.csc_array((np.ones(len(places)), *structure), shape=(size, size))


def _sparse_factors(matrix: Any, order: str) -> Any:
    # A network has no dense blocks, so SuperLU's search for them would only cost time.
    return splu(matrix, permc_spec=order, relax=1, panel_size=1)
