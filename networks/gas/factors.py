"""Factorise Jacobians that have the same pattern again and again."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from pandapipes import PipeflowNotConverged
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from scenarios.core.clock import Array, Indices

# Up to this many unknowns, a dense factorisation is the faster one.
_DENSE_SIZE = 120

# Solves J·x = b for each column of b.
Inverse = Callable[[Array], Array]


class Factoriser:
    """Entries in the same place add up. A singular matrix raises `PipeflowNotConverged`."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._patterns: dict[bytes, _SparsePattern] = {}

    def inverse(self, rows: Indices, columns: Indices, values: Array) -> Inverse:
        size = self._size
        places = rows.astype(np.int64) * size + columns
        if size > _DENSE_SIZE:
            if (key := places.tobytes()) not in self._patterns:
                self._patterns[key] = _SparsePattern(rows, columns, size)
            return self._patterns[key].inverse(values)
        factors, pivots, singular = dgetrf(np.bincount(places, values, size**2).reshape(size, size))
        if singular:
            raise PipeflowNotConverged
        return lambda right: np.asarray(dgetrs(factors, pivots, right)[0])


class _SparsePattern:
    """The compressed columns of a matrix, in an order that keeps its factors sparse. It is found once."""

    def __init__(self, rows: Indices, columns: Indices, size: int) -> None:
        # The order depends on the pattern alone, and random values make the matrix regular wherever any do.
        values = np.random.default_rng(0).uniform(1, 2, len(rows))
        self._order = _factors(csc_array((values, (rows, columns)), shape=(size, size)), "COLAMD").perm_c
        places, self._slots = np.unique(
            self._order[columns].astype(np.int64) * size + rows, return_inverse=True
        )
        starts = np.searchsorted(places, size * np.arange(size + 1))
        structure = (places % size).astype(np.int32), starts.astype(np.int32)
        self._matrix = csc_array((np.ones(len(places)), *structure), shape=(size, size))

    def inverse(self, values: Array) -> Inverse:
        self._matrix.data = np.bincount(self._slots, values)
        factors = _factors(self._matrix, "NATURAL")
        return lambda right: np.asarray(factors.solve(right)[self._order])


def _factors(matrix: csc_array, order: str) -> SuperLU:
    try:
        # A pipe net has no dense blocks, so SuperLU's search for them would only cost time.
        return splu(matrix, permc_spec=order, relax=1, panel_size=1)
    except RuntimeError:
        raise PipeflowNotConverged from None
