"""HiGHS: its options, how a problem is passed to it, and its own branch and cut."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np

from controllers.solver.problem import MilpProblem, PlanningError
from scenarios.core.clock import Array

Options = Mapping[str, bool | int | float | str]
_STATUS = highspy.HighsModelStatus
_BASIS_STATUSES = np.array([highspy.HighsBasisStatus(number) for number in range(4)], dtype=object)
# A unit of work is one round of the search on this many coefficients. A huge problem still gets its first cuts.
_ENTRIES_PER_ROUND, _FEWEST_ROUNDS = 10_000, 60
# HiGHS's `small_matrix_value`.
_SMALLEST_ENTRY = 1e-9


def open_highs(options: Options) -> Any:
    """Return a new instance. Raises `ValueError` for an option that HiGHS would ignore without a message."""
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


def cost_scale(cost: Array) -> float:
    """Return a power of two that brings the costs near 1, so that HiGHS's tolerances suit any currency."""
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    largest = float(sizes.max())
    return 2.0 ** -round(math.log2(largest * max(float(sizes.min()), 1e-8 * largest)) / 2)


def without_tiny_entries(problem: MilpProblem) -> MilpProblem:
    """Set the coefficients that HiGHS ignores to 0, so that its plan also meets the rows when we check them."""
    data = problem.matrix.data
    tiny = (data <= _SMALLEST_ENTRY) & (data >= -_SMALLEST_ENTRY) & (data != 0)
    return problem.with_entries(np.where(tiny, 0.0, data)) if tiny.any() else problem


def as_array(values: list[float]) -> Array:
    """Convert one of HiGHS's lists. This is faster than `np.array`."""
    return np.fromiter(values, float, len(values))


def pass_problem(highs: Any, problem: MilpProblem, cost: Array, integer: bool) -> None:
    """Pass the problem with this cost in place of its own. The offset is left out, since it only costs precision."""
    matrix = problem.matrix
    kinds = problem.integer.astype(np.int32) * integer
    status = highs.passModel(
        *matrix.shape[::-1],
        len(matrix.data),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        *(cost, problem.lower, problem.upper, problem.row_lower, problem.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, kinds),
    )
    if status == highspy.HighsStatus.kError:
        raise PlanningError("HiGHS refused the problem: a number in it is too large")


def pass_basis(highs: Any, columns: Any, rows: Any) -> None:
    """Set the statuses to start from. HiGHS repairs them if they do not form a basis."""
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = _BASIS_STATUSES[columns].tolist(), _BASIS_STATUSES[rows].tolist()
    basis.alien = True
    highs.setBasis(basis)


class SearchResult(NamedTuple):
    """The best plan of a MIP solver, its lower bound (infinite if infeasible), and whether it reached the gap."""

    x: Array | None
    bound: float
    finished: bool


def _count_down(rounds_left: Iterator[int], event: Any) -> None:
    """Interrupt HiGHS when no rounds are left. It calls this after each round of cuts and each node, on any machine."""
    if next(rounds_left, None) is None:
        event.interrupt()


def rounds_for(problem: MilpProblem, work: int) -> int:
    """Convert a work limit to a number of rounds. A problem with more coefficients gets fewer."""
    return max(work * _ENTRIES_PER_ROUND // max(int(problem.matrix.nnz), 1), min(work, _FEWEST_ROUNDS))


def branch_and_cut(
    problem: MilpProblem,
    options: Options,
    deadline: float,
    work: int,
    absolute_gap: float,
    start: Array | None,
) -> SearchResult:
    """Run HiGHS's own MIP solver, until its plan is within `absolute_gap` of its bound or a limit is reached."""
    scale = cost_scale(problem.cost)
    for presolve in ({}, {"presolve": "off"}):  # presolve can call a feasible problem infeasible
        # These two heuristics take most of the time on small windows, which branching closes sooner.
        quick = {"mip_heuristic_run_feasibility_jump": False, "mip_allow_restart": False}
        gaps = {"mip_rel_gap": 0.0, "mip_abs_gap": absolute_gap * scale}
        seconds = max(deadline - time.monotonic(), 0.0)
        highs = open_highs({**gaps, **quick, **options, **presolve, "time_limit": seconds})
        pass_problem(highs, problem, scale * problem.cost, integer=True)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.cbMipInterrupt.subscribe(partial(_count_down, iter(range(rounds_for(problem, work)))))
        highs.run()
        info, status = highs.getInfo(), highs.getModelStatus()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if found or status in (_STATUS.kTimeLimit, _STATUS.kSolutionLimit, _STATUS.kInterrupt):
            x = np.array(highs.getSolution().col_value) if found else None
            return SearchResult(x, info.mip_dual_bound / scale + problem.offset, status == _STATUS.kOptimal)
    if status == _STATUS.kInfeasible:
        return SearchResult(None, math.inf, True)
    raise PlanningError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
