"""The LP relaxation of a problem, solved by HiGHS's simplex method from a warm start.

Three objectives are needed: money, the ties among the cheapest plans, and the marginal prices. To get all three from
one run where it can, the first run minimises money + ε·ties, with the priced rows raised a little. The basis is then
checked against the true money and the true rows. Only if a check fails does a further run follow.
"""

from __future__ import annotations

import contextlib
import time
from typing import Any

import highspy
import numpy as np

from controllers.solver.basis import Basis
from controllers.solver.curves import find_curves
from controllers.solver.highs import Options, as_array, cost_scale, open_highs, pass_basis, pass_problem
from controllers.solver.problem import Bounds, MilpProblem, PlanningError, padded
from controllers.solver.subproblem import Subproblem
from controllers.solver.vertex import DUAL_TOLERANCE, PRIMAL_TOLERANCE, BasisResponse, LpSolution, Vertex
from scenarios.core.clock import Array, Indices

_STATUS, _OK = highspy.HighsModelStatus, highspy.HighsStatus.kOk
# The priced rows rise by this much: far above the feasibility tolerance, and below any usual power.
_PERTURBATION = 1e-4
# The weight of the ties that is added to the scaled money. Without integers, the lower one saves many second runs.
_TIE_WEIGHT, _LINEAR_TIE_WEIGHT = 1e-5, 2e-6
# From this many rows on, adding the ties doubles the time of a solve that has no basis to start from.
_MANY_ROWS = 10_000
# Steepest-edge weights cost more time than they save below this many rows, and in a warm start without integers.
_FEW_ROWS = 500

# Two of HiGHS's scaling methods. The second is three times as fast, which matters where no search follows the root.
_SCALING, _EQUILIBRATION, _BY_LARGEST_VALUES = "simplex_scale_strategy", 2, 4
_DUAL_SIMPLEX = {
    "simplex_strategy": 1,
    "dual_feasibility_tolerance": 1e-7,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
    "simplex_dual_edge_weight_strategy": -1,
}
_PRIMAL_SIMPLEX = _DUAL_SIMPLEX | {"simplex_strategy": 4}
_DEVEX_PRICING = {"simplex_dual_edge_weight_strategy": 1}
# A node of the search needs few pivots, and steepest-edge weights would be computed again for each basis.
_FOR_A_NODE = _DUAL_SIMPLEX | _DEVEX_PRICING
# HiGHS's own cost perturbation and dual tolerance are larger than the weighted ties.
_WITH_TIES = _DUAL_SIMPLEX | {
    "dual_feasibility_tolerance": 1e-9,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
_DEVEX_WITH_TIES = _WITH_TIES | _DEVEX_PRICING


class Relaxation:
    """One HiGHS instance. Each solve starts from the basis of the last, and the other methods refer to that solve."""

    def __init__(self, options: Options) -> None:
        self._highs, self._options = open_highs(options), options
        self._settings: Options = {}

    def load(
        self, problem: MilpProblem, basis: Basis | None, deadline: float, priced: Indices | None = None
    ) -> None:
        """Pass a problem to HiGHS. `priced` has the groups of rows for `response`, along its first axis."""
        self.curves, self._without_curve_rows = find_curves(problem), None
        if self.curves:
            self._without_curve_rows = Subproblem(
                problem, self.curves.other_rows, np.ones(len(problem.cost), bool)
            )
            problem = self._without_curve_rows.problem
            priced = None if priced is None else self._without_curve_rows.row_places(priced)
        self.problem, self._deadline, self._scale = problem, deadline, cost_scale(problem.cost)
        self._money, ties = self._scale * problem.cost, problem.aims.ties
        self._is_linear = not problem.integer.any()
        weight = _LINEAR_TIE_WEIGHT if self._is_linear else _TIE_WEIGHT
        adds_ties = ties.any() and not self.curves and (basis or len(problem.row_lower) < _MANY_ROWS)
        self._money_with_ties = self._money + weight * ties if adds_ties else None
        self._loaded_cost = self._money if self._money_with_ties is None else self._money_with_ties
        self._uses_devex = len(problem.row_lower) < _FEW_ROWS or (self._is_linear and basis is not None)
        self._set_scaling(_BY_LARGEST_VALUES if self._is_linear else _EQUILIBRATION)
        pass_problem(self._highs, problem, self._loaded_cost, integer=False)
        self._bounds: Bounds = problem.lower, problem.upper
        self._priced = priced
        self._to_perturb = None if priced is None or not priced.size else priced.ravel()
        # The optimum of the last solve, and the vertex whose basis HiGHS holds. They differ after `break_ties`.
        self._optimum: Vertex | None = None
        self._current: Vertex | None = None
        self._rows_fixed_for_ties: Indices | None = None
        if basis:
            pass_basis(self._highs, *basis.for_problem(problem))

    def solve(self, lower: Array, upper: Array, warm_start: Any = None) -> LpSolution | None:
        """Return the optimum within these bounds of the columns, or None if there is no feasible point."""
        if (rows := self._rows_fixed_for_ties) is not None:
            problem, self._rows_fixed_for_ties = self.problem, None
            self._highs.changeRowsBounds(len(rows), rows, problem.row_lower[rows], problem.row_upper[rows])
        if self.curves:
            lower, upper = self.curves.restrict_weights(lower, upper)
        if self._set_bounds(lower, upper) or not self._optimum or self._optimum is not self._current:
            if warm_start is not None and not (self._current and warm_start is self._current.warm_start):
                self._highs.setBasis(warm_start)
            self._optimum = None
            self._optimum = (
                self._minimise_money() if warm_start is None else self._run(self._money, _FOR_A_NODE)
            )
        return self._solution_at(self._optimum) if self._optimum else None

    def warm_start(self) -> Any:
        """Return the present basis, for a later `solve` of the same problem to start from."""
        assert self._current
        self._current.warm_start = self._highs.getBasis()
        return self._current.warm_start

    def basis(self) -> Basis | None:
        """Return the present basis in the form that the next window can start from."""
        assert self._current
        return None if self._basic_variables() is None else self._current.basis

    def break_ties(self) -> tuple[LpSolution, Basis | None] | None:
        """Minimise the ties over all optima of the last solve. Return that optimum and its basis.

        By complementary slackness, the optima are the points at which every column with a reduced cost and every
        row with a dual stays at its bound.
        """
        problem, last = self.problem, self._optimum
        assert last and last is self._current
        fixed, ties = np.abs(last.reduced_costs) > DUAL_TOLERANCE, self._reduced_costs(problem.aims.ties)
        if ties is not None and last.is_optimal(ties * ~fixed):
            return self._solution_at(last), self.basis()
        x, width = last.x, len(last.x)
        self._set_bounds(*(np.where(fixed[:width], x, bound) for bound in self._bounds))
        self._rows_fixed_for_ties = rows = np.flatnonzero(
            fixed[width:] & (problem.row_lower < problem.row_upper)
        )
        below, above = last.room[:, width + rows]
        sides = np.where(above < below, problem.row_upper[rows], problem.row_lower[rows])
        self._highs.changeRowsBounds(len(rows), rows, sides, sides)
        best = self._run(problem.aims.ties, _PRIMAL_SIMPLEX)
        if not best:
            return None
        best.bounds = last.bounds  # the prices may move the columns that were fixed here
        return self._solution_at(best), self.basis()

    def response(self) -> BasisResponse | None:
        """Return what HiGHS's present basis gives for the priced rows, or None if there are none or it has no basis."""
        vertex, part = self._current, self._without_curve_rows
        if not vertex or (directions := self._directions()) is None:
            return None
        if (reduced := self._reduced_costs(self._money) if vertex.money is None else vertex.money) is None:
            return None
        # The reduced costs in `vertex.money` have been checked already.
        optimal = self._is_linear and (reduced is vertex.money or vertex.is_optimal(reduced))
        duals, exact = reduced[len(vertex.x) :] / self._scale, optimal and vertex.allows(directions)
        found = BasisResponse(duals, directions[: len(vertex.x)], optimal, exact, lambda: vertex.basis)
        return found.expanded(part) if part else found

    def _solution_at(self, vertex: Vertex) -> LpSolution:
        point = vertex.point
        return point._replace(x=self.curves.with_binaries(point.x, self._bounds[0])) if self.curves else point

    def _minimise_money(self) -> Vertex | None:
        """Minimise money + ε·ties first. If that point is not the cheapest, minimise money alone from now on."""
        if (cost := self._money_with_ties) is not None:
            with contextlib.suppress(PlanningError):
                settings = _DEVEX_WITH_TIES if self._uses_devex else _WITH_TIES
                if not (found := self._solve_perturbed(cost, settings) or self._run(cost, settings)):
                    return None
                found.money = self._reduced_costs(self._money)
                if found.money is not None and found.is_optimal(found.money):
                    return found
            self._money_with_ties = None
        # A feasible point that is nearly the cheapest suits the primal simplex method.
        nearly_optimal = cost is not None and self._current is not None
        return self._run(self._money, _PRIMAL_SIMPLEX if nearly_optimal else _DUAL_SIMPLEX)

    def _solve_perturbed(self, cost: Array, settings: Options) -> Vertex | None:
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
        if not found or (directions := self._directions()) is None:
            return None
        found.values = values = found.values - _PERTURBATION * directions.sum(axis=1)
        values[len(found.x) + rows] -= _PERTURBATION
        found.x = values[: len(found.x)]
        return found if found.room.min() >= -PRIMAL_TOLERANCE else None

    def _basic_variables(self) -> Indices | None:
        """Return the variables of HiGHS's present basis B, in the order of B's columns."""
        if (vertex := self._current) and vertex.basic is None and self._highs.getNumNz():
            status, basic = self._highs.getBasicVariables()
            if status == _OK:  # HiGHS gives a row as −1 minus its number
                vertex.basic = np.where(basic >= 0, basic, len(vertex.x) - 1 - basic).astype(np.intp)
        return vertex.basic if vertex else None

    def _directions(self) -> Array | None:
        """Return how the variables change against their bounds when each priced group rises by 1: B·d = rise."""
        vertex = self._current
        if not vertex or self._priced is None or (basic := self._basic_variables()) is None:
            return None
        if vertex.directions is None:
            vertex.directions = np.zeros((len(vertex.x) + len(basic), len(self._priced)))
            for group, rows in enumerate(self._priced):
                rise = np.zeros(len(basic))
                rise[rows] = 1.0
                vertex.directions[basic, group] = self._highs.getBasisSolve(rise)[1]
            vertex.directions[len(vertex.x) :] *= -1  # HiGHS's variable for a row is minus the row's value
        return vertex.directions

    def _reduced_costs(self, cost: Array) -> Array | None:
        """Price any cost in HiGHS's present basis B: Bᵀ·y = basic costs, and reduced costs = cost − Aᵀ·y.

        One solve with the factorised basis is much faster than a run.
        """
        if (basic := self._basic_variables()) is None:
            return None
        status, duals = self._highs.getBasisTransposeSolve(padded(cost, len(cost) + len(basic))[basic])
        if status != _OK:
            return None
        reduced = np.concatenate([self.problem.reduced_costs(cost, duals), duals])
        # Those of the basic variables are only rounding errors, which large coefficients raise above the tolerance.
        reduced[basic] = 0.0
        return reduced

    def _set_bounds(self, lower: Array, upper: Array) -> bool:
        """Pass the bounds that differ from the last to HiGHS. Return whether any did."""
        old, self._bounds = self._bounds, (lower, upper)
        if lower is old[0] and upper is old[1]:
            return False
        if len(changed := np.flatnonzero((lower != old[0]) | (upper != old[1]))):
            self._highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        return bool(len(changed))

    def _set_objective(self, cost: Array, settings: Options) -> None:
        """Pass the costs and settings that differ from the last to HiGHS. The user's own options win."""
        if cost is not self._loaded_cost:
            changed, self._loaded_cost = np.flatnonzero(cost != self._loaded_cost), cost
            self._highs.changeColsCost(len(changed), changed, cost[changed])
        if settings is not self._settings:
            self._settings = settings
            for name, value in settings.items():
                self._highs.setOptionValue(name, self._options.get(name, value))

    def _set_scaling(self, method: int) -> None:
        self._scaling = method
        self._highs.setOptionValue(_SCALING, self._options.get(_SCALING, method))

    def _run(self, cost: Array, settings: Options) -> Vertex | None:
        """Run the simplex method. Return None if the problem is infeasible."""
        highs, self._current = self._highs, None
        self._set_objective(cost, settings)
        for _ in range(2):
            # HiGHS compares the limit with the time of all its solves so far.
            highs.setOptionValue("time_limit", highs.getRunTime() + max(self._deadline - time.monotonic(), 0))
            highs.run()
            status = highs.getModelStatus()
            if status == _STATUS.kOptimal and not self._is_spoilt_by_scaling():
                solution = highs.getSolution()
                self._current = Vertex(self.problem, self._bounds, solution, as_array(solution.col_value))
                return self._current
            if status == _STATUS.kInfeasible:
                return None
            # A fresh solve may succeed where one from an old basis fails.
            highs.clearSolver()
            self._set_scaling(_EQUILIBRATION)
        raise PlanningError(f"HiGHS ended with: {highs.modelStatusToString(status)}")

    def _is_spoilt_by_scaling(self) -> bool:
        """With the faster scaling, an optimum can break a bound by a little. No later solve could then match it."""
        return self._scaling == _BY_LARGEST_VALUES and bool(
            self._highs.getInfoValue("max_primal_infeasibility")[1] > PRIMAL_TOLERANCE
        )
