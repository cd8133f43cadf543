"""Keep devices from moving for a network limit that is violated anyway, if they can hardly reduce the violation.

Limits rank above money, so the plan would pay any price for the smallest relief. To prevent that, the weakest
variables are removed from the row of such a limit. Together, over their whole ranges, they change the row by at most
`NEGLIGIBLE_SHARE` of the worst violation of that quantity. So they cannot make it worse by more than that share.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from controllers.solver.problem import MilpProblem, Rank
from scenarios.core.clock import Array, Mask

NEGLIGIBLE_SHARE = 0.05
_TOLERANCE = 1e-6
# This stands for an infinite bound, since 0 times infinity is not a number.
_UNBOUNDED = 1e100


def drop_negligible_terms(problem: MilpProblem, x: Array | None = None) -> MilpProblem:
    """From limits that must be violated, remove the variables whose joint effect is below 5% of the violation.

    The violations are those of x, the plan that minimises them. Without x, they are those that the variables' bounds
    make certain. The limit is then also widened by that amount, so that the window may need no slack.
    """
    aims, matrix = problem.aims, problem.matrix
    if not (is_slack := aims.rank == Rank.NETWORK.value).any():
        return problem
    reached = _lowest_activity(problem, ~is_slack) if x is None else matrix @ np.where(is_slack, 0.0, x)
    excess = reached - problem.row_upper
    if not len(rows := np.flatnonzero((excess > _TOLERANCE) & np.isinf(problem.row_lower))):
        return problem
    limits = matrix[rows]
    if not len(slack_entries := np.flatnonzero(is_slack[limits.indices] & (limits.data < 0))):
        return problem
    rows = rows[limits.indptr.searchsorted(slack_entries, side="right") - 1]
    slacks, limits, excess = limits.indices[slack_entries], matrix[rows], excess[rows]
    columns = limits.indices
    factors = np.where(is_slack[columns], 0.0, limits.data)
    ends = [factors * np.where(factors != 0, bound[columns], 0.0) for bound in (problem.lower, problem.upper)]
    best, effect = np.minimum(*ends), np.abs(ends[1] - ends[0])
    parts = best if x is None else factors * x[columns]
    sizes = np.where(aims.size[slacks] > 0, aims.size[slacks], 1.0)
    _, peers = np.unique(aims.peers[slacks], return_inverse=True)
    worst = np.zeros(len(rows))
    np.maximum.at(worst, peers, excess * sizes)
    data, row_upper = matrix.data.copy(), problem.row_upper.copy()
    for place, row in enumerate(rows.tolist()):
        entries = slice(*limits.indptr[place : place + 2])
        order = np.argsort(effect[entries], kind="stable")
        negligible = order[
            effect[entries][order].cumsum() <= NEGLIGIBLE_SHARE * worst[peers[place]] / sizes[place]
        ]
        negligible = negligible[factors[entries][negligible] != 0]
        data[matrix.indptr[row] + negligible] = 0.0
        row_upper[row] += excess[place] * (x is None) - parts[entries][negligible].sum()
    if x is not None and np.array_equal(data, matrix.data):
        return problem
    return replace(problem.with_entries(data), row_upper=row_upper)


def _lowest_activity(problem: MilpProblem, columns: Mask) -> Array:
    """Return the least that the terms of these columns can sum to in each row, within their bounds."""
    lowest = np.zeros(len(problem.row_upper))
    for part, bounds in ((np.maximum, problem.lower), (np.minimum, problem.upper)):
        finite = np.where(columns, bounds.clip(-_UNBOUNDED, _UNBOUNDED), 0.0)
        lowest += problem.with_entries(part(problem.matrix.data, 0.0)).matrix @ finite
    return lowest
