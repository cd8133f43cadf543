"""A violation that will stand anyway moves only the devices that help materially.

Of the variables in such a limit's row, the weakest are left out of it for as long as all of them together, over
their whole ranges, change it by at most `IMMATERIAL` of the worst standing excess of that quantity. So they lose
nothing for it, and cannot make it worse by more than that share.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from controllers.solver.problem import MilpProblem, Rank
from scenarios.core.clock import Array

IMMATERIAL = 0.05
_NOISE = 1e-6


def conceded(problem: MilpProblem, x: Array | None = None) -> MilpProblem:
    """Leave out the weak, for the violations of the plan x that keeps the limits best.

    Without a plan, for those that the variables' bounds alone make certain. That much is also taken off the limit,
    so that the window may do without slack.
    """
    aims, matrix = problem.aims, problem.matrix
    if not (is_slack := aims.rank == Rank.NETWORK.value).any():
        return problem
    slack_entries = np.flatnonzero(is_slack[matrix.indices])
    rows = np.searchsorted(matrix.indptr, slack_entries, side="right") - 1
    one_sided = np.isinf(problem.row_lower[rows]) & (matrix.data[slack_entries] < 0)
    slack_entries, rows = slack_entries[one_sided], rows[one_sided]
    if not len(rows):
        return problem
    slacks, limits = matrix.indices[slack_entries], matrix[rows]
    owners, columns = np.repeat(np.arange(len(rows)), np.diff(limits.indptr)), limits.indices
    factors = np.where(is_slack[columns], 0.0, limits.data)
    ends = [factors * np.where(factors != 0, bound[columns], 0.0) for bound in (problem.lower, problem.upper)]
    best, reach = np.minimum(*ends), np.abs(ends[1] - ends[0])
    parts = best if x is None else factors * x[columns]
    excess = np.bincount(owners, parts, len(rows)) - problem.row_upper[rows]
    if not len(standing := np.flatnonzero(excess > _NOISE)):
        return problem
    sizes = np.where(aims.size[slacks] > 0, aims.size[slacks], 1.0)
    _, peers = np.unique(aims.peers[slacks], return_inverse=True)
    worst = np.zeros(len(rows))
    np.maximum.at(worst, peers[standing], (excess * sizes)[standing])
    data, row_upper = matrix.data.copy(), problem.row_upper.copy()
    for place in standing.tolist():
        own, row = slice(*limits.indptr[place : place + 2]), rows[place]
        order = np.argsort(reach[own], kind="stable")
        weak = order[reach[own][order].cumsum() <= IMMATERIAL * worst[peers[place]] / sizes[place]]
        weak = weak[factors[own][weak] != 0]
        data[matrix.indptr[row] + weak] = 0.0
        row_upper[row] += excess[place] * (x is None) - parts[own][weak].sum()
    if x is not None and np.array_equal(data, matrix.data):
        return problem
    weaker = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
    return replace(problem, matrix=weaker, row_upper=row_upper)
