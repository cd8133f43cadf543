"""A basic solution of the simplex method, with its reduced costs.

The simplex method treats a row's value as one more variable, whose reduced cost is the row's dual. So arrays over the
*variables* have the columns first, and then the rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from controllers.solver.basis import Basis
from controllers.solver.highs import as_array
from controllers.solver.problem import Bounds, MilpProblem
from controllers.solver.subproblem import Subproblem
from scenarios.core.clock import Array, Indices, Mask

# A reduced cost below this counts as 0, once the costs are scaled.
DUAL_TOLERANCE = 1e-8
# HiGHS's own feasibility tolerance.
PRIMAL_TOLERANCE = 1e-7
# A smaller change of a variable, for a rise of 1, is rounding.
DIRECTION_TOLERANCE = 1e-9


class LpSolution(NamedTuple):
    x: Array
    objective: float


class BasisResponse(NamedTuple):
    """What one basis gives: the duals of all rows, and how the plan changes when each group of rows rises by 1.

    `directions` is indexed by column and group. The duals are `optimal` for certain only in a problem without
    integers. They are also `exact` as prices if a short step along each direction keeps all bounds.
    """

    duals: Array
    directions: Array
    optimal: bool
    exact: bool
    basis: Callable[[], Basis | None]

    def expanded(self, part: Subproblem) -> BasisResponse:
        """Convert it from a subproblem's rows and columns to those of the whole problem."""
        return self._replace(
            duals=part.expand_rows(self.duals), directions=part.expand_columns(self.directions)
        )


@dataclass
class Vertex:
    """The point at which a run of the simplex method ended. What is seldom needed is computed on first use."""

    problem: MilpProblem
    # The bounds of the columns in that run.
    bounds: Bounds
    highs_solution: Any
    x: Array
    # The basic variables, and the directions by variable and priced group. Both are read from HiGHS when they are
    # first needed, while it still holds this basis.
    basic: Indices | None = None
    directions: Array | None = None
    # The reduced costs of the scaled money, if the run minimised something else.
    money: Array | None = None
    # HiGHS's own copy of the basis, once it has been asked for.
    warm_start: Any = None

    @cached_property
    def point(self) -> LpSolution:
        return LpSolution(self.x, self.problem.objective(self.x))

    @cached_property
    def values(self) -> Array:
        """The values of all variables. Unlike A·x, HiGHS's values of the rows are exactly at the bounds that bind."""
        return np.concatenate([self.x, as_array(self.highs_solution.row_value)])

    @cached_property
    def room(self) -> Array:
        """How far each variable can fall, and how far it can rise."""
        (lower, upper), problem = self.bounds, self.problem
        room = (
            np.concatenate([lower, problem.row_lower, upper, problem.row_upper]).reshape(2, -1) - self.values
        )
        room[0] *= -1
        return room

    @cached_property
    def _can_move(self) -> Mask:
        return np.asarray(self.room > active_tolerance(float(np.abs(self.x).max())))

    @cached_property
    def reduced_costs(self) -> Array:
        solution = self.highs_solution
        return as_array(solution.col_dual + solution.row_dual) if self.money is None else self.money

    @cached_property
    def basis(self) -> Basis | None:
        return None if self.basic is None else Basis.of(self.problem, self.room, self.basic)

    def is_optimal(self, reduced: Array) -> bool:
        """Return whether no variable can move in the direction that its reduced cost favours."""
        can_fall, can_rise = self._can_move
        return not ((reduced > DUAL_TOLERANCE) & can_fall | (reduced < -DUAL_TOLERANCE) & can_rise).any()

    def allows(self, directions: Array) -> bool:
        """Return whether a short step along each of these directions keeps all variables within their bounds."""
        at_lower, at_upper = directions[~self._can_move[0]], directions[~self._can_move[1]]
        return bool(max(-at_lower.min(initial=0.0), at_upper.max(initial=0.0)) <= DIRECTION_TOLERANCE)


def active_tolerance(largest: float) -> float:
    """Return the distance within which a bound is active, for a plan with this largest value."""
    return 2 * PRIMAL_TOLERANCE + 1e-12 * largest
