"""Append one network's linear models and trust regions to a window's problem."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from controllers.slp.inputs import Inputs
from controllers.slp.limits import Limits
from controllers.slp.stacked import Label, StackedRows
from controllers.solver.problem import STEP_BITS, Keys, MilpProblem, Rank
from scenarios.core.clock import Array, Indices

# The excess of a later step counts this much: the present comes before the future, which may turn out otherwise.
_LATER = 0.5
# The weight of a limit that the plant enforces, such as a generator's reactive range.
_ENFORCED = 100


@dataclass
class Added:
    """Where a network's rows and columns stand in a problem, each with its name and its step of the window."""

    rows: dict[int, tuple[str, int]] = field(default_factory=dict)
    columns: dict[int, tuple[str, int]] = field(default_factory=dict)
    # The rows of the limits; and how far each moves for a kW at the device with the most effect, and for one unit of
    # the limit's quantity.
    limit_rows: range = range(0)
    moves: Array = field(default_factory=lambda: np.zeros((0, 2)))


@lru_cache(maxsize=100_000)
def _identity(carrier: str, name: str) -> int:
    """A number above those of the model's own rows and columns."""
    return zlib.crc32(f"{carrier} {name}".encode()) + 2**32 << STEP_BITS


class RowBuilder:
    """Extends `problem`. Each row and column gets a key, so that the next solve can start from this one's basis."""

    def __init__(self, problem: MilpProblem, inputs: Inputs, carrier: str, first_step: int) -> None:
        self.problem, self.added = problem, Added()
        self._inputs, self._carrier, self._first_step = inputs, carrier, first_step

    def add_limits(self, table: StackedRows, margins_kw: Array, limits: Limits) -> None:
        """tangent(x) + margin ≤ excess[limit, step].   The excess ranks above money, and all outcomes share it."""
        if not (labels := table.labels()):
            return
        rows, constants = self._in_variables(table)
        scales = table.tangents.scale
        slacks = {
            (name, step): scale for (name, _, step, _), scale in zip(labels[::-1], scales[::-1], strict=True)
        }
        names, steps = zip(*slacks, strict=True)
        first = self._add_columns(
            [(f"{name}.excess_kw", 0, step, 0) for name, step in slacks],
            np.zeros(len(slacks)),
            np.full(len(slacks), np.inf),
            rank=[Rank.PHYSICS if name in limits.physical else Rank.NETWORK for name in names],
            weight=np.where(steps, _LATER, 1.0)
            * [_ENFORCED if name in limits.enforced else 1 for name in names],
            peers=np.array([_identity(self._carrier, name.rpartition(" ")[2]) for name in names]) + steps,
            size=list(slacks.values()),
        )
        places = {slack: place for place, slack in enumerate(slacks, first)}
        rows = self._with_entries(rows, [places[name, step] for name, _, step, _ in labels], -1.0)
        height, count = len(self.problem.row_lower), len(self._inputs.devices)
        width = len(self._inputs.names)
        own = table.tangents.gradient[:, -width:][:, :count]
        self.added.limit_rows = range(height, height + len(labels))
        self.added.moves = np.column_stack([np.abs(own).max(axis=1, initial=0.0), 1 / scales])
        self._add_rows(labels, rows, np.full(len(labels), -np.inf), -constants - margins_kw)

    def add_outputs(
        self, table: StackedRows, values: tuple[sparse.csr_array, Array], at_least: bool = False
    ) -> range:
        """value = tangent(x), or value ≥ tangent(x). `values` has each row's coefficients and constant.

        Return the new rows.
        """
        height = len(self.problem.row_lower)
        if labels := table.labels():
            rows, constants = self._in_variables(table)
            side = constants - values[1]
            labels = [(f"{name}.earlier_tangent" if at_least else name, *rest) for name, *rest in labels]  # type: ignore[misc]
            upper = np.full(len(side), np.inf) if at_least else side
            self._add_rows(labels, sparse.csr_array(values[0] - rows), side, upper)
        return range(height, height + len(labels))

    def allow_more(self, rows: Indices, labels: Sequence[tuple[int, int]], tie: float) -> range:
        """Let the value in each of these output rows exceed its tangent. Return the columns of the differences."""
        count = len(rows)
        named = [("curvature_kw", outcome, step, 0) for outcome, step in labels]
        first = self._add_columns(named, np.zeros(count), np.full(count, np.inf), ties=np.full(count, tie))
        matrix = self.problem.matrix
        more = sparse.csr_array((np.full(count, -1.0), (rows, first + np.arange(count))), shape=matrix.shape)
        self.problem = replace(self.problem, matrix=_compact(matrix + more))
        return range(first, first + count)

    def add_regions(self, places: Indices, centre: Array, radius: Array, charges: Array) -> range:
        """|x − centre| ≤ radius + overrun, in kW, for these places of the flattened x. Return the new rows.

        Each kW of overrun costs its charge. An infinite charge allows none.
        """
        inputs, count, height = self._inputs, len(places), len(self.problem.row_lower)
        if not count:
            return range(height, height)
        outcomes, steps, columns = np.unravel_index(places, inputs.shape)
        kw = inputs.kw_per_unit[columns]
        weights = sparse.csr_array(
            (kw, places, np.arange(count + 1)), shape=(count, int(np.prod(inputs.shape)))
        )
        rows, constants = inputs.as_rows(weights, delivered=False)
        where = list(zip((inputs.names[c] for c in columns), outcomes.tolist(), steps.tolist(), strict=True))
        soft = np.isfinite(charges)
        for side, sign in (("above", -1.0), ("below", 1.0)):
            labels = [(f"{name}.{side}_trust_region", outcome, step, 0) for name, outcome, step in where]
            first = self._add_columns(labels, np.where(soft, charges, 0.0), np.where(soft, np.inf, 0.0))
            rows = self._with_entries(rows, first + np.arange(count), sign)
        labels = [(f"{name}.trust_region", outcome, step, 0) for name, outcome, step in where]
        self._add_rows(labels, rows, kw * (centre - radius) - constants, kw * (centre + radius) - constants)
        return range(height, height + count)

    def _in_variables(self, table: StackedRows) -> tuple[sparse.csr_array, Array]:
        rows, constants = self._inputs.as_rows(table.weights(self._inputs.shape))
        return rows, constants + table.tangents.offset

    def _with_entries(
        self, rows: sparse.csr_array, columns: Sequence[int] | Indices, value: float
    ) -> sparse.csr_array:
        """Add one entry to the end of each row."""
        rows.sort_indices()
        parts = (
            np.insert(rows.data, rows.indptr[1:], value),
            np.insert(rows.indices, rows.indptr[1:], columns),
            rows.indptr + np.arange(len(rows.indptr), dtype=rows.indptr.dtype),
        )
        return sparse.csr_array(parts, shape=(rows.shape[0], len(self.problem.cost)))

    def _add_columns(self, labels: Sequence[Label], cost: Array, upper: Array, **aims: object) -> int:
        first = len(self.problem.cost)
        self.added.columns |= {place: (name, step) for place, (name, _, step, _) in enumerate(labels, first)}
        self.problem = self.problem.with_columns(cost, np.zeros(len(cost)), upper, self._keys(labels), **aims)
        return first

    def _add_rows(self, labels: Sequence[Label], rows: sparse.csr_array, lower: Array, upper: Array) -> None:
        first = len(self.problem.row_lower)
        self.added.rows |= {place: (name, step) for place, (name, _, step, _) in enumerate(labels, first)}
        self.problem = self.problem.with_rows(_compact(rows), lower, upper, self._keys(labels))

    def _keys(self, labels: Sequence[Label]) -> Keys:
        carrier, first = self._carrier, self._first_step
        keys = [
            _identity(carrier, f"{name} {outcome} {rank}") + first + step
            for name, outcome, step, rank in labels
        ]
        return np.array(keys, np.int64)


def _compact(rows: sparse.csr_array) -> sparse.csr_array:
    """With sorted 32-bit indices, as the solver takes them."""
    rows.sort_indices()
    return sparse.csr_array(
        (rows.data, rows.indices.astype(np.int32), rows.indptr.astype(np.int32)), rows.shape
    )
