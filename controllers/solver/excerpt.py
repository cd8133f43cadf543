"""A problem with only some of its rows and columns, and the way back to the whole."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from controllers.solver.duals import Probe
from controllers.solver.problem import Aims, Duals, Problem, all_keys, padded
from scenarios.core.clock import Array, Mask


class Excerpt:
    """The columns that are left out stand at 0. Of the aims, `problem` keeps the ties and the own costs."""

    def __init__(self, whole: Problem, rows: Mask, columns: Mask) -> None:
        self._rows, self._columns = rows, columns
        matrix, aims, width = whole.matrix, whole.aims, len(columns)
        kept = rows.repeat(np.diff(matrix.indptr)) & columns[matrix.indices]
        entries, places = np.flatnonzero(kept), columns.cumsum(dtype=np.int32) - 1
        starts = np.searchsorted(entries, matrix.indptr[np.append(rows, True)]).astype(np.int32)
        cost = whole.cost[columns]
        parts = matrix.data[entries], places[matrix.indices[entries]], starts
        self.problem = Problem(
            cost,
            whole.offset,
            whole.lower[columns],
            whole.upper[columns],
            sparse.csr_array(parts, shape=(len(starts) - 1, len(cost))),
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
        self._places = places

    def probe(self, probe: Probe) -> Probe:
        """Its rows and columns must have been kept."""
        return Probe(self._rows.cumsum()[probe.rows] - 1, self._places[probe.spare])

    def whole_x(self, x: Array) -> Array:
        return _spread(x, self._columns)

    def whole_duals(self, duals: Duals) -> Duals:
        return duals._replace(rows=_spread(duals.rows, self._rows))


def _spread(values: Array, places: Mask) -> Array:
    spread = np.zeros(len(places))
    spread[places] = values
    return spread
