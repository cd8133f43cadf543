"""Coefficient tightening: reduce each big M to the largest flow that can occur, found by bound propagation.

A solver takes 1e-6 for 0. With a rating of 999,999 MW as M, a binary that is "0" would let 1 MW through.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from controllers.solver.indicators import Indicators, find_indicators
from controllers.solver.problem import MilpProblem
from scenarios.core.clock import Array, Indices

# A bound passes through one row a round, so this is the longest chain of devices that is followed.
_ROUNDS = 5
# M stays this far above the largest flow, so that rounding cuts off no plan.
_MARGIN = 1 + 1e-6


def tighten_big_m(problem: MilpProblem) -> MilpProblem:
    """Return a problem with the same integer plans and a tighter relaxation."""
    indicators = find_indicators(problem)
    if not len(indicators.rows):
        return problem
    most = _implied_upper_bounds(problem, _opposite_flows(indicators, len(problem.cost)))[indicators.flows]
    data, row_upper = problem.matrix.data.copy(), problem.row_upper.copy()
    big_m = np.minimum(np.abs(data[indicators.entries]), indicators.factors * (most * _MARGIN + 1e-6))
    data[indicators.entries] = np.where(indicators.allows_at_1, -big_m, big_m)
    row_upper[indicators.rows] = np.where(indicators.allows_at_1, 0.0, big_m)
    return replace(problem.with_entries(data), row_upper=row_upper)


def _opposite_flows(indicators: Indicators, width: int) -> Indices:
    """Return for each column the flow that is 0 whenever it runs, as export is for import; −1 if there is none."""
    opposites = np.full(width, -1)
    for side in (indicators.allows_at_1, ~indicators.allows_at_1):
        other_flows = np.full(width, -1)
        other_flows[indicators.binaries[~side]] = indicators.flows[~side]
        np.maximum.at(opposites, indicators.flows[side], other_flows[indicators.binaries[side]])
    return opposites


def _implied_upper_bounds(problem: MilpProblem, opposites: Indices) -> Array:
    """Propagate bounds: a[j]·x[j] ≤ row_upper − min Σ a[k]·x[k] over the other columns k; likewise for row_lower."""
    entries = problem.matrix.tocoo()
    used = entries.data != 0
    rows, columns, factors = entries.row[used].astype(np.intp), entries.col[used], entries.data[used]
    height, width = problem.matrix.shape
    places, wanted = rows * width + columns, rows * width + opposites[columns]
    order = np.argsort(places, kind="stable")
    partners = order[np.minimum(np.searchsorted(places, wanted, sorter=order), len(order) - 1)]
    paired = (opposites[columns] >= 0) & (places[partners] == wanted)

    def sum_of_others(parts: Array) -> Array:
        """Return for each entry the sum over its row, without itself and its opposite flow."""
        return np.asarray(np.bincount(rows, parts, height)[rows] - parts - paired * parts[partners])

    upper, rising = problem.upper.copy(), factors > 0
    limits = np.where(rising, problem.row_upper[rows], problem.row_lower[rows])
    for _ in range(_ROUNDS):
        ends = factors * problem.lower[columns], factors * upper[columns]
        others = []
        for parts, infinite in ((np.minimum(*ends), -np.inf), (np.maximum(*ends), np.inf)):
            unbounded = np.isinf(parts)
            finite = np.where(unbounded, 0.0, parts)
            rounding_error = np.copysign(1e-15, infinite) * np.bincount(rows, np.abs(finite), height)[rows]
            others.append(
                np.where(
                    sum_of_others(unbounded.astype(float)) > 0.5,
                    infinite,
                    sum_of_others(finite) + rounding_error,
                )
            )
        implied = (limits - np.where(rising, *others)) / factors
        before = upper.copy()
        np.minimum.at(upper, columns, np.maximum(implied, problem.lower[columns]))
        if (upper >= 0.9 * before).all():
            break
    return upper
