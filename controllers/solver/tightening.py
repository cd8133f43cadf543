"""Shrink each big M to the flow that can occur. A rating of 999,999 MW would leak through a binary's tolerance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from controllers.solver.problem import MilpProblem
from controllers.solver.switches import Switches, switches_in
from scenarios.core.clock import Array, Indices

# A bound passes through one row a round, so this is the longest chain of devices that is followed.
_ROUNDS = 5
# Kept above what can occur, against rounding.
_ROOM = 1 + 1e-6


def tightened(problem: MilpProblem) -> MilpProblem:
    """The same plans, in a tighter relaxation."""
    switches = switches_in(problem)
    if not len(switches.rows):
        return problem
    most = _highest(problem, _opposites(switches, len(problem.cost)))[switches.flows]
    data, row_upper = problem.matrix.data.copy(), problem.row_upper.copy()
    big_m = np.minimum(np.abs(data[switches.entries]), switches.factors * (most * _ROOM + 1e-6))
    data[switches.entries] = np.where(switches.open_at_1, -big_m, big_m)
    row_upper[switches.rows] = np.where(switches.open_at_1, 0.0, big_m)
    matrix = sparse.csr_array((data, problem.matrix.indices, problem.matrix.indptr), problem.matrix.shape)
    return replace(problem, matrix=matrix, row_upper=row_upper)


def _opposites(switches: Switches, width: int) -> Indices:
    """For each column, one that is 0 whenever it is not, as export is to import; else −1."""
    opposites = np.full(width, -1)
    for side in (switches.open_at_1, ~switches.open_at_1):
        other_flows = np.full(width, -1)
        other_flows[switches.binaries[~side]] = switches.flows[~side]
        np.maximum.at(opposites, switches.flows[side], other_flows[switches.binaries[side]])
    return opposites


def _highest(problem: MilpProblem, opposites: Indices) -> Array:
    """The most that each column can be, given the bounds of the others in its rows."""
    entries = problem.matrix.tocoo()
    used = entries.data != 0
    rows, columns, factors = entries.row[used].astype(np.intp), entries.col[used], entries.data[used]
    height, width = problem.matrix.shape
    places, wanted = rows * width + columns, rows * width + opposites[columns]
    order = np.argsort(places, kind="stable")
    partners = order[np.minimum(np.searchsorted(places, wanted, sorter=order), len(order) - 1)]
    paired = (opposites[columns] >= 0) & (places[partners] == wanted)

    def rest(parts: Array) -> Array:
        """For each entry, the sum over its row without itself and its opposite."""
        return np.asarray(np.bincount(rows, parts, height)[rows] - parts - paired * parts[partners])

    upper, rising = problem.upper.copy(), factors > 0
    limits = np.where(rising, problem.row_upper[rows], problem.row_lower[rows])
    for _ in range(_ROUNDS):
        ends = factors * problem.lower[columns], factors * upper[columns]
        others = []
        for parts, infinite in ((np.minimum(*ends), -np.inf), (np.maximum(*ends), np.inf)):
            unbounded = np.isinf(parts)
            finite = np.where(unbounded, 0.0, parts)
            lost = np.copysign(1e-15, infinite) * np.bincount(rows, np.abs(finite), height)[rows]
            others.append(np.where(rest(unbounded.astype(float)) > 0.5, infinite, rest(finite) + lost))
        implied = (limits - np.where(rising, *others)) / factors
        before = upper.copy()
        np.minimum.at(upper, columns, np.maximum(implied, problem.lower[columns]))
        if (upper >= 0.9 * before).all():
            break
    return upper
