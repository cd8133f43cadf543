"""The problem without integrality, solved by HiGHS's simplex method from a given basis."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np

from controllers.solver.basis import Basic, Basis
from controllers.solver.curves import curves_in
from controllers.solver.excerpt import Excerpt
from controllers.solver.highs import Options, cost_scale, open_highs, pass_basis, pass_problem
from controllers.solver.problem import Bounds, MilpProblem, PlanningError
from scenarios.core.clock import Array, Indices

_STATUS, _OK = highspy.HighsModelStatus, highspy.HighsStatus.kOk
# A reduced cost below this, once the costs are scaled, is a tie.
_TIE = 1e-8
# HiGHS's own tolerance for standing at a bound.
_FEASIBLE = 1e-7
# The ε by which the priced rows rise: far above that tolerance, and below any usual power.
_PERTURBATION = 1e-4
# So much of the ties is added to the scaled costs. That saves a run for them; whether it cost money is checked.
_LEAN = 1e-5
# With so many rows and no basis to start from, it doubles the time instead.
_MANY_ROWS = 10_000
_PLAIN = {
    "simplex_strategy": 1,
    "dual_feasibility_tolerance": 1e-7,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
    "simplex_dual_edge_weight_strategy": -1,
}
_PRIMAL = _PLAIN | {"simplex_strategy": 4}
# Steepest-edge weights would be worked out anew for each basis, which takes longer than the few pivots.
_FROM_A_MARK = _PLAIN | {"simplex_dual_edge_weight_strategy": 1}
# HiGHS's own perturbation and tolerance would drown so small a share.
_LEANING = _PLAIN | {"dual_feasibility_tolerance": 1e-9, "dual_simplex_cost_perturbation_multiplier": 0.0}
# In so small a problem, those weights never repay their making.
_FEW_ROWS, _SMALL = 500, _LEANING | {"simplex_dual_edge_weight_strategy": 1}


class LpSolution(NamedTuple):
    x: Array
    objective: float


class Sensitivity(NamedTuple):
    """What one basis gives: the duals of all rows, and how the plan changes when a group of rows rises by 1."""

    duals: Array
    directions: list[Array]
    basis: Callable[[], Basis | None]

    def of_whole(self, excerpt: Excerpt) -> Sensitivity:
        """Convert it from an excerpt's rows and columns to those of the whole problem."""
        return Sensitivity(
            excerpt.whole_rows(self.duals), list(map(excerpt.whole_x, self.directions)), self.basis
        )


class Slopes(NamedTuple):
    """What an objective gains with each column and each row, in one basis."""

    columns: Array
    rows: Array


@dataclass
class _Vertex:
    """Where a run ended. `money` are the slopes of the scaled costs, if the run did not minimise those alone."""

    problem: MilpProblem
    solution: Any
    x: Array
    basic: Basic | None
    money: Slopes | None = None
    mark: Any = None

    @cached_property
    def point(self) -> LpSolution:
        return LpSolution(self.x, self.problem.objective(self.x))

    @cached_property
    def activity(self) -> Array:
        return np.asarray(self.problem.matrix @ self.x)

    @cached_property
    def slopes(self) -> Slopes:
        return self.money or Slopes(np.array(self.solution.col_dual), np.array(self.solution.row_dual))

    @cached_property
    def basis(self) -> Basis | None:
        return None if self.basic is None else Basis.of(self.problem, self.x, self.activity, self.basic)

    def is_least(self, slopes: Slopes | None, bounds: Bounds, row_bounds: Bounds) -> bool:
        return (
            slopes is not None
            and _cannot_gain(slopes.columns, self.x, *bounds)
            and _cannot_gain(slopes.rows, self.activity, *row_bounds)
        )


class Relaxation:
    """Each solve starts where the last one ended. The other methods are about the last solve."""

    def __init__(self, options: Options) -> None:
        self._highs, self._options = open_highs(options), options
        self._settings: Options = {}

    def load(
        self, problem: MilpProblem, basis: Basis | None, deadline: float, priced: Indices | None = None
    ) -> None:
        """Pass a problem to HiGHS. The first solve looks for a basis that stays feasible if the `priced` rows rise."""
        self.curves, self._excerpt = curves_in(problem), None
        if self.curves:
            self._excerpt = Excerpt(problem, self.curves.rows, np.ones(len(problem.cost), bool))
            problem = self._excerpt.problem
        self.problem, self._deadline, self._scale = problem, deadline, cost_scale(problem.cost)
        self._money, ties = self._scale * problem.cost, problem.aims.ties
        leans = ties.any() and not self.curves and (basis or len(problem.row_lower) < _MANY_ROWS)
        self._leaning = self._money + _LEAN * ties if leans else None
        self._costs = self._money if self._leaning is None else self._leaning
        pass_problem(self._highs, problem, self._costs, integer=False)
        self._bounds: Bounds = problem.lower, problem.upper
        self._to_perturb = None if priced is None or not priced.size else priced.ravel()
        self._entries = np.diff(problem.matrix.indptr)
        # The last optimum; where the last run ended, if HiGHS still stands there; and the rows pinned for the ties.
        self._cheapest: _Vertex | None = None
        self._standing: _Vertex | None = None
        self._pinned: Any = None
        if basis:
            pass_basis(self._highs, *basis.for_problem(problem))

    def solve(self, lower: Array, upper: Array, mark: Any = None) -> LpSolution | None:
        """The optimum within these bounds, or None where there is none. A `mark` says where to start instead."""
        if (rows := self._pinned) is not None:
            problem, self._pinned = self.problem, None
            self._highs.changeRowsBounds(len(rows), rows, problem.row_lower[rows], problem.row_upper[rows])
        if self.curves:
            lower, upper = self.curves.closed(lower, upper)
        if self._set_bounds(lower, upper) or not self._cheapest or self._cheapest is not self._standing:
            if mark is not None and not (self._standing and mark is self._standing.mark):
                self._highs.setBasis(mark)
            self._cheapest = None
            self._cheapest = self._minimise() if mark is None else self._run(self._money, _FROM_A_MARK)
        return self._point(self._cheapest) if self._cheapest else None

    def mark(self) -> Any:
        """To come back to this basis, until another problem is loaded."""
        assert self._standing
        self._standing.mark = self._highs.getBasis()
        return self._standing.mark

    def _point(self, vertex: _Vertex) -> LpSolution:
        point = vertex.point
        return point._replace(x=self.curves.filled(point.x, self._bounds[0])) if self.curves else point

    def _minimise(self) -> _Vertex | None:
        if self._leaning is not None:
            with contextlib.suppress(PlanningError):
                settings = _SMALL if len(self._entries) < _FEW_ROWS else _LEANING
                found = self._solve_perturbed(self._leaning, settings) or self._run(self._leaning, settings)
                if not found:
                    return None
                found.money, problem = self._slopes(self._money), self.problem
                if found.is_least(found.money, self._bounds, (problem.row_lower, problem.row_upper)):
                    return found
            self._leaning = None
        return self._run(self._money, _PLAIN)

    def _solve_perturbed(self, cost: Array, settings: Options) -> _Vertex | None:
        """Solve with demand raised by ε, so that a degenerate optimum gives the marginal price of one more kWh.

        This only saves a later solve for the prices. Return None if the basis is not feasible without the ε.
        """
        highs, problem, rows, self._to_perturb = self._highs, self.problem, self._to_perturb, None
        if rows is None:
            return None
        sides = problem.row_lower[rows]
        highs.changeRowsBounds(len(rows), rows, sides + _PERTURBATION, sides + _PERTURBATION)
        try:
            found = self._run(cost, settings)
        finally:
            highs.changeRowsBounds(len(rows), rows, sides, sides)
        if not found or found.basic is None:
            return None
        found.x = x = found.x - _PERTURBATION * self._direction(found.basic, rows)
        (lower, upper), activity = self._bounds, found.activity
        excesses = lower - x, x - upper, problem.row_lower - activity, activity - problem.row_upper
        return found if np.concatenate(excesses).max() <= _FEASIBLE else None

    def _direction(self, basic: Basic, rows: Indices) -> Array:
        """Return how the plan changes in HiGHS's present basis when these rows rise by 1: B·d = rise."""
        rise, direction = np.zeros(len(self.problem.row_lower)), np.zeros(len(self.problem.cost))
        rise[rows], is_column = 1.0, basic >= 0
        direction[basic[is_column]] = self._highs.getBasisSolve(rise)[1][is_column]
        return direction

    def basis(self) -> Basis | None:
        assert self._cheapest
        return self._cheapest.basis

    def sensitivity(self, groups: Indices) -> Sensitivity | None:
        """Return what HiGHS's present basis gives for these groups of rows, or None where it has no basis."""
        vertex, excerpt = self._standing, self._excerpt
        if not vertex or vertex.basic is None or not (slopes := vertex.money or self._slopes(self._money)):
            return None
        places = excerpt.row_places(groups) if excerpt else groups
        directions = [self._direction(vertex.basic, rows) for rows in places]
        found = Sensitivity(slopes.rows / self._scale, directions, lambda: vertex.basis)
        return found.of_whole(excerpt) if excerpt else found

    def break_ties(self) -> tuple[LpSolution, Basis | None] | None:
        """Of all the optima, the one that the ties prefer; with its basis.

        The optima are the points at which every row and column with a dual value stays where it is.
        """
        problem, last = self.problem, self._cheapest
        assert last and last is self._standing
        x, fixed = last.x, np.abs(last.slopes.columns) > _TIE
        bounds = np.where(fixed, x, self._bounds[0]), np.where(fixed, x, self._bounds[1])
        low, high = problem.row_lower, problem.row_upper
        pinned = (np.abs(last.slopes.rows) > _TIE) & (low < high)
        sides = np.where(high - last.activity < last.activity - low, high, low)
        row_bounds = np.where(pinned, sides, low), np.where(pinned, sides, high)
        best_already = last.is_least(self._slopes(problem.aims.ties), bounds, row_bounds)
        if best_already:
            return self._point(last), last.basis
        self._pinned = rows = np.flatnonzero(pinned)
        self._set_bounds(*bounds)
        self._highs.changeRowsBounds(len(rows), rows, sides[rows], sides[rows])
        tied = self._run(problem.aims.ties, _PRIMAL)
        return (self._point(tied), tied.basis) if tied else None

    def _slopes(self, cost: Array) -> Slopes | None:
        """Those of these costs, where HiGHS stands. One solve with the basis matrix is far cheaper than a run."""
        if not self._standing or (basic := self._standing.basic) is None:
            return None
        solved, rows = self._highs.getBasisTransposeSolve(
            np.where(basic >= 0, cost[np.maximum(basic, 0)], 0.0)
        )
        if solved != _OK:
            return None
        matrix = self.problem.matrix
        return Slopes(
            cost - np.bincount(matrix.indices, matrix.data * rows.repeat(self._entries), len(cost)), rows
        )

    def _set_bounds(self, lower: Array, upper: Array) -> bool:
        old, self._bounds = self._bounds, (lower, upper)
        if lower is old[0] and upper is old[1]:
            return False
        if len(at := np.flatnonzero((lower != old[0]) | (upper != old[1]))):
            self._highs.changeColsBounds(len(at), at, lower[at], upper[at])
        return bool(len(at))

    def _prepare(self, cost: Array, settings: Options) -> None:
        """For a run, which leaves the last vertex."""
        self._standing = None
        if cost is not self._costs:
            at, self._costs = np.flatnonzero(cost != self._costs), cost
            self._highs.changeColsCost(len(at), at, cost[at])
        if settings is not self._settings:
            self._settings = settings
            for name, value in settings.items():
                self._highs.setOptionValue(name, self._options.get(name, value))

    def _run(self, cost: Array, settings: Options) -> _Vertex | None:
        highs = self._highs
        self._prepare(cost, settings)
        for _ in range(2):
            # HiGHS compares the limit with the time of all its solves so far.
            highs.setOptionValue("time_limit", highs.getRunTime() + max(self._deadline - time.monotonic(), 0))
            highs.run()
            status = highs.getModelStatus()
            if status == _STATUS.kOptimal:
                solution, (known, basic) = highs.getSolution(), highs.getBasicVariables()
                self._standing = _Vertex(
                    self.problem,
                    solution,
                    np.array(solution.col_value),
                    basic if known == _OK and len(basic) else None,
                )
                return self._standing
            if status == _STATUS.kInfeasible:
                return None
            highs.clearSolver()  # a stale basis may fail where a fresh solve does not
        raise PlanningError(f"HiGHS ended with: {highs.modelStatusToString(status)}")


def _cannot_gain(slopes: Array, values: Array, lower: Array, upper: Array) -> bool:
    """Whether all that has a slope stands at the bound to which it falls."""
    falls, rises = (
        (slopes > _TIE) & (values > lower + _FEASIBLE),
        (slopes < -_TIE) & (values < upper - _FEASIBLE),
    )
    return not (falls | rises).any()
