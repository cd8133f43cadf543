"""Any solver that Pyomo drives, in the place of our own search and of HiGHS's."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver
from scipy import sparse

from controllers.solver.highs import Options, SearchResult
from controllers.solver.portable import as_model
from controllers.solver.problem import MilpProblem, PlanningError
from scenarios.core.errors import suggest

_ENDED = pyo.TerminationCondition
# The name of the absolute gap in Pyomo's older interfaces. The newer ones all call it `abs_gap`.
_GAP_OPTIONS = {"cbc": "allowableGap", "gurobi": "MIPGapAbs", "scip": "limits/absgap"}


class OtherSolver:
    """Solves a problem with a solver of Pyomo's. Raises `ValueError` if the name is unknown or it is not installed."""

    def __init__(self, name: str, options: Options) -> None:
        # Pyomo would run any program of a name that it does not know.
        known = [one for one in pyo.SolverFactory if not one.startswith("_")]
        if name not in known:
            raise ValueError(f'Pyomo has no solver "{name}". {suggest(name, known)}')
        with _quiet():
            usable = (one for one in (f"{name}_direct", name) if one in known and _is_installed(one))
            if (interface := next(usable, None)) is None:
                remedy = (
                    "pip install pyscipopt." if name.startswith("scip") else "Install it, or remove this key."
                )
                raise ValueError(f"{name} is not installed, or Pyomo does not find it. {remedy}")
        self.name, self.interface, self.options = name, interface, options

    def check(self) -> None:
        """Solve min x with 2·x ≥ 1 and x whole, as a test of the options. Raises `ValueError` unless it gives 1."""
        one = np.ones(1)
        problem = MilpProblem(
            one, 0.0, 0 * one, 9 * one, sparse.csr_array([[2.0]]), one, np.inf * one, one > 0
        )
        try:
            x = self.search(problem, time.monotonic() + 60, 0.0).x
        except PlanningError as error:
            raise ValueError(f"{error}. Check the solver and its options.") from None
        if x is None or abs(x[0] - 1) > 1e-4:
            raise ValueError(
                f"{self.name} does not solve mixed-integer programs with these options. Choose another."
            )

    def search(self, problem: MilpProblem, deadline: float, absolute_gap: float) -> SearchResult:
        """Run the solver until its plan is within `absolute_gap` of its bound, or until the deadline."""
        model, solver = as_model(problem), pyo.SolverFactory(self.interface)
        seconds = max(math.ceil(deadline - time.monotonic()), 1)
        try:
            with _quiet():
                results = self._solve(solver, model, seconds, absolute_gap)
                ending = results.solver.termination_condition
                if ending in (_ENDED.infeasible, _ENDED.infeasibleOrUnbounded):
                    return SearchResult(None, math.inf, True)
                if not len(results.solution):
                    raise PlanningError(f"{self.name} ended with: {ending}")
                model.solutions.load_from(results)
        except PlanningError:
            raise
        except Exception as error:  # each interface has errors of its own
            raise PlanningError(f"{self.name} failed: {type(error).__name__}: {error}") from error
        # A variable in no row has no value.
        x = np.clip([variable.value or 0.0 for variable in model.x.values()], problem.lower, problem.upper)
        finished, bound = ending == _ENDED.optimal, results.problem.lower_bound
        if not isinstance(bound, float | int) or not math.isfinite(bound):
            bound = problem.objective(x) if finished else -math.inf
        return SearchResult(x, float(bound), finished)

    def _solve(self, solver: Any, model: Any, seconds: int, absolute_gap: float) -> Any:
        if "abs_gap" in getattr(solver, "config", ()):
            solver.config.abs_gap, solver.config.rel_gap = absolute_gap, 0.0
        elif gap := _GAP_OPTIONS.get(self.name):
            solver.options[gap] = absolute_gap
        for key, value in self.options.items():
            solver.options[key] = value
        if isinstance(solver, PersistentSolver):
            solver.set_instance(model)
        return solver.solve(model, load_solutions=False, timelimit=seconds)


def _is_installed(name: str) -> bool:
    try:
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    except Exception:
        return False


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Pyomo's log, which repeats what Pyomo also raises or returns."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
