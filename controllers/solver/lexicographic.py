"""Lexicographic optimisation of a window: the ranked slacks in their order, then money, then the ties.

For each rank r in turn, the weighted sum of its slacks is minimised, and then held by a new row:

    z[r] = min weight[r]·x,   then   weight[r]·x ≤ z[r]

So a later aim never gains at the expense of an earlier one. The usual window needs no slack at all. Money is therefore
first minimised with every slack fixed at 0, and the ranks are solved only if that is infeasible.
"""

from __future__ import annotations

import contextlib
import itertools
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from controllers.solver.basis import Basis
from controllers.solver.branch_and_bound import OtherSearch, Search, SearchLimits
from controllers.solver.duals import PricedRows, PriceFinder
from controllers.solver.highs import Options, open_highs, without_tiny_entries
from controllers.solver.indicators import (
    Indicators,
    except_kinds,
    keep_flows_apart,
    lazy_indicators,
    set_binaries,
    without_indicators,
)
from controllers.solver.negligible_terms import drop_negligible_terms
from controllers.solver.problem import Aims, Duals, MilpProblem, PlanningError, Rank, Solution, all_keys
from controllers.solver.relaxation import Relaxation
from controllers.solver.subproblem import Subproblem
from controllers.solver.ties import break_ties
from scenarios.core.clock import Array, Mask

_TOLERANCE = 1e-7
_SHED_ROUNDING_KWH = 1e-4
# A first estimate shows which ranks need no slack. Only there does a rank weigh this many times the next.
_ESTIMATE_RATIO = 10.0
# From this many indicator rows on, only the violated ones are added back, and not all of their kind.
_MANY_INDICATORS = 1000
# After this many rounds of adding violated indicator rows, all are added.
_LAZY_ROUNDS = 4


class Solver:
    """Solves a series of similar problems, each from the basis of the last.

    Args:
        gap: The relative MIP gap at which a search ends.
        seconds: The time limit of one `solve`.
        options: Options for HiGHS.
        work: The limit on a search's work, which does not depend on the machine. See `highs.rounds_for`.
        other: Another solver's search, in place of ours and of HiGHS's.

    Attributes:
        basis: All that one solve passes to the next.
        priced_rows: Set this to get solutions with duals.
        last: The last solution, or the problem that had none.
    """

    def __init__(
        self,
        gap: float,
        seconds: float,
        options: Options,
        work: int = 10_000,
        other: OtherSearch | None = None,
    ) -> None:
        self.gap, self.seconds, self.options, self.work, self.other = gap, seconds, options, work, other
        self._relaxation, self._highs_for_prices = Relaxation(options), open_highs({"presolve": "off"})
        self._last_subproblem: Subproblem | None = None
        self.basis: Basis | None = None
        self.priced_rows: PricedRows | None = None
        self.last: Solution | MilpProblem | None = None

    def solve(self, problem: MilpProblem) -> Solution:
        """Return the best plan.

        Raises `PlanningError` if there is none, or a limit ends the search before it finds one.
        """
        self.last = problem
        if (aims := problem.aims.widened(len(problem.cost))) is not problem.aims:
            problem = replace(problem, aims=aims)
        self.last = solution = self._without_shedding_for_commitment(problem, self._solve(problem))
        return solution

    def solve_aside(self, problem: MilpProblem) -> Solution:
        """Solve a problem that is not part of the series. The next solve starts from the same basis as this one."""
        basis = self.basis
        try:
            return self.solve(problem)
        finally:
            self.basis = basis

    def _without_shedding_for_commitment(self, problem: MilpProblem, kept: Solution) -> Solution:
        """Keep the long-term unit commitment as far as possible, without shedding load for it.

        Shedding at a stated price is a cost, which ranks below the commitment. So the plan `kept` may shed load only
        to keep the commitment. This limits the shedding to that of a plan without the commitment.
        """
        aims = problem.aims
        committed = aims.rank == Rank.COMMITMENT.value
        if not committed.any() or (shed_kwh := aims.shed @ kept.x[: len(aims.shed)]) <= _SHED_ROUNDING_KWH:
            return kept
        with contextlib.suppress(PlanningError):
            free = self._solve(replace(problem, aims=replace(aims, weight=aims.weight * ~committed)))
            if (least_kwh := aims.shed @ free.x[: len(aims.shed)]) < shed_kwh - _SHED_ROUNDING_KWH:
                row = sparse.csr_array(aims.shed[None])
                return self._solve(
                    problem.with_rows(row, np.array([-np.inf]), np.array([least_kwh + _TOLERANCE]))
                )
        return kept

    def _solve(self, problem: MilpProblem) -> Solution:
        self._limits = SearchLimits(
            self.gap, self.work, time.monotonic() + self.seconds, self.options, self.other
        )
        problem = drop_negligible_terms(without_tiny_entries(problem))
        rank, rank_gap = problem.aims.rank, 0.0
        open_slacks = (rank > 0) & (problem.aims.weight > 0) & (problem.upper > 0)
        estimate: Array | None = None
        first_rank_row = len(problem.row_upper)
        while open_slacks.any():
            with contextlib.suppress(PlanningError):
                if found := self._minimise_money(_with_slacks_fixed(problem, open_slacks)):
                    return replace(found, gap=rank_gap) if rank_gap > found.gap else found
            if estimate is None:
                weights = (
                    open_slacks * problem.aims.weight * _ESTIMATE_RATIO ** (rank[open_slacks].max() - rank)
                )
                estimate = self._minimise_slacks(problem, weights, replace(self._limits, gap=1.0)).x
            problem, open_slacks, least = self._hold_next_rank(problem, open_slacks, estimate)
            if least:
                estimate, rank_gap = least.x, max(rank_gap, least.gap)
        if not (
            found := self._minimise_money(problem) or self._retry_with_wider_ranks(problem, first_rank_row)
        ):
            raise PlanningError("the window is infeasible")
        return replace(found, gap=rank_gap) if rank_gap > found.gap else found

    def _retry_with_wider_ranks(self, problem: MilpProblem, first_rank_row: int) -> Solution | None:
        """Widen the ranks' rows a little. A rank's minimum may have used the solver's tolerance, and be infeasible."""
        if len(problem.row_upper) == first_rank_row:
            return None
        row_upper, largest = problem.row_upper.copy(), problem.matrix[first_rank_row:].max(axis=1)
        row_upper[first_rank_row:] += 100 * _TOLERANCE * largest.toarray().ravel()
        return self._minimise_money(replace(problem, row_upper=row_upper))

    def _hold_next_rank(
        self, problem: MilpProblem, open_slacks: Mask, estimate: Array
    ) -> tuple[MilpProblem, Mask, Solution | None]:
        """Fix the ranks that need no slack at 0, up to the first that needs some, and hold that at its minimum.

        Return the new problem, the slacks of the remaining ranks, and the last solution, if a rank was solved.
        """
        aims, least = problem.aims, None
        for rank in np.unique(aims.rank[open_slacks]).tolist():
            slacks = open_slacks & (aims.rank == rank)
            open_slacks, weights = open_slacks & ~slacks, slacks * aims.weight
            if estimate[slacks].max() > _TOLERANCE:
                least = self._minimise_slacks(problem, weights, self._limits)
                if (
                    rank == Rank.NETWORK
                    and (simpler := drop_negligible_terms(problem, least.x)) is not problem
                ):
                    problem, least = simpler, self._minimise_slacks(simpler, weights, self._limits)
                estimate = least.x
            if estimate[slacks].max() > _TOLERANCE:
                most = float(weights @ estimate) * (1 + 1e-10) + _TOLERANCE * float(weights.max())
                row = sparse.csr_array(weights[None])
                return problem.with_rows(row, np.array([-np.inf]), np.array([most])), open_slacks, least
            problem = _with_slacks_fixed(problem, slacks, estimate)
        return problem, open_slacks, least

    def _minimise_slacks(self, problem: MilpProblem, weights: Array, limits: SearchLimits) -> Solution:
        alone = replace(problem, cost=weights, offset=0.0, aims=Aims())
        if not (found := self._minimise(alone, limits, final=False)):
            raise PlanningError("the window is infeasible")
        return found

    def _minimise_money(self, problem: MilpProblem) -> Solution | None:
        return self._minimise(problem, self._limits, final=True)

    def _minimise(self, problem: MilpProblem, limits: SearchLimits, final: bool) -> Solution | None:
        """Minimise the cost, with the indicator rows as lazy constraints. A `final` solve adds ties and duals."""
        lazy = lazy_indicators(problem)
        priced = self.priced_rows.rows if self.priced_rows and final else None
        # With few indicators, a violated one is added for all steps. It is kept in later windows, where the last basis
        # shows which were added.
        if (few := len(lazy.rows) < _MANY_INDICATORS) and self.basis:
            lazy = except_kinds(lazy, problem, self.basis.row_keys)
        for tries in itertools.count():
            # Where other binaries make the search hard, the risk of a second search outweighs the gain.
            too_few = len(lazy.rows) <= (np.count_nonzero(problem.integer) if few else _MANY_INDICATORS - 1)
            if too_few or tries == _LAZY_ROUNDS:
                lazy = lazy.where(np.zeros(len(lazy.rows), bool))
            self._last_subproblem = part = without_indicators(problem, lazy, self._last_subproblem)
            places = None if priced is None else part.row_places(priced)
            search = Search(part.problem, self._relaxation, self.basis, limits, places)
            if not (cheapest := search.run()):
                return None
            found = break_ties(search) if final else cheapest
            self.basis = search.basis if final else self.basis
            x, violated = set_binaries(part.expand_columns(found.x), lazy)
            if not violated.any():
                break
            keys = all_keys(problem.row_keys, len(problem.row_lower))[lazy.rows[violated]]
            lazy = except_kinds(lazy, problem, keys) if few else lazy.where(~violated)
        duals = self._duals(problem, x, part, lazy, search) if final else None
        return Solution(x, found.objective, found.gap, found.bound, problem, duals)

    def _duals(
        self, problem: MilpProblem, x: Array, part: Subproblem, lazy: Indicators, search: Search
    ) -> Duals | None:
        """Return the duals of the plan x, if they are wanted. `part` is what the search was given of the problem."""
        if (wanted := self.priced_rows) is None:
            return None
        known = search.response and search.response.expanded(part)
        if known and known.exact and keep_flows_apart(x, known.directions, lazy):
            return Duals(known.duals, lambda: known.duals[wanted.rows])
        return PriceFinder(self._highs_for_prices, problem, x, wanted, known).duals()


def _with_slacks_fixed(problem: MilpProblem, slacks: Mask, at: Array | None = None) -> MilpProblem:
    """Fix these slacks at 0, or limit them to their values `at` a plan in which they are within the tolerance."""
    return replace(problem, upper=np.where(slacks, 0.0 if at is None else at.clip(0), problem.upper))
