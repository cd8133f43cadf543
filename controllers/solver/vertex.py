"""A basic solution of the simplex method, with its reduced costs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from controllers.solver.basis import BasicVariables, Basis
from controllers.solver.highs import as_array
from controllers.solver.problem import Bounds, MilpProblem
from controllers.solver.subproblem import Subproblem
from scenarios.core.clock import Array

# A reduced cost below this counts as 0, once the costs are scaled.
DUAL_TOLERANCE = 1e-8
# HiGHS's own feasibility tolerance.
PRIMAL_TOLERANCE = 1e-7


class LpSolution(NamedTuple):
    x: Array
    objective: float


class ReducedCosts(NamedTuple):
    """How an objective changes with each column (its reduced cost) and each row (its dual), in one basis."""

    columns: Array
    rows: Array


class BasisResponse(NamedTuple):
    """What one basis gives: the duals of all rows, and how the plan changes when each group of rows rises by 1.

    `directions` is indexed by column and group.
    """

    duals: Array
    directions: Array
    basis: Callable[[], Basis | None]

    def expanded(self, part: Subproblem) -> BasisResponse:
        """Convert it from a subproblem's rows and columns to those of the whole problem."""
        return BasisResponse(part.expand_rows(self.duals), part.expand_columns(self.directions), self.basis)


@dataclass
class Vertex:
    """The point at which a run of the simplex method ended. What is seldom needed is computed on first use."""

    problem: MilpProblem
    highs_solution: Any
    x: Array
    # Both are read from HiGHS when they are first needed, while it still holds this basis.
    basic: BasicVariables | None = None
    directions: Array | None = None
    # The reduced costs of the scaled money, if the run minimised something else.
    money: ReducedCosts | None = None
    # HiGHS's own copy of the basis, once it has been asked for.
    warm_start: Any = None

    @cached_property
    def point(self) -> LpSolution:
        return LpSolution(self.x, self.problem.objective(self.x))

    @cached_property
    def activity(self) -> Array:
        """HiGHS's own values of the rows. Unlike A·x, they are exactly at the bounds that bind."""
        return as_array(self.highs_solution.row_value)

    @cached_property
    def reduced_costs(self) -> ReducedCosts:
        solution = self.highs_solution
        return self.money or ReducedCosts(as_array(solution.col_dual), as_array(solution.row_dual))

    @cached_property
    def basis(self) -> Basis | None:
        return None if self.basic is None else Basis.of(self.problem, self.x, self.activity, self.basic)

    def is_optimal(self, reduced: ReducedCosts | None, bounds: Bounds, row_bounds: Bounds) -> bool:
        """Return whether this point minimises the objective that has these reduced costs, within these bounds."""
        return (
            reduced is not None
            and _is_dual_feasible(reduced.columns, self.x, *bounds)
            and _is_dual_feasible(reduced.rows, self.activity, *row_bounds)
        )


def _is_dual_feasible(reduced: Array, values: Array, lower: Array, upper: Array) -> bool:
    """Return whether no value could move within its bounds in the direction that its reduced cost favours."""
    could_fall = (reduced > DUAL_TOLERANCE) & (values > lower + PRIMAL_TOLERANCE)
    could_rise = (reduced < -DUAL_TOLERANCE) & (values < upper - PRIMAL_TOLERANCE)
    return not (could_fall | could_rise).any()
