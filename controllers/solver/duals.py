"""Dual values that say what a little more costs, also where less would save another amount.

At a kink, such as a supply that stands at 0, every value between the two slopes is a dual, and the simplex method
returns any. The one for more is that of a basis which stays feasible when the rows rise a little.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import highspy
import numpy as np

from controllers.solver.basis import Basic
from controllers.solver.problem import Bounds, MilpProblem
from scenarios.core.clock import Array, Indices

# By how much the rows rise: far above the solver's tolerance, and below any power that matters.
_RISE = 1e-4
_TOLERANCE = 1e-7
# What cannot be had costs this many times the dearest column.
_PROHIBITIVE = 1e5


class PricedRows(NamedTuple):
    """Equations whose duals are wanted. Each has a `spare` column that is held at 0 and could fill it."""

    rows: Indices
    spare: Indices


def rising_duals(highs: Any, problem: MilpProblem, bounds: Bounds, scale: float, probe: PricedRows) -> Array:
    """The probe's duals; NaN where a row cannot rise. HiGHS stands on an optimum, with its costs times `scale`.

    The problem is left as it was, but perhaps with another basis.
    """
    rows, spare = probe
    count, (lower, upper) = len(rows), (bound[spare] for bound in bounds)
    prohibitive = _PROHIBITIVE * (float(np.abs(problem.cost).max()) or 1.0)
    set_risen(highs, problem, rows, True)
    if spared := not (solved := _solves(highs)):
        highs.changeColsBounds(count, spare, lower, upper + 2 * _RISE)
        highs.changeColsCost(count, spare, np.full(count, scale * prohibitive))
        solved = _solves(highs)
    found = np.full(count, np.nan)
    if solved:
        all_duals = highs.getSolution().row_dual
        found = np.array([all_duals[row] for row in rows.tolist()]) / scale
    set_risen(highs, problem, rows, False)
    if spared:
        highs.changeColsBounds(count, spare, lower, upper)
        highs.changeColsCost(count, spare, scale * problem.cost[spare])
    return np.where(np.abs(found) < prohibitive / 100, found, np.nan)


def set_risen(highs: Any, problem: MilpProblem, rows: Indices, risen: bool) -> None:
    sides = problem.row_lower[rows] + risen * _RISE
    highs.changeRowsBounds(len(rows), rows, sides, sides)


def _solves(highs: Any) -> bool:
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kUnknown:
        highs.clearSolver()  # a stale basis may fail where a fresh solve does not
        highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def moved(
    highs: Any, problem: MilpProblem, bounds: Bounds, x: Array, basic: Basic, rows: Indices, up: bool
) -> Array | None:
    """The plan x once the rows have risen, or fallen back, if the basis that HiGHS stands on stays feasible.

    One solve with its matrix is far cheaper than a run.
    """
    rise = np.zeros(len(problem.row_lower))
    rise[rows] = _RISE
    solved, change = highs.getBasisSolve(rise)
    if solved != highspy.HighsStatus.kOk:
        return None
    x, columns = x.copy(), basic >= 0
    x[basic[columns]] += change[columns] if up else -change[columns]
    activity = problem.matrix @ x - up * rise
    excesses = bounds[0] - x, x - bounds[1], problem.row_lower - activity, activity - problem.row_upper
    return x if np.concatenate(excesses).max() <= _TOLERANCE else None
