"""Solve a window's aims in their order: the ranks, then money, then ties."""

from __future__ import annotations

import contextlib
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from controllers.solver.basis import Basis
from controllers.solver.branch_and_bound import Limits, OtherSearch, Search
from controllers.solver.duals import PricedRows, marginal_prices
from controllers.solver.excerpt import Excerpt
from controllers.solver.highs import Options, open_highs
from controllers.solver.problem import Aims, MilpProblem, PlanningError, Rank, Solution, all_keys
from controllers.solver.relaxation import Relaxation
from controllers.solver.standing import conceded
from controllers.solver.switches import dispensable, set_binaries, unlike, without
from controllers.solver.ties import break_ties
from scenarios.core.clock import Array, Indices, Mask

_NOISE = 1e-7
# Only a first guess, which shows the ranks that need no slack, weighs one rank against the next.
_GUESS_RATIO = 10.0
# After these rounds all switches that were left out come back.
_MANY_SWITCHES, _SWITCH_ROUNDS = 1000, 4


class Solver:
    """Solves a series of similar problems. Raises `PlanningError` where one has no plan."""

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
        self._lighter: Excerpt | None = None
        # All that one solve hands to the next.
        self.basis: Basis | None = None
        # With this, a solution has duals.
        self.priced_rows: PricedRows | None = None
        # The last solution, or the problem that had none.
        self.last: Solution | MilpProblem | None = None

    def solve(self, problem: MilpProblem) -> Solution:
        self.last = problem
        self.last = solution = self._solve(problem)
        return solution

    def _solve(self, problem: MilpProblem) -> Solution:
        """The usual window needs no slack, so that is tried first."""
        self._limits = Limits(self.gap, self.work, time.monotonic() + self.seconds, self.options, self.other)
        problem = conceded(replace(problem, aims=problem.aims.widened(len(problem.cost))))
        rank, rank_gap = problem.aims.rank, 0.0
        loose = (rank > 0) & (problem.aims.weight > 0) & (problem.upper > 0)
        guess: Array | None = None
        height = len(problem.row_upper)
        while loose.any():
            with contextlib.suppress(PlanningError):
                if found := self._cheapest(_held(problem, loose)):
                    return replace(found, gap=rank_gap) if rank_gap > found.gap else found
            if guess is None:
                weights = loose * problem.aims.weight * _GUESS_RATIO ** (rank[loose].max() - rank)
                guess = self._least(problem, weights, replace(self._limits, gap=1.0)).x
            problem, loose, least = self._settle_one(problem, loose, guess)
            if least:
                guess, rank_gap = least.x, max(rank_gap, least.gap)
        if not (found := self._cheapest(problem) or self._with_more_room(problem, height)):
            raise PlanningError("the window is infeasible")
        return replace(found, gap=rank_gap) if rank_gap > found.gap else found

    def _with_more_room(self, problem: MilpProblem, height: int) -> Solution | None:
        """A rank's best may rest on the solver's tolerance, and so be out of reach. Its rows follow `height`."""
        if len(problem.row_upper) == height:
            return None
        row_upper = problem.row_upper.copy()
        row_upper[height:] += 100 * _NOISE * problem.matrix[height:].max(axis=1).toarray().ravel()
        return self._cheapest(replace(problem, row_upper=row_upper))

    def _settle_one(
        self, problem: MilpProblem, loose: Mask, guess: Array
    ) -> tuple[MilpProblem, Mask, Solution | None]:
        """Hold the ranks at their best, down to the first that needs slack."""
        aims, least = problem.aims, None
        for rank in np.unique(aims.rank[loose]).tolist():
            own = loose & (aims.rank == rank)
            loose, weights = loose & ~own, own * aims.weight
            if guess[own].max() > _NOISE:
                least = self._least(problem, weights, self._limits)
                if rank == Rank.NETWORK and (weaker := conceded(problem, least.x)) is not problem:
                    problem, least = weaker, self._least(weaker, weights, self._limits)
                guess = least.x
            if guess[own].max() > _NOISE:
                most = float(weights @ guess) * (1 + 1e-10) + _NOISE * float(weights.max())
                row = sparse.csr_array(weights[None])
                return problem.with_rows(row, np.array([-np.inf]), np.array([most])), loose, least
            problem = _held(problem, own, guess)
        return problem, loose, least

    def _least(self, problem: MilpProblem, weights: Array, limits: Limits) -> Solution:
        alone = replace(problem, cost=weights, offset=0.0, aims=Aims())
        if not (found := self._minimised(alone, limits, final=False)):
            raise PlanningError("the window is infeasible")
        return found

    def _cheapest(self, problem: MilpProblem) -> Solution | None:
        return self._minimised(problem, self._limits, final=True)

    def _minimised(self, problem: MilpProblem, limits: Limits, final: bool) -> Solution | None:
        left_out = dispensable(problem)
        priced = self.priced_rows.rows if self.priced_rows and final else None
        # Of a few, one that breaks comes back in all steps, and stays: the last window's basis shows which did.
        if (few := len(left_out.rows) < _MANY_SWITCHES) and self.basis:
            left_out = unlike(left_out, problem, self.basis.row_keys)
        for _ in range(_SWITCH_ROUNDS):
            # Where other binaries make the search hard, the risk of a second one outweighs the gain.
            if len(left_out.rows) <= (np.count_nonzero(problem.integer) if few else _MANY_SWITCHES - 1):
                break
            self._lighter = lighter = without(problem, left_out, self._lighter)
            places = None if priced is None else lighter.row_places(priced)
            if not (found := self._searched(lighter.problem, limits, final, places)):
                return None
            x, broken = set_binaries(lighter.whole_x(found.x), left_out)
            if not broken.any():
                found = replace(found, x=x, problem=problem)
                return self._with_duals(found, problem, lighter) if final else found
            keys = all_keys(problem.row_keys, len(problem.row_lower))[left_out.rows[broken]]
            left_out = unlike(left_out, problem, keys) if few else left_out.where(~broken)
        found = self._searched(problem, limits, final, priced)
        return self._with_duals(found, problem, None) if found and final else found

    def _searched(
        self, problem: MilpProblem, limits: Limits, final: bool, priced: Indices | None
    ) -> Solution | None:
        search = Search(problem, self._relaxation, self.basis, limits, priced)
        if (solution := search.run()) and final:
            solution = break_ties(search)
            self.basis = search.basis
        return solution

    def _with_duals(self, solution: Solution, problem: MilpProblem, solved: Excerpt | None) -> Solution:
        """Add the duals, if they are wanted. `solved` is the part of the problem that the search was given."""
        if (wanted := self.priced_rows) is None:
            return solution
        known = self._relaxation.sensitivity(solved.row_places(wanted.rows) if solved else wanted.rows)
        if known and solved:
            known = known.of_whole(solved)
        return replace(
            solution, duals=marginal_prices(self._highs_for_prices, problem, solution.x, wanted, known)
        )


def _held(problem: MilpProblem, slacks: Mask, noise: Array | None = None) -> MilpProblem:
    return replace(problem, upper=np.where(slacks, 0.0 if noise is None else noise.clip(0), problem.upper))
