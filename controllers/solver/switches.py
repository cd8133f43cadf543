"""Binaries that only keep two flows apart, such as a store's charge and discharge.

Running both at once seldom pays, so a problem is first solved without them, and gets back those that its plan breaks.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from controllers.solver.excerpt import Excerpt
from controllers.solver.problem import STEP_BITS, Keys, MilpProblem, all_keys, padded
from scenarios.core.clock import Array, Indices, Mask

_NOISE = 1e-7


class Switches(NamedTuple):
    """The rows `flow ≤ M·binary` (which `open_at_1`) and `flow ≤ M·(1 − binary)`."""

    rows: Indices
    flows: Indices
    binaries: Indices
    # The place of the binary's coefficient in the matrix, and the flow's coefficient.
    entries: Indices
    factors: Array
    open_at_1: Mask

    def where(self, wanted: Mask) -> Switches:
        arrays: tuple[Any, ...] = self
        return self if wanted.all() else Switches(*(values[wanted] for values in arrays))


def switches_in(problem: MilpProblem) -> Switches:
    matrix = problem.matrix
    rows = np.flatnonzero((np.diff(matrix.indptr) == 2) & np.isinf(problem.row_lower))
    first = matrix.indptr[rows]
    second_is_binary = problem.integer[matrix.indices[first + 1]]
    entries, others = first + second_is_binary, first + ~second_is_binary
    binaries, flows, on_binary = matrix.indices[entries], matrix.indices[others], matrix.data[entries]
    fits = (
        problem.integer[binaries]
        & ~problem.integer[flows]
        & (problem.lower[binaries] >= 0)
        & (problem.upper[binaries] <= 1)
        & (problem.lower[flows] == 0)
        & (matrix.data[others] > 0)
        & (problem.row_upper[rows] == np.maximum(on_binary, 0))
    )
    return Switches(rows, flows, binaries, entries, matrix.data[others], on_binary < 0).where(fits)


def dispensable(problem: MilpProblem) -> Switches:
    """Those whose binary is free, costs nothing and stands in no other row, and whose M is no limit by itself."""
    found, width = switches_in(problem), len(problem.cost)
    big_m = np.abs(problem.matrix.data[found.entries])
    found = found.where(big_m >= found.factors * problem.upper[found.flows])
    alone = np.bincount(problem.matrix.indices, minlength=width) == np.bincount(
        found.binaries, minlength=width
    )
    free = alone & (problem.cost == 0) & (problem.lower < problem.upper)
    return found.where(free[found.binaries])


def unlike(switches: Switches, problem: MilpProblem, keys: Keys) -> Switches:
    """Those whose binary stands in none of the rows of these keys, in whatever step."""
    kinds = all_keys(problem.row_keys, len(problem.row_lower))[switches.rows] >> STEP_BITS
    shared = set(kinds.tolist()).intersection((keys >> STEP_BITS).tolist())
    if not shared:
        return switches
    return switches.where(~np.isin(switches.binaries, switches.binaries[np.isin(kinds, list(shared))]))


def without(problem: MilpProblem, switches: Switches, last: Excerpt | None = None) -> Excerpt:
    """The problem without them, and without the slacks that are held at 0."""
    rows = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)  # the others lie beyond the window
    columns = (padded(problem.aims.rank, len(problem.cost)) == 0) | (problem.upper > 0)
    rows[switches.rows] = columns[switches.binaries] = False
    return Excerpt(problem, rows, columns, last)


def set_binaries(x: Array, switches: Switches) -> tuple[Array, Mask]:
    """The plan with these binaries set to suit its flows, and the switches whose flows run both ways."""
    x, running = x.copy(), x[switches.flows] > _NOISE
    x[switches.binaries[running & switches.open_at_1]] = 1.0
    broken = np.zeros(len(x), bool)
    broken[switches.binaries[running & ~switches.open_at_1 & (x[switches.binaries] == 1)]] = True
    return x, broken[switches.binaries]
