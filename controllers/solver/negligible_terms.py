"""Keep devices from moving for a network limit that is violated anyway, if they can hardly reduce the violation.

Limits rank above money, so the plan would pay any price for the smallest relief. To prevent that, the weakest
variables are removed from the row of such a limit. Together, over their whole ranges, they change the row by at most
`NEGLIGIBLE_SHARE` of the worst violation of that quantity. So they cannot make it worse by more than that share.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from controllers.solver.problem import MilpProblem, Rank
from scenarios.core.clock import Array

NEGLIGIBLE_SHARE = 0.05
_TOLERANCE = 1e-6


def drop_negligible_terms(problem: MilpProblem, x: Array | None = None) -> MilpProblem:
    """From limits that must be violated, remove the variables whose joint effect is below 5% of the violation.

    The violations are those of x, the plan that minimises them. Without x, they are those that the variables' bounds
    make certain. The limit is then also widened by that amount, so that the window may need no slack.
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
    entry_rows, columns = np.repeat(np.arange(len(rows)), np.diff(limits.indptr)), limits.indices
    factors = np.where(is_slack[columns], 0.0, limits.data)
    ends = [factors * np.where(factors != 0, bound[columns], 0.0) for bound in (problem.lower, problem.upper)]
    best, effect = np.minimum(*ends), np.abs(ends[1] - ends[0])
    parts = best if x is None else factors * x[columns]
    excess = np.bincount(entry_rows, parts, len(rows)) - problem.row_upper[rows]
    if not len(violated := np.flatnonzero(excess > _TOLERANCE)):
        return problem
    sizes = np.where(aims.size[slacks] > 0, aims.size[slacks], 1.0)
    _, peers = np.unique(aims.peers[slacks], return_inverse=True)
    worst = np.zeros(len(rows))
    np.maximum.at(worst, peers[violated], (excess * sizes)[violated])
    data, row_upper = matrix.data.copy(), problem.row_upper.copy()
    for place in violated.tolist():
        entries, row = slice(*limits.indptr[place : place + 2]), rows[place]
        order = np.argsort(effect[entries], kind="stable")
        negligible = order[
            effect[entries][order].cumsum() <= NEGLIGIBLE_SHARE * worst[peers[place]] / sizes[place]
        ]
        negligible = negligible[factors[entries][negligible] != 0]
        data[matrix.indptr[row] + negligible] = 0.0
        row_upper[row] += excess[place] * (x is None) - parts[entries][negligible].sum()
    if x is not None and np.array_equal(data, matrix.data):
        return problem
    reduced = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
    return replace(problem, matrix=reduced, row_upper=row_upper)
