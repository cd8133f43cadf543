"""The directions in which a plan can change a little while its integers stay fixed (the tangent cone).

A small change d of the plan x is feasible if it respects the bounds and rows that are active at x:

    d[j] ≥ 0 where x[j] is at its lower bound,   (A·d)[i] ≤ 0 where row i is at its upper bound,   and so on.

One kind of integer is not held. A binary is *undecided* if its other value gives the same flows at the same cost:
the direction of an idle store, or the segment of a curve at a breakpoint. It must not block either side.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.solver.problem import Bounds, MilpProblem
from controllers.solver.vertex import active_tolerance
from scenarios.core.clock import Array, Indices, Mask

# A row with a dual value binds, although many pivots may leave it this share of the plan's largest value as slack.
_RESIDUAL = 1e-8


class _BinaryEntries(NamedTuple):
    """The matrix entries of the undecided binaries. `active` is by side (lower, upper), after the binary is flipped."""

    rows: Indices
    columns: Indices
    active: Mask


class TangentCone:
    """The active bounds of a plan. `active_columns` and `active_rows` are indexed by side: lower, then upper."""

    def __init__(self, problem: MilpProblem, x: Array, has_dual: Mask) -> None:
        """`has_dual` marks, by side, the rows that had a dual value in the plan's solve."""
        self.problem, self.x, self._has_dual = problem, x, has_dual
        largest = float(np.abs(x).max(initial=0.0))
        self.tolerance = active_tolerance(largest)
        self.active_columns = np.array([x - problem.lower, problem.upper - x]) <= self.tolerance
        self.active_columns[:, problem.integer] = True
        # The integers' terms are summed apart, since a big M would round a small flow away.
        whole = np.where(problem.integer, x, 0.0)
        self._flows, fixed = problem.matrix @ (x - whole), problem.matrix @ whole
        self._sides = np.array([problem.row_lower - fixed, problem.row_upper - fixed])
        self.active_rows = _slack(self._sides, self._flows) <= self.tolerance + _RESIDUAL * largest * has_dual

    @cached_property
    def _entries(self) -> _BinaryEntries:
        problem, matrix = self.problem, self.problem.matrix
        candidate = problem.integer & (problem.cost == 0) & (problem.upper - problem.lower == 1)
        at = np.flatnonzero(candidate[matrix.indices])
        rows, columns = matrix.indptr.searchsorted(at, side="right") - 1, matrix.indices[at]
        shift = matrix.data[at] * (self._other_values(columns) - self.x[columns])
        slack = _slack(self._sides[:, rows] - shift, self._flows[rows])
        candidate[columns[slack.min(axis=0) < -self.tolerance]] = False
        kept = candidate[columns]
        return _BinaryEntries(rows[kept], columns[kept], slack[:, kept] <= self.tolerance)

    def _other_values(self, binaries: Indices | Mask) -> Array:
        return np.asarray(self.problem.lower[binaries] + self.problem.upper[binaries] - self.x[binaries])

    @cached_property
    def undecided(self) -> Mask:
        """The binaries that could take their other value without any other change to the plan."""
        return self._marked(self._entries.columns)

    def flipped(self, binaries: Mask) -> TangentCone:
        """Return the cone of the same plan with these undecided binaries at their other value."""
        x = self.x.copy()
        x[binaries] = self._other_values(binaries)
        return TangentCone(self.problem, x, self._has_dual)

    def released_rows(self, free: Mask) -> Mask:
        """Return, by side, the active rows that one of the `free` undecided binaries can make inactive."""
        rows, columns, active = self._entries
        released = np.zeros_like(self.active_rows)
        sides, entries = np.nonzero(~active & free[columns])
        released[sides, rows[entries]] = True
        return released & self.active_rows

    def blocking(self, violated_rows: Mask) -> tuple[Mask, Mask]:
        """Return the undecided binaries that block a direction at their present value, and at their other value.

        `violated_rows` marks, by side, the rows that the direction moves outwards.
        """
        rows, columns, active = self._entries
        violated = violated_rows[:, rows]
        at_present = (violated & self.active_rows[:, rows]).any(axis=0)
        return self._marked(columns[at_present]), self._marked(columns[(violated & active).any(axis=0)])

    def _marked(self, columns: Indices) -> Mask:
        marked = np.zeros(len(self.x), bool)
        marked[columns] = True
        return marked


def direction_bounds(active: Mask) -> Bounds:
    """Return the bounds of a change: 0 on each active side, and none on the others."""
    return np.where(active[0], 0.0, -np.inf), np.where(active[1], 0.0, np.inf)


def _slack(sides: Array, values: Array) -> Array:
    return np.array([values - sides[0], sides[1] - values])
