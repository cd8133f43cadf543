"""Append one network's linear models and trust regions to a window's problem."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from controllers.slp.inputs import Inputs
from controllers.slp.limits import Limits
from controllers.slp.outputs import Outputs
from controllers.slp.stacked import StackedRows
from controllers.solver.problem import STEP_BITS, Keys, MilpProblem, Rank
from scenarios.core.clock import Array, Indices

# The excess of a later step counts this much: the present comes before the future, which may turn out otherwise.
_LATER = 0.5
# The weight of a limit that the plant enforces, such as a generator's reactive range.
_ENFORCED = 100
# The keys of one row in two outcomes differ by this much, which leaves room for its earlier tangents.
_OUTCOMES_APART = 64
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


class Labels(NamedTuple):
    """For each of some rows or columns: a name, which `suffix` ends, its step of the window, and its key."""

    names: Sequence[str]
    suffix: str
    steps: Indices
    keys: Keys


@dataclass
class Added:
    """Where a network's rows and columns stand in a problem. The rows of the limits come first."""

    first_row: int = 0
    first_column: int = 0
    row_labels: list[Labels] = field(default_factory=list)
    column_labels: list[Labels] = field(default_factory=list)
    # The rows of the limits; and how far each moves for a kW at the device with the most effect, and for one unit of
    # the limit's quantity.
    limit_rows: range = range(0)
    moves: Array = field(default_factory=lambda: np.zeros((0, 2)))

    @cached_property
    def rows(self) -> dict[int, tuple[str, int]]:
        """By place, each row's name and its step of the window."""
        return dict(enumerate(_spelled_out(self.row_labels), self.first_row))

    @cached_property
    def columns(self) -> dict[int, tuple[str, int]]:
        return dict(enumerate(_spelled_out(self.column_labels), self.first_column))


def _spelled_out(pieces: Sequence[Labels]) -> Iterator[tuple[str, int]]:
    for names, suffix, steps, _ in pieces:
        yield from zip([name + suffix for name in names], steps.tolist(), strict=True)


@lru_cache(maxsize=100_000)
def _number(name: str) -> int:
    return zlib.crc32(name.encode())


class RowBuilder:
    """Collects rows and columns, and appends them all at once in `finished`.

    A row is written in the flattened inputs x, the flattened outputs and the new columns, in this order. Each row and
    column gets a key, so that the next solve can start from this one's basis.
    """

    def __init__(
        self, problem: MilpProblem, inputs: Inputs, outputs: Outputs, carrier: str, first_step: int
    ) -> None:
        self._problem, self.added = problem, Added(len(problem.row_lower), len(problem.cost))
        self._inputs, self._outputs, self._carrier, self._first_step = inputs, outputs, carrier, first_step
        self._first_output = math.prod(inputs.shape)
        self._first_column = self._first_output + math.prod(outputs.shape)
        self._height = self._width = 0
        # In pieces: by row, the columns and values of its entries, and its two bounds; and the columns' properties.
        self._rows: list[tuple[Indices, Array, Array, Array]] = []
        self._columns: list[tuple[slice, dict[str, Array | Keys | float]]] = []

    def add_limits(self, table: StackedRows, margins_kw: Array, limits: Limits) -> None:
        """tangent(x) + margin ≤ excess[limit, step].   The excess ranks above money, and all outcomes share it."""
        if not len(table):
            return
        rows = table.tangents
        numbers = {name: number for number, name in enumerate(dict.fromkeys(rows.names))}
        pairs = table.steps * len(numbers) + [numbers[name] for name in rows.names]
        _, firsts, slacks = np.unique(pairs, return_index=True, return_inverse=True)
        names, steps = [rows.names[row] for row in firsts.tolist()], table.steps[firsts]
        quantities = np.array([_number(name.rpartition(" ")[2]) for name in names])
        first = self._add_columns(
            self._labels(names, ".excess_kw", 0, steps),
            rank=np.where([name in limits.physical for name in names], Rank.PHYSICS, Rank.NETWORK),
            weight=np.where(steps, _LATER, 1.0)
            * np.where([name in limits.enforced for name in names], _ENFORCED, 1),
            peers=self._keys(quantities, "", 0, steps),
            size=rows.scale[firsts],
        )
        self.added.limit_rows = self._add_tangents(table, "", -np.inf, -margins_kw, [(first + slacks, -1.0)])
        own = rows.gradient[:, -len(self._inputs.names) :][:, : len(self._inputs.devices)]
        self.added.moves = np.column_stack([np.abs(own).max(axis=1, initial=0.0), 1 / rows.scale])

    def add_outputs(self, table: StackedRows) -> None:
        """output = tangent(x)"""
        self._add_tangents(table, "", 0.0, 0.0, [(self._output_places(table), -1.0)])

    def fix_losses(self, table: StackedRows) -> None:
        """losses = tangent(x), where no input is decided. That needs no row: it fixes the variable of their change."""
        problem, inputs, (matrix, constants) = self._problem, self._inputs, self._outputs.matrix()
        places = self._output_places(table) - self._first_output
        columns = matrix.indices[matrix.indptr[places]]
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[columns] = upper[columns] = table.at(inputs.delivered(inputs.constants)) - constants[places]
        self._problem = replace(problem, lower=lower, upper=upper)

    def add_curved_outputs(self, present: StackedRows, earlier: StackedRows, tie: float) -> range:
        """output = present tangent + curvature ≥ each earlier tangent.   Return the problem's columns of curvature."""
        labels = self._labels(["curvature_kw"] * len(present), "", present.outcomes, present.steps)
        more = self._add_columns(labels, ties=tie) + np.arange(len(present))
        self._add_tangents(present, "", 0.0, 0.0, [(self._output_places(present), -1.0), (more, 1.0)])
        self._add_tangents(earlier, ".earlier_tangent", -np.inf, 0.0, [(self._output_places(earlier), -1.0)])
        end = self.added.first_column + self._width
        return range(end - len(present), end)

    def add_regions(self, places: Indices, centre: Array, radius: Array, charges: Array) -> range:
        """|x − centre| ≤ radius + overrun, in kW, for these places of the flattened x. Return the problem's new rows.

        Each kW of overrun costs its charge. An infinite charge allows none.
        """
        if not (count := len(places)):
            return range(0)
        inputs, soft = self._inputs, np.isfinite(charges)
        outcomes, steps, columns = np.unravel_index(places, inputs.shape)
        kw, offset = inputs.kw_per_unit[columns], centre - inputs.constants.ravel()[places]
        names = [inputs.names[column] for column in columns.tolist()]
        labels = self._labels(names, ".trust_region", outcomes, steps)
        overrun = {"cost": np.where(soft, charges, 0.0), "upper": np.where(soft, np.inf, 0.0)}
        above, below = (
            np.arange(count) + self._add_columns(Labels(names, side, steps, labels.keys + other), **overrun)
            for side, other in ((".above_trust_region", 0), (".below_trust_region", 1 << STEP_BITS))
        )
        entries = (
            np.column_stack([places, above, below]),
            np.column_stack([kw, np.full((count, 2), [-1.0, 1.0])]),
        )
        return self._add_rows(labels, *entries, kw * (offset - radius), kw * (offset + radius))

    def finished(self) -> MilpProblem:
        problem, width = self._problem, self._width
        if not self._height:
            return problem
        outputs, output_constants = self._outputs.matrix()
        new = np.ones(width), len(problem.cost) + np.arange(width), np.arange(width + 1)
        in_variables = _stacked(
            [_parts(self._inputs.matrix), _parts(outputs), new], len(problem.cost) + width
        )
        written = _stacked(
            [
                (values.ravel(), columns.ravel(), columns.shape[1] * np.arange(len(columns) + 1))
                for columns, values, _, _ in self._rows
            ],
            in_variables.shape[0],
        )
        constants = written @ np.concatenate(
            [np.zeros(self._first_output), output_constants, np.zeros(width)]
        )
        lower, upper = (np.concatenate([piece[side] for piece in self._rows]) - constants for side in (2, 3))
        if width:
            own = {name: np.full(width, usual) for name, usual in _COLUMN_DEFAULTS.items()}
            for places, properties in self._columns:
                for name, values in properties.items():
                    own[name][places] = values
            keys = np.concatenate([labels.keys for labels in self.added.column_labels])
            problem = problem.with_columns(lower=np.zeros(width), keys=keys, **own)
        keys = np.concatenate([labels.keys for labels in self.added.row_labels])
        (rows := written @ in_variables).sort_indices()
        return problem.with_rows(rows, lower, upper, keys)

    def _output_places(self, table: StackedRows) -> Indices:
        _, horizon, count = self._outputs.shape
        columns = list(map(self._outputs.names.index, table.tangents.names))
        return np.asarray(self._first_output + (table.outcomes * horizon + table.steps) * count + columns)

    def _add_tangents(
        self,
        table: StackedRows,
        suffix: str,
        lower: Array | float,
        upper: Array | float,
        terms: Sequence[tuple[Indices, float]],
    ) -> range:
        """lower ≤ tangent(x) + terms ≤ upper, where x is what the plant will deliver. A term has a column by row."""
        inputs = self._inputs
        constants = table.at(inputs.delivered(inputs.constants))
        places, slopes = table.entries(inputs.shape, inputs.decided)
        columns, factors = zip(*terms, strict=True)
        return self._add_rows(
            self._labels(table.tangents.names, suffix, table.outcomes, table.steps),
            np.column_stack([places, *columns]),
            np.hstack([inputs.delivered_slopes(places, slopes), np.full((len(table), len(terms)), factors)]),
            lower - constants,
            upper - constants,
        )

    def _add_columns(self, labels: Labels, **properties: Array | Keys | float) -> int:
        first, self._width = self._width, self._width + len(labels.names)
        self.added.column_labels.append(labels)
        self._columns.append((slice(first, self._width), properties))
        return self._first_column + first

    def _add_rows(self, labels: Labels, columns: Indices, values: Array, lower: Array, upper: Array) -> range:
        first, self._height = self.added.first_row + self._height, self._height + len(lower)
        self.added.row_labels.append(labels)
        self._rows.append((columns, values, lower, upper))
        return range(first, first + len(lower))

    def _labels(self, names: Sequence[str], suffix: str, outcomes: Indices | int, steps: Indices) -> Labels:
        """Rows of one name, outcome and step are told apart by their order."""
        keys = self._keys(np.array(list(map(_number, names))), suffix, outcomes, steps)
        order = keys.argsort(kind="stable")
        keys[order] += np.arange(len(keys)) - keys[order].searchsorted(keys[order]) << STEP_BITS
        return Labels(names, suffix, steps, keys)

    def _keys(self, numbers: Indices, suffix: str, outcomes: Indices | int, steps: Indices) -> Keys:
        """Keys above those of the model's own rows and columns. Two that happen to be equal only slow a solve."""
        kinds = (numbers + _number(self._carrier + suffix) + _OUTCOMES_APART * outcomes) % 2**32 + 2**32
        return np.asarray((kinds << STEP_BITS) + self._first_step + steps, np.int64)


def _parts(matrix: sparse.csr_array) -> tuple[Array, Indices, Indices]:
    return matrix.data, matrix.indices, matrix.indptr


def _stacked(matrices: Sequence[tuple[Array, Indices, Indices]], width: int) -> sparse.csr_array:
    """One matrix from the parts of several, which may be narrower. Its indices have 32 bits, as the solver's do."""
    data, indices, starts = zip(*matrices, strict=True)
    ends = np.concatenate([[0], *(own[1:] - own[:-1] for own in starts)]).cumsum(dtype=np.int32)
    parts = np.concatenate(data), np.concatenate(indices, dtype=np.int32), ends
    return sparse.csr_array(parts, shape=(len(ends) - 1, width))
