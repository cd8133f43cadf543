"""Factorise Jacobians that have the same pattern again and again."""

from __future__ import annotations

from pandapipes import PipeflowNotConverged

from networks.matrices import Inverse, SquarePattern
from scenarios.core.clock import Array, Indices


class Factoriser:
    """Entries in the same place add up. A singular matrix raises `PipeflowNotConverged`."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._patterns: dict[bytes, SquarePattern] = {}

    def inverse(self, rows: Indices, columns: Indices, values: Array) -> Inverse:
        if (key := rows.tobytes() + columns.tobytes()) not in self._patterns:
            self._patterns[key] = SquarePattern(rows, columns, self._size)
        try:
            return self._patterns[key].inverse(values)
        except RuntimeError:
            raise PipeflowNotConverged from None
