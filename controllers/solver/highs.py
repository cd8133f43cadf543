"""HiGHS: linear programs from a given basis, and its own branch and cut."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np

from controllers.solver.basis import Basis
from controllers.solver.duals import Probe, rising_duals
from controllers.solver.problem import Duals, PlanningError, Problem
from scenarios.core.clock import Array

Options = Mapping[str, bool | int | float | str]
_STATUS = highspy.HighsModelStatus
_KINDS = np.array([highspy.HighsBasisStatus(number) for number in range(4)], dtype=object)
_DUAL, _PRIMAL = 1, 4
# A reduced cost below this, once the costs are scaled, is a tie.
_TIE = 1e-8
# HiGHS's own tolerance for standing at a bound.
_FEASIBLE = 1e-7
# A unit of work is a round of the search on so many coefficients. Even a huge problem gets through its first cuts.
_ENTRIES_OF_A_ROUND, _FEWEST_ROUNDS = 10_000, 60


class Point(NamedTuple):
    x: Array
    objective: float


def open_highs(options: Options) -> Any:
    """Raises `ValueError` for an option that HiGHS does not take, since it would ignore it in silence."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in options.items():
        if name == "threads":
            raise ValueError(
                "threads cannot be set: HiGHS keeps one setting for the whole process. Remove it."
            )
        if highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            raise ValueError(f'HiGHS has no option "{name}". Check its spelling.')
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f'HiGHS does not take {value!r} for "{name}".')
    return highs


def _scale(cost: Array) -> float:
    """A power of two that brings the costs near 1, so that HiGHS's tolerances suit any currency."""
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    largest = float(sizes.max())
    return 2.0 ** -round(math.log2(largest * max(float(sizes.min()), 1e-8 * largest)) / 2)


def _pass(highs: Any, problem: Problem, integer: bool) -> float:
    """Return the factor on the costs. The offset is left out, since it only blurs the objective."""
    matrix, scale = problem.matrix, _scale(problem.cost)
    kinds = problem.integer.astype(np.int32) * integer
    status = highs.passModel(
        *matrix.shape[::-1],
        len(matrix.data),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        *(scale * problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, kinds),
    )
    if status == highspy.HighsStatus.kError:
        raise PlanningError("HiGHS refused the problem: a number in it is too large")
    return scale


class Relaxation:
    """The problem without integrality. Each solve starts where the last one ended."""

    def __init__(self, options: Options) -> None:
        self._highs = open_highs(options)
        self._strategy = options.get("simplex_strategy", _DUAL)
        # HiGHS hands out lists, which are slow to make.
        self._converted: Array | None = None

    def load(self, problem: Problem, basis: Basis | None, deadline: float) -> None:
        highs, self.problem, self._deadline = self._highs, problem, deadline
        self._scale = _pass(highs, problem, integer=False)
        self._lower, self._upper = problem.lower, problem.upper
        # The last optimum, while HiGHS still stands on it; and the rows that `break_ties` has pinned.
        self._last: Point | None = None
        self._pinned: Any = None
        if basis:
            given = highspy.HighsBasis()
            given.col_status, given.row_status = (
                _KINDS[kind].tolist() for kind in basis.for_problem(problem)
            )
            given.alien = True
            highs.setBasis(given)

    def solve(self, lower: Array, upper: Array) -> Point | None:
        """The optimum within these bounds, or None where there is none."""
        if (rows := self._pinned) is not None:
            problem, self._pinned = self.problem, None
            self._highs.changeRowsBounds(len(rows), rows, problem.row_lower[rows], problem.row_upper[rows])
            self._set_costs(self._scale * problem.cost)
        if self._set_bounds(lower, upper) or not self._last:
            self._last = None
            self._last = self._run(self._strategy)
        return self._last

    def duals(self, probe: Probe) -> Duals:
        """Those of the last solve."""
        assert self._last
        rows, bounds = self._row_duals() / self._scale, (self._lower, self._upper)
        return Duals(
            rows, rising_duals(self._highs, self.problem, bounds, self._scale, self._last.x, rows, probe)
        )

    def _row_duals(self) -> Array:
        if self._converted is None:
            self._converted = np.array(self._optimum.row_dual)
        return self._converted

    def break_ties(self, ties: Array) -> Point | None:
        """Of all the optima of the last solve, the one with the least `ties·x`.

        They are the points at which every row and column with a dual value stays where it is.
        """
        highs, problem, last = self._highs, self.problem, self._last
        assert last
        fixed = np.abs(self._optimum.col_dual) > _TIE
        lower, upper = np.where(fixed, last.x, self._lower), np.where(fixed, last.x, self._upper)
        activity, low, high = problem.matrix @ last.x, problem.row_lower, problem.row_upper
        pinned = (np.abs(self._row_duals()) > _TIE) & (low < high)
        sides = np.where(high - activity < activity - low, high, low)
        row_bounds = np.where(pinned, sides, low), np.where(pinned, sides, high)
        # Mostly it is the best already, which one solve with the basis matrix shows for far less than a run.
        if (duals := self._duals_for(ties)) is not None and (
            _cannot_gain(ties - duals @ problem.matrix, last.x, lower, upper)
            and _cannot_gain(duals, activity, *row_bounds)
        ):
            return last
        self._last, rows = None, np.flatnonzero(pinned)
        self._pinned = rows
        self._set_bounds(lower, upper)
        highs.changeRowsBounds(len(rows), rows, sides[rows], sides[rows])
        self._set_costs(ties)
        return self._run(_PRIMAL)

    def _duals_for(self, cost: Array) -> Array | None:
        """The rows' duals in the present basis, if these were the costs."""
        known, basic = self._highs.getBasicVariables()
        if known != highspy.HighsStatus.kOk or not len(basic):
            return None
        solved, duals = self._highs.getBasisTransposeSolve(np.where(basic >= 0, cost[basic.clip(0)], 0.0))
        return np.asarray(duals) if solved == highspy.HighsStatus.kOk else None

    def basis(self, x: Array) -> Basis | None:
        """That of the last solve, which gave x."""
        status, basic = self._highs.getBasicVariables()
        return Basis.of(self.problem, x, basic) if status == highspy.HighsStatus.kOk else None

    def _set_bounds(self, lower: Array, upper: Array) -> bool:
        if len(at := np.flatnonzero((lower != self._lower) | (upper != self._upper))):
            self._highs.changeColsBounds(len(at), at, lower[at], upper[at])
        self._lower, self._upper = lower, upper
        return bool(len(at))

    def _set_costs(self, cost: Array) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def _run(self, strategy: Any) -> Point | None:
        highs = self._highs
        highs.setOptionValue("simplex_strategy", strategy)
        for _ in range(2):
            # HiGHS compares the limit with the time of all its solves so far.
            highs.setOptionValue("time_limit", highs.getRunTime() + max(self._deadline - time.monotonic(), 0))
            highs.run()
            status = highs.getModelStatus()
            if status == _STATUS.kOptimal:
                self._optimum, self._converted = highs.getSolution(), None
                x = np.array(self._optimum.col_value)
                return Point(x, self.problem.objective(x))
            if status == _STATUS.kInfeasible:
                return None
            highs.clearSolver()  # a stale basis may fail where a fresh solve does not
        raise PlanningError(f"HiGHS ended with: {highs.modelStatusToString(status)}")


def _cannot_gain(slopes: Array, values: Array, lower: Array, upper: Array) -> bool:
    """Whether all that has a slope stands at the bound to which it falls."""
    room = np.where(slopes > 0, values - lower, upper - values)
    return not (room[np.abs(slopes) > _TIE] > _FEASIBLE).any()


class Searched(NamedTuple):
    """What HiGHS's search found, and its lower bound, which is infinite for an infeasible problem."""

    x: Array | None
    bound: float
    finished: bool


def _count_down(rounds_left: Iterator[int], event: Any) -> None:
    """HiGHS asks after each round of cuts and each node, and so as often on any machine."""
    if next(rounds_left, None) is None:
        event.interrupt()


def solve_whole(
    problem: Problem, options: Options, deadline: float, work: int, distance: float, start: Array | None
) -> Searched:
    """HiGHS's own branch and cut, until its plan lies within `distance` of its bound or the work is done."""
    rounds = max(work * _ENTRIES_OF_A_ROUND // max(problem.matrix.nnz, 1), min(work, _FEWEST_ROUNDS))
    for presolve in ({}, {"presolve": "off"}):  # presolve can call a feasible problem infeasible
        # These two heuristics take most of the time on small windows, which branching closes sooner.
        quick = {"mip_heuristic_run_feasibility_jump": False, "mip_allow_restart": False}
        gaps = {"mip_rel_gap": 0.0, "mip_abs_gap": distance * _scale(problem.cost)}
        seconds = max(deadline - time.monotonic(), 0.0)
        highs = open_highs({**gaps, **quick, **options, **presolve, "time_limit": seconds})
        scale = _pass(highs, problem, integer=True)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.cbMipInterrupt.subscribe(partial(_count_down, iter(range(rounds))))
        highs.run()
        info, status = highs.getInfo(), highs.getModelStatus()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if found or status in (_STATUS.kTimeLimit, _STATUS.kSolutionLimit, _STATUS.kInterrupt):
            x = np.array(highs.getSolution().col_value) if found else None
            return Searched(x, info.mip_dual_bound / scale + problem.offset, status == _STATUS.kOptimal)
    if status == _STATUS.kInfeasible:
        return Searched(None, math.inf, True)
    raise PlanningError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
