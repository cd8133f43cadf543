"""A simplex basis that is shifted from one window to the next as a warm start, and is saved in a checkpoint.

Each solve starts from this and from nothing that HiGHS remembers, so a resumed run finds the same plans.
"""

from __future__ import annotations

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.solver.problem import STEP_BITS, Keys, MilpProblem, all_keys
from scenarios.core.clock import Array, Indices
from scenarios.messages import State

Status = NDArray[np.int8]
# The status of a column or row, as HiGHS numbers them.
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = range(4)


@dataclass(frozen=True)
class Basis:
    """The status of each column and row, with the key that identifies it in any window."""

    column_keys: Keys
    columns: Status
    row_keys: Keys
    rows: Status

    @classmethod
    def of(cls, problem: MilpProblem, room: Array, basic: Indices) -> Basis:
        """`room` is how far each column, and then each row, can fall and rise. `basic` has places in that order."""
        height, width = problem.matrix.shape
        status = np.where(room[1] < room[0], np.int8(AT_UPPER), np.int8(AT_LOWER))
        status[room.min(axis=0) == np.inf] = AT_ZERO
        status[basic] = BASIC
        column_keys, row_keys = all_keys(problem.column_keys, width), all_keys(problem.row_keys, height)
        return cls(column_keys, status[:width], row_keys, status[width:])

    def for_problem(self, problem: MilpProblem) -> tuple[Status, Status]:
        """Return the statuses for a problem's columns and rows. Those of a new step copy the step before."""
        height, width = problem.matrix.shape
        columns = _status_by_key(
            self.column_keys, self.columns, all_keys(problem.column_keys, width), AT_LOWER
        )
        rows = _status_by_key(self.row_keys, self.rows, all_keys(problem.row_keys, height), BASIC)
        return columns, rows

    def as_state(self) -> State:
        return {name: _packed(values) for name, values in vars(self).items()}

    @classmethod
    def from_state(cls, state: State) -> Basis:
        return cls(**{n: _unpacked(text, np.int64 if "keys" in n else np.int8) for n, text in state.items()})


def _status_by_key(old_keys: Keys, old: Status, keys: Keys, default: int) -> Status:
    """Look up each key, or else the latest earlier step of the same variable or constraint, or else the default."""
    if np.array_equal(old_keys, keys):
        return old
    if not len(old):
        return np.full(len(keys), default, np.int8)
    order = old_keys.argsort(kind="stable")
    found = order[np.maximum(old_keys[order].searchsorted(keys, "right") - 1, 0)]
    return np.where(old_keys[found] >> STEP_BITS == keys >> STEP_BITS, old[found], default).astype(np.int8)


def _packed(values: NDArray[Any]) -> str:
    return base64.b64encode(zlib.compress(np.diff(values, prepend=0).astype("<i8").tobytes(), 1)).decode()


def _unpacked(text: str, dtype: Any) -> Any:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8").cumsum().astype(dtype)
