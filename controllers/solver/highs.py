"""HiGHS, kept between solves and told only what changed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from controllers.solver.problem import PlanningError, Problem, Solution
from scenarios.core.clock import Array

Options = Mapping[str, bool | int | float | str]
_STATUS = highspy.HighsModelStatus
# Beyond this many changed coefficients it is quicker to pass the whole problem.
_MOST_SINGLE_CHANGES = 300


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


def _pass(highs: Any, problem: Problem, integer: bool) -> None:
    matrix = problem.matrix
    kinds = problem.integer.astype(np.int32) * integer
    status = highs.passModel(
        *matrix.shape[::-1],
        len(matrix.data),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        problem.offset,
        *(problem.cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, kinds),
    )
    if status == highspy.HighsStatus.kError:
        raise PlanningError("HiGHS refused the problem: a number in it is too large")


class Relaxation:
    """The problem without integrality. Each solve starts from the last basis."""

    def __init__(self, options: Options) -> None:
        self._highs = open_highs(options)
        self._loaded: Problem | None = None
        self._lower = self._upper = np.zeros(0)

    def load(self, problem: Problem) -> None:
        highs, old, self._loaded = self._highs, self._loaded, None
        new = problem.matrix
        same_pattern = (
            old is not None
            and old.matrix.shape == new.shape
            and np.array_equal(old.matrix.indptr, new.indptr)
            and np.array_equal(old.matrix.indices, new.indices)
        )
        changed = np.flatnonzero(old.matrix.data != new.data) if old and same_pattern else None
        if old is None or changed is None or len(changed) > _MOST_SINGLE_CHANGES:
            self._reload(problem)
        else:
            rows = np.searchsorted(new.indptr, changed, side="right") - 1
            for entry in zip(
                rows.tolist(), new.indices[changed].tolist(), new.data[changed].tolist(), strict=True
            ):
                highs.changeCoeff(*entry)
            if len(at := np.flatnonzero(old.cost != problem.cost)):
                highs.changeColsCost(len(at), at, problem.cost[at])
            at = np.flatnonzero((old.row_lower != problem.row_lower) | (old.row_upper != problem.row_upper))
            if len(at):
                highs.changeRowsBounds(len(at), at, problem.row_lower[at], problem.row_upper[at])
            highs.changeObjectiveOffset(problem.offset)
        self._loaded = problem

    def _reload(self, problem: Problem) -> None:
        """Keep what fits of the basis: rows and columns come and go only at the end."""
        basis = self._highs.getBasis()
        _pass(self._highs, problem, integer=False)
        self._lower, self._upper = problem.lower, problem.upper
        if basis.valid:
            (rows, columns), kind = problem.matrix.shape, highspy.HighsBasisStatus
            basis.col_status = (basis.col_status + [kind.kLower] * columns)[:columns]
            basis.row_status = (basis.row_status + [kind.kBasic] * rows)[:rows]
            basis.alien = True
            self._highs.setBasis(basis)

    def solve(self, lower: Array, upper: Array, seconds: float) -> Solution | None:
        """The optimum within these bounds, or None where there is none."""
        highs = self._highs
        if len(at := np.flatnonzero((lower != self._lower) | (upper != self._upper))):
            highs.changeColsBounds(len(at), at, lower[at], upper[at])
        self._lower, self._upper = lower, upper
        # HiGHS compares the limit with the time of all its solves so far.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.0))
        highs.run()
        status = highs.getModelStatus()
        if status == _STATUS.kOptimal:
            return Solution(np.array(highs.getSolution().col_value), highs.getObjectiveValue(), 0.0)
        if status == _STATUS.kInfeasible:
            return None
        highs.clearSolver()
        raise PlanningError(f"HiGHS ended with: {highs.modelStatusToString(status)}")


def solve_whole(
    problem: Problem, options: Options, seconds: float, gap: float, start: Array | None
) -> Solution:
    """HiGHS's own branch and cut. A time-out gives the best plan found, with its gap."""
    for presolve in ({}, {"presolve": "off"}):  # presolve can call a feasible problem infeasible
        # These two heuristics take most of the time on small windows, which branching closes sooner.
        quick = {"mip_heuristic_run_feasibility_jump": False, "mip_allow_restart": False}
        highs = open_highs(
            {"mip_rel_gap": gap, **quick, **options, **presolve, "time_limit": max(seconds, 0.0)}
        )
        _pass(highs, problem, integer=True)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.run()
        info, status = highs.getInfo(), highs.getModelStatus()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if found and (status == _STATUS.kOptimal or problem.integer.any()):
            proven = info.mip_gap if problem.integer.any() else 0.0
            return Solution(np.array(highs.getSolution().col_value), info.objective_function_value, proven)
        if status == _STATUS.kTimeLimit:
            break
    raise PlanningError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
