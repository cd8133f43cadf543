"""One window's MILP as plain arrays, with the aims that rank above and below its cost."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scenarios.core.clock import Array

Bounds = tuple[Array, Array]
Keys = NDArray[np.int64]
# A key identifies a row or a column across windows: a number for its kind, then this many bits for its step of the run.
STEP_BITS = 22
# Up to this many entries, SciPy takes longer to transpose a matrix than NumPy takes to multiply by it.
_FEW_ENTRIES = 20_000


class Rank(IntEnum):
    """The aims that come before money, in order of priority. A later aim never gains at the expense of an earlier."""

    # What the plant would not carry out, such as a unit that runs without fuel. It keeps the model feasible.
    PHYSICS = 1
    UNSERVED = 2
    DUMPED = 3
    NETWORK = 4
    # Energy that only a step's first attempt has revealed. It may relieve a network, and serves nothing else.
    UNFORESEEN = 5
    STORE = 6
    # The unit commitment that the long-term plan has made.
    COMMITMENT = 7
    END = 8


def _no_keys() -> Keys:
    return np.zeros(0, np.int64)


def _no_values() -> Array:
    return np.zeros(0)


def padded(values: Any, width: int, fill: int = 0) -> Any:
    missing = width - len(values)
    return np.concatenate([values, np.full(missing, fill, values.dtype)]) if missing else values


@dataclass(frozen=True)
class Aims:
    """The objectives other than money, by column. An array that is too short counts as padded with zeros.

    A column with a `rank` is a slack variable, and has a lower bound of 0.
    """

    rank: NDArray[np.int8] = field(default_factory=lambda: np.zeros(0, np.int8))
    # The slack's coefficient in the objective of its rank.
    weight: Array = field(default_factory=_no_values)
    # Slacks of network limits share a number here if they are of one quantity and step. `size` converts a slack to
    # the unit of that quantity.
    peers: Keys = field(default_factory=_no_keys)
    size: Array = field(default_factory=_no_values)
    # The demand that is shed at a stated price, in kWh. That is money, but a commitment must not add to it.
    shed: Array = field(default_factory=_no_values)
    # The objective that chooses among plans of equal cost.
    ties: Array = field(default_factory=_no_values)
    # The window's own costs, to which the gap is relative. Without them it is relative to the objective.
    own: Array | None = None
    own_offset: float = 0.0

    def widened(self, width: int) -> Aims:
        short = {n: a for n, a in vars(self).items() if isinstance(a, np.ndarray) and len(a) < width}
        return replace(self, **{name: padded(a, width) for name, a in short.items()}) if short else self


@dataclass(frozen=True)
class MilpProblem:
    """Minimise `offset + cost·x` with `row_lower ≤ matrix·x ≤ row_upper` and `lower ≤ x ≤ upper`, within `aims`."""

    cost: Array
    offset: float
    lower: Array
    upper: Array
    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    integer: NDArray[np.bool_]
    aims: Aims = Aims()
    # The keys let the next window start from this one's basis. Rows and columns without one are matched by position.
    column_keys: Keys = field(default_factory=_no_keys)
    row_keys: Keys = field(default_factory=_no_keys)

    def with_columns(
        self, cost: Array, lower: Array, upper: Array, keys: Keys | None = None, **aims: Any
    ) -> MilpProblem:
        """Append continuous variables, which only rows appended later can use. `aims` are fields of `Aims`."""
        rows, columns = self.matrix.shape
        parts = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        wide = self.aims.widened(columns + len(cost))
        for name, values in aims.items():
            getattr(wide, name)[columns:] = values
        return replace(
            self,
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            matrix=sparse.csr_array(parts, shape=(rows, columns + len(cost))),
            integer=padded(self.integer, columns + len(cost)),
            aims=wide,
            column_keys=_joined(self.column_keys, columns, keys),
        )

    def with_rows(
        self, matrix: sparse.csr_array, lower: Array, upper: Array, keys: Keys | None = None
    ) -> MilpProblem:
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
            row_keys=_joined(self.row_keys, own.shape[0], keys),
        )

    def with_entries(self, data: Array) -> MilpProblem:
        """Replace the values of the matrix's entries. Its pattern is kept, and is not checked again."""
        matrix = copy.copy(self.matrix)
        matrix.data = data
        return replace(self, matrix=matrix)

    def reduced_costs(self, cost: Array, duals: Array) -> Array:
        """Return cost − Aᵀ·duals."""
        matrix = self.matrix
        if len(matrix.data) > _FEW_ENTRIES:
            return np.asarray(cost - duals @ matrix)
        weighted = matrix.data * duals.repeat(matrix.indptr[1:] - matrix.indptr[:-1])
        return cost - np.bincount(matrix.indices, weighted, len(cost))

    def objective(self, x: Array) -> float:
        return float(self.cost @ x[: len(self.cost)]) + self.offset

    def own_cost(self, x: Array) -> float:
        own = self.aims.own
        return self.objective(x) if own is None else float(own @ x[: len(own)]) + self.aims.own_offset


def all_keys(keys: Keys, count: int) -> Keys:
    """Return `count` keys. Each row or column that has none gets a negative key from its position."""
    if len(keys) == count:
        return keys
    return np.concatenate([keys, -np.arange(1, count - len(keys) + 1) << STEP_BITS])


def _joined(keys: Keys, count: int, more: Keys | None) -> Keys:
    return keys if more is None else np.concatenate([all_keys(keys, count), more])


class Duals:
    """What a unit more on a row's right-hand side costs, with the integers fixed.

    `rows` has a dual for every row. At a degenerate optimum, it may be the saving of less and not the cost of more.
    """

    def __init__(self, rows: Array, find_priced: Callable[[], Array]) -> None:
        self.rows, self._find_priced = rows, find_priced

    @cached_property
    def priced(self) -> Array:
        """The exact cost of more in the `PricedRows`, or NaN where a row cannot rise. It may take further solves."""
        return self._find_priced()


@dataclass(frozen=True)
class Solution:
    """No plan is cheaper than `bound`. `gap` is the distance from it, as a share of the window's own costs."""

    x: Array
    objective: float
    gap: float
    bound: float = -np.inf
    # The problem whose cost it minimises: with each rank held at its best.
    problem: MilpProblem | None = None
    duals: Duals | None = None


def relative_gap(objective: float, bound: float, own_cost: float) -> float:
    distance = objective - bound
    return distance / max(abs(own_cost), 1e-9) if distance > resolution(objective) else 0.0


def resolution(objective: float) -> float:
    """Return the smallest difference between two objectives that is more than rounding."""
    return 1e-7 + 1e-11 * abs(objective)


class PlanningError(RuntimeError):
    """A window has no plan: its inputs are not finite, it is infeasible, or time ran out."""
