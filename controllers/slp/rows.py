"""Append one network's linear models and trust regions to a window's problem."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import sparse

from controllers.slp.inputs import Inputs
from controllers.slp.limits import Limits
from controllers.slp.outputs import Outputs
from controllers.slp.stacked import Label, StackedRows
from controllers.solver.problem import STEP_BITS, Keys, MilpProblem, Rank
from scenarios.core.clock import Array, Indices

# The excess of a later step counts this much: the present comes before the future, which may turn out otherwise.
_LATER = 0.5
# The weight of a limit that the plant enforces, such as a generator's reactive range.
_ENFORCED = 100
# The properties of a new column, as `MilpProblem.with_columns` names them.
_COLUMN_DEFAULTS = {
    "cost": 0.0,
    "upper": np.inf,
    "rank": 0,
    "weight": 0.0,
    "peers": 0,
    "size": 0.0,
    "ties": 0.0,
}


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
def _identity(*words: str | int) -> int:
    """A number above those of the model's own rows and columns."""
    return zlib.crc32(" ".join(map(str, words)).encode()) + 2**32 << STEP_BITS


class RowBuilder:
    """Collects rows and columns, and appends them all at once in `finished`.

    A row is written in the flattened inputs x, the flattened outputs and the new columns, in this order. Each row and
    column gets a key, so that the next solve can start from this one's basis.
    """

    def __init__(
        self, problem: MilpProblem, inputs: Inputs, outputs: Outputs, carrier: str, first_step: int
    ) -> None:
        self._problem, self.added = problem, Added()
        self._inputs, self._outputs, self._carrier, self._first_step = inputs, outputs, carrier, first_step
        self._first_output = int(np.prod(inputs.shape))
        self._first_column = self._first_output + int(np.prod(outputs.shape))
        self._row_labels: list[Label] = []
        self._column_labels: list[Label] = []
        # In pieces: the rows, columns and values of the entries; the rows' bounds; and the columns' properties.
        self._entries: list[tuple[Indices, Indices, Array]] = []
        self._row_bounds: list[tuple[Array, Array]] = []
        self._columns: list[dict[str, Array]] = []

    def add_limits(self, table: StackedRows, margins_kw: Array, limits: Limits) -> None:
        """tangent(x) + margin ≤ excess[limit, step].   The excess ranks above money, and all outcomes share it."""
        if not (labels := table.labels()):
            return
        scales = table.tangents.scale
        slacks = {
            (name, step): scale for (name, _, step, _), scale in zip(labels[::-1], scales[::-1], strict=True)
        }
        names, steps = zip(*slacks, strict=True)
        first = self._add_columns(
            [(f"{name}.excess_kw", 0, step, 0) for name, step in slacks],
            rank=np.array([Rank.PHYSICS if name in limits.physical else Rank.NETWORK for name in names]),
            weight=np.where(steps, _LATER, 1.0)
            * [_ENFORCED if name in limits.enforced else 1 for name in names],
            peers=np.array([_identity(self._carrier, name.rpartition(" ")[2]) for name in names]) + steps,
            size=np.array(list(slacks.values())),
        )
        rows = self._add_tangents(table, labels, np.full(len(labels), -np.inf), -margins_kw)
        places = {slack: place for place, slack in enumerate(slacks, first)}
        self._add_entries(rows, np.array([places[name, step] for name, _, step, _ in labels]), -1.0)
        own = table.tangents.gradient[:, -len(self._inputs.names) :][:, : len(self._inputs.devices)]
        self.added.limit_rows = self._in_problem(rows)
        self.added.moves = np.column_stack([np.abs(own).max(axis=1, initial=0.0), 1 / scales])

    def add_outputs(self, table: StackedRows, at_least: bool = False) -> Indices:
        """output = tangent(x), or output ≥ tangent(x). Return the new rows, for `allow_more`."""
        labels, outputs, count = table.labels(), self._outputs, len(table)
        if at_least:
            labels = [(f"{name}.earlier_tangent", *rest) for name, *rest in labels]  # type: ignore[misc]
        rows = self._add_tangents(
            table, labels, np.full(count, -np.inf if at_least else 0.0), np.zeros(count)
        )
        columns = [outputs.names.index(name) for name in table.tangents.names]
        places = np.ravel_multi_index((table.outcomes, table.steps, columns), outputs.shape)
        self._add_entries(rows, self._first_output + places, -1.0)
        return rows

    def allow_more(self, rows: Indices, labels: Sequence[tuple[int, int]], tie: float) -> range:
        """Let the output in each of these rows exceed its tangent. Return the problem's columns of the differences."""
        named = [("curvature_kw", outcome, step, 0) for outcome, step in labels]
        first = self._add_columns(named, ties=np.full(len(rows), tie))
        self._add_entries(rows, first + np.arange(len(rows)), 1.0)
        first += len(self._problem.cost) - self._first_column
        return range(first, first + len(rows))

    def add_regions(self, places: Indices, centre: Array, radius: Array, charges: Array) -> range:
        """|x − centre| ≤ radius + overrun, in kW, for these places of the flattened x. Return the problem's new rows.

        Each kW of overrun costs its charge. An infinite charge allows none.
        """
        if not len(places):
            return range(0)
        inputs = self._inputs
        outcomes, steps, columns = np.unravel_index(places, inputs.shape)
        kw, offset = inputs.kw_per_unit[columns], centre - inputs.constants.ravel()[places]
        where = list(zip((inputs.names[c] for c in columns), outcomes.tolist(), steps.tolist(), strict=True))
        labels = [(f"{name}.trust_region", outcome, step, 0) for name, outcome, step in where]
        rows, soft = (
            self._add_rows(labels, kw * (offset - radius), kw * (offset + radius)),
            np.isfinite(charges),
        )
        self._add_entries(rows, places, kw)
        for side, sign in (("above", -1.0), ("below", 1.0)):
            labels = [(f"{name}.{side}_trust_region", outcome, step, 0) for name, outcome, step in where]
            first = self._add_columns(
                labels, cost=np.where(soft, charges, 0.0), upper=np.where(soft, np.inf, 0.0)
            )
            self._add_entries(rows, first + np.arange(len(rows)), sign)
        return self._in_problem(rows)

    def finished(self) -> MilpProblem:
        problem, height, width = self._problem, len(self._row_labels), len(self._column_labels)
        if not height:
            return problem
        self.added.rows = _by_place(self._row_labels, len(problem.row_lower))
        self.added.columns = _by_place(self._column_labels, len(problem.cost))
        outputs, output_constants = self._outputs.matrix()
        new = np.ones(width), len(problem.cost) + np.arange(width), np.arange(width + 1)
        in_variables = _stacked(
            [_parts(self._inputs.matrix), _parts(outputs), new], len(problem.cost) + width
        )
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        written = sparse.csr_array((values, (rows, columns)), shape=(height, in_variables.shape[0]))
        constants = written @ np.concatenate(
            [np.zeros(self._first_output), output_constants, np.zeros(width)]
        )
        lower, upper = (np.concatenate(side) - constants for side in zip(*self._row_bounds, strict=True))
        if width:
            own = {
                name: np.concatenate([piece[name] for piece in self._columns]) for name in _COLUMN_DEFAULTS
            }
            problem = problem.with_columns(lower=np.zeros(width), keys=self._keys(self._column_labels), **own)
        return problem.with_rows(_compact(written @ in_variables), lower, upper, self._keys(self._row_labels))

    def _add_tangents(
        self, table: StackedRows, labels: Sequence[Label], lower: Array, upper: Array
    ) -> Indices:
        """lower ≤ tangent(x) ≤ upper, where x is what the plant will deliver."""
        inputs = self._inputs
        constants = table.at(inputs.delivered(inputs.constants))
        rows = self._add_rows(labels, lower - constants, upper - constants)
        own, places, values = table.entries(inputs.shape)
        self._add_entries(rows[own], places, values * inputs.follows.ravel()[places])
        return rows

    def _add_entries(self, rows: Indices, columns: Indices, values: Array | float) -> None:
        self._entries.append((rows, columns, values * np.ones(len(rows))))

    def _add_columns(self, labels: Sequence[Label], **properties: Array) -> int:
        first = self._first_column + len(self._column_labels)
        self._column_labels += labels
        self._columns.append(
            {name: np.full(len(labels), usual) for name, usual in _COLUMN_DEFAULTS.items()} | properties
        )
        return first

    def _add_rows(self, labels: Sequence[Label], lower: Array, upper: Array) -> Indices:
        rows = len(self._row_labels) + np.arange(len(labels))
        self._row_labels += labels
        self._row_bounds.append((lower, upper))
        return rows

    def _in_problem(self, rows: Indices) -> range:
        first = len(self._problem.row_lower) + int(rows[0])
        return range(first, first + len(rows))

    def _keys(self, labels: Sequence[Label]) -> Keys:
        carrier, first = self._carrier, self._first_step
        keys = [
            _identity(carrier, name, outcome, rank) + first + step for name, outcome, step, rank in labels
        ]
        return np.array(keys, np.int64)


def _by_place(labels: Sequence[Label], first: int) -> dict[int, tuple[str, int]]:
    return {place: (name, step) for place, (name, _, step, _) in enumerate(labels, first)}


def _parts(matrix: sparse.csr_array) -> tuple[Array, Indices, Indices]:
    return matrix.data, matrix.indices, matrix.indptr


def _stacked(matrices: Sequence[tuple[Array, Indices, Indices]], width: int) -> sparse.csr_array:
    """One matrix from the parts of several, which may be narrower."""
    data, indices, starts = zip(*matrices, strict=True)
    lengths = np.concatenate([[0], *map(np.diff, starts)])
    parts = np.concatenate(data), np.concatenate(indices), lengths.cumsum()
    return sparse.csr_array(parts, shape=(len(lengths) - 1, width))


def _compact(rows: sparse.csr_array) -> sparse.csr_array:
    """With sorted 32-bit indices, as the solver takes them."""
    rows.sort_indices()
    rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    return rows
