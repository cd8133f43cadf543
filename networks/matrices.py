"""Products and LU factors of a net's matrices, in the form that is fastest for their size.

For a net of some dozen buses, SciPy's sparse classes spend far more time on their checks than on the arithmetic.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from scenarios.core.clock import Array, Indices

# The most entries, zeros included, with which a dense matrix is the faster one.
_MOST_DENSE = 10_000


def for_products(matrix: Any) -> Any:
    """The same matrix for use with `@`: dense if it is small, and otherwise sparse."""
    compressed = sparse.csr_array(matrix)
    return compressed.toarray() if np.prod(matrix.shape) <= _MOST_DENSE else compressed


class _DenseFactors:
    def __init__(self, matrix: Array) -> None:
        self._factors, self._pivots, singular = dgetrf(matrix)
        if singular:
            raise RuntimeError("the matrix is singular.")

    def solve(self, right: Array) -> Array:
        solution: Array = dgetrs(self._factors, self._pivots, right)[0]
        return solution


class SquarePattern:
    """The places of the entries of a real, square matrix. Entries at the same place add up."""

    def __init__(self, rows: Indices, columns: Indices, size: int) -> None:
        self._size, self._slots = size, columns.astype(np.int64) * size + rows
        self._is_dense = size**2 <= _MOST_DENSE
        if not self._is_dense:
            places, self._slots = np.unique(self._slots, return_inverse=True)
            self._indices = (places % size).astype(np.intc)
            self._pointers = np.searchsorted(places, np.arange(size + 1) * size).astype(np.intc)

    def factorise(self, entries: Array) -> Any:
        """The LU factors, which have the method `solve`. Raises `RuntimeError` if the matrix is singular."""
        shape = self._size, self._size
        if self._is_dense:
            return _DenseFactors(np.bincount(self._slots, entries, self._size**2).reshape(shape).T)
        data = np.bincount(self._slots, entries)
        return splu(sparse.csc_array((data, self._indices, self._pointers), shape=shape))
