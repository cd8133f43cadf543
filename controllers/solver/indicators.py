"""Indicator constraints in big-M form: a binary that allows a flow at only one of its two values.

A pair of them keeps two flows apart, such as a store's charge and discharge. Running both at once seldom pays. So they
are lazy constraints: a problem is first solved without them, and those that its plan violates are added.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from controllers.solver.problem import STEP_BITS, Keys, MilpProblem, all_keys, padded
from controllers.solver.subproblem import Subproblem
from controllers.solver.vertex import DIRECTION_TOLERANCE
from scenarios.core.clock import Array, Indices, Mask

_TOLERANCE = 1e-7
# Of fewer columns that are fixed at 0, only the slacks are left out. The pattern then stays the same between windows.
_MANY_FIXED = 1000


class Indicators(NamedTuple):
    """The rows `flow ≤ M·binary` (where `allows_at_1`) and `flow ≤ M·(1 − binary)`."""

    rows: Indices
    flows: Indices
    binaries: Indices
    # The place of the binary's coefficient in the matrix, and the flow's coefficient.
    entries: Indices
    factors: Array
    allows_at_1: Mask

    def where(self, wanted: Mask) -> Indicators:
        arrays: tuple[Any, ...] = self
        return self if wanted.all() else Indicators(*(values[wanted] for values in arrays))


def find_indicators(problem: MilpProblem) -> Indicators:
    """Find the rows of two entries that have one of these two forms."""
    matrix, starts = problem.matrix, problem.matrix.indptr
    rows = np.flatnonzero((starts[1:] - starts[:-1] == 2) & np.isinf(problem.row_lower))
    first = starts[rows].astype(np.intp)
    second_is_binary = problem.integer[matrix.indices[first + 1]]
    entries, others = first + second_is_binary, first + ~second_is_binary
    binaries, flows = matrix.indices[entries].astype(np.intp), matrix.indices[others].astype(np.intp)
    on_binary = matrix.data[entries]
    fits = (
        problem.integer[binaries]
        & ~problem.integer[flows]
        & (problem.lower[binaries] >= 0)
        & (problem.upper[binaries] <= 1)
        & (problem.lower[flows] == 0)
        & (matrix.data[others] > 0)
        & (problem.row_upper[rows] == np.maximum(on_binary, 0))
    )
    return Indicators(rows, flows, binaries, entries, matrix.data[others], on_binary < 0).where(fits)


def lazy_indicators(problem: MilpProblem) -> Indicators:
    """Find the indicators that may be left out at first.

    Their binary is free, costs nothing and is in no other row, and their M is not below the flow's upper bound.
    """
    found, width = find_indicators(problem), len(problem.cost)
    if not len(found.rows):
        return found
    big_m = np.abs(problem.matrix.data[found.entries])
    found = found.where(big_m >= found.factors * problem.upper[found.flows])
    alone = np.bincount(problem.matrix.indices, minlength=width) == np.bincount(
        found.binaries, minlength=width
    )
    free = alone & (problem.cost == 0) & (problem.lower < problem.upper)
    return found.where(free[found.binaries])


def except_kinds(indicators: Indicators, problem: MilpProblem, keys: Keys) -> Indicators:
    """Remove the indicators whose binary is in a row of the same kind as one of these keys, in any step."""
    kinds = all_keys(problem.row_keys, len(problem.row_lower))[indicators.rows] >> STEP_BITS
    shared = set(kinds.tolist()).intersection((keys >> STEP_BITS).tolist())
    if not shared:
        return indicators
    return indicators.where(~np.isin(indicators.binaries, indicators.binaries[np.isin(kinds, list(shared))]))


def without_indicators(
    problem: MilpProblem, indicators: Indicators, last: Subproblem | None = None
) -> Subproblem:
    """Return the problem without these rows and their binaries, and without the continuous columns fixed at 0."""
    rows = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)  # the others lie beyond the window
    fixed = (problem.lower == 0) & (problem.upper == 0) & ~problem.integer
    if np.count_nonzero(fixed) < _MANY_FIXED or fixed.all():
        fixed &= padded(problem.aims.rank, len(fixed)) > 0
    columns = ~fixed
    rows[indicators.rows] = columns[indicators.binaries] = False
    return Subproblem(problem, rows, columns, last)


def set_binaries(x: Array, indicators: Indicators) -> tuple[Array, Mask]:
    """Set the binaries as the plan's flows need them. Return the plan, and the indicators whose flows run both ways."""
    x, running = x.copy(), x[indicators.flows] > _TOLERANCE
    x[indicators.binaries[running & indicators.allows_at_1]] = 1.0
    return x, _both_ways(running, indicators, len(x))


def keep_flows_apart(x: Array, directions: Array, indicators: Indicators) -> bool:
    """Return whether these changes of the plan, by column and change, start no flow whose opposite flow runs too."""
    starting = (directions[indicators.flows] > DIRECTION_TOLERANCE).any(axis=1)
    return not _both_ways(starting | (x[indicators.flows] > _TOLERANCE), indicators, len(x)).any()


def _both_ways(running: Mask, indicators: Indicators, width: int) -> Mask:
    """Mark the indicators whose binary would need both its values for the `running` flows."""
    needed = np.zeros((2, width), bool)
    needed[indicators.allows_at_1[running].view(np.int8), indicators.binaries[running]] = True
    return np.asarray((needed[0] & needed[1])[indicators.binaries])
