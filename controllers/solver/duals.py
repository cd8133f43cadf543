"""Marginal prices: what a little more on the right-hand side of some equations costs, with the integers fixed.

At a degenerate optimum, such as a supply that stands at 0, the cost of more differs from the saving of less. Every
value between the two is a dual, and the simplex method may return any of them. The cost of more is the directional
derivative of the optimal cost. It is the dual of a second linear program, over the changes d of the plan:

    min cost·d   with   d in the plan's tangent cone,   A·d = 1 in the priced rows

That program has no step size, so it is exact at any scale. Where it is infeasible, no more can be had. Mostly the
basis of the plan's own solve is optimal for it too, which is checked first.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import highspy
import numpy as np

from controllers.solver.highs import as_array, cost_scale, pass_basis, pass_problem
from controllers.solver.problem import Aims, Duals, MilpProblem, PlanningError
from controllers.solver.subproblem import Subproblem
from controllers.solver.tangent_cone import TangentCone, direction_bounds
from controllers.solver.vertex import BasisResponse
from scenarios.core.clock import Array, Indices, Mask

_STATUS = highspy.HighsModelStatus
# The priced rows rise by this much. It keeps a change of the share of a large rating above HiGHS's tolerance.
_RISE = 1e3
# A change or a scaled reduced cost below this is rounding.
_TOLERANCE = 1e-6
# A row whose scaled dual is above HiGHS's tolerance binds.
_DUAL_NOISE = 1e-7
# The room of a row that an undecided binary releases. Without a bound, a store could waste energy without end.
_RELEASED_ROOM = 1e4 * _RISE


class PricedRows(NamedTuple):
    """The equations whose marginal prices are wanted, in groups along the first axis. A group's rows rise together.

    Each row has a `spare` column, which can fill it alone. It shows which rows of a group cannot rise.
    """

    rows: Indices
    spare: Indices


class _Prices(NamedTuple):
    """The result for one group: the duals of all rows, those of the group or NaN, and the plan's change."""

    duals: Array
    priced: Array
    direction: Array

    def order(self) -> tuple[int, float]:
        return int(np.isnan(self.priced).sum()), float(np.nansum(self.priced))


class PriceFinder:
    """Finds the duals of the plan x.

    `known` is what the last basis of the plan's own solve gives. `highs` is an instance for further solves.
    """

    def __init__(
        self, highs: Any, problem: MilpProblem, x: Array, wanted: PricedRows, known: BasisResponse | None
    ) -> None:
        self._highs, self._problem, self._x, self._wanted, self._known = highs, problem, x, wanted, known

    @cached_property
    def _cone(self) -> TangentCone:
        problem, has_dual = self._problem, np.zeros((2, 1), bool)
        if self._known:
            has_dual = _outwards(-self._known.duals, _DUAL_NOISE / cost_scale(problem.cost))
        return TangentCone(problem, self._x, has_dual)

    def duals(self) -> Duals | None:
        """Return None where HiGHS finds none. If the known duals serve, the exact prices are found when read."""
        if (known := self._known) and (known.optimal or _is_dual_feasible(self._cone, known.duals)):
            return Duals(known.duals, partial(self._from_known_basis, known))
        program, priced = self._program(), np.full(self._wanted.rows.shape, np.nan)
        duals = self._solve_groups(program, range(len(priced)), priced)
        if duals is None:
            with contextlib.suppress(PlanningError):
                duals = program.cheapest(*np.zeros((2, 0), np.intp)).duals
        return None if duals is None else Duals(duals, lambda: priced)

    def _from_known_basis(self, known: BasisResponse) -> Array:
        """Return the known duals of the groups for which that basis is optimal, and solve for the others."""
        priced = known.duals[self._wanted.rows]
        if priced.size and not (optimal := _is_optimal(self._cone, known, self._wanted.rows)).all():
            priced[~optimal] = np.nan
            self._solve_groups(self._program(), np.flatnonzero(~optimal).tolist(), priced)
        return priced

    def _program(self) -> _DirectionProgram:
        return _DirectionProgram(self._highs, self._cone, self._wanted.spare, self._known)

    def _solve_groups(self, program: _DirectionProgram, groups: Iterable[int], priced: Array) -> Array | None:
        """Enter these groups' prices in `priced`. Return the duals of all rows from the first that has a solution."""
        duals, (rows, spare) = None, self._wanted
        for group in groups:
            with contextlib.suppress(PlanningError):
                found = program.cheapest(np.ravel(rows[group]), np.ravel(spare[group]))
                priced[group] = found.priced.reshape(rows.shape[1:])
                duals = found.duals if duals is None else duals
        return duals


def _is_dual_feasible(cone: TangentCone, duals: Array) -> bool:
    """Return whether every row and column with a dual value or a reduced cost is at the bound that its sign needs."""
    problem = cone.problem
    reduced, tolerance = problem.reduced_costs(problem.cost, duals), _TOLERANCE / cost_scale(problem.cost)
    pressing = _outwards(-duals, tolerance)
    if (_outwards(-reduced, tolerance) & ~cone.active_columns).any() or (pressing & ~cone.active_rows).any():
        return False
    in_the_way = problem.integer & (np.abs(reduced) > tolerance)
    return not (in_the_way.any() and (pressing & cone.released_rows(in_the_way)).any())


def _is_optimal(cone: TangentCone, known: BasisResponse, rows: Indices) -> Mask:
    """Return for each group whether its known direction lies in the cone, and costs what the feasible duals predict."""
    problem, rows = cone.problem, rows.reshape(len(rows), -1)
    directions = known.directions * (_RISE * ~problem.integer)[:, None]
    changes = problem.matrix @ directions
    changes[rows, np.arange(len(rows))[:, None]] -= _RISE
    error = np.abs(problem.cost @ directions - _RISE * known.duals[rows].sum(axis=1))
    optimal = error <= 1e-9 * (np.abs(problem.cost) @ np.abs(directions))
    optimal &= ~(_outwards(directions.T) & cone.active_columns[:, None]).any(axis=(0, 2))
    violated = _outwards(changes.T)
    blocked = violated & cone.active_rows[:, None]
    for group in np.flatnonzero(optimal & blocked.any(axis=(0, 2))).tolist():
        at_present, at_other = cone.blocking(violated[:, group])
        optimal[group] = not (blocked[:, group] & ~cone.released_rows(at_present & ~at_other)).any()
    return np.asarray(optimal)


def _outwards(change: Array, tolerance: float = _TOLERANCE) -> Mask:
    """Mark, by side, what moves towards its lower bound and what moves towards its upper bound."""
    return np.array([change < -tolerance, change > tolerance])


def _violated_rows(problem: MilpProblem, direction: Array, risen: Indices) -> Mask:
    change = problem.matrix @ direction
    change[risen] -= _RISE
    return _outwards(change)


class _DirectionProgram:
    """The linear program over a plan's tangent cone. It is passed to HiGHS only once it is needed."""

    def __init__(self, highs: Any, cone: TangentCone, spare: Indices, known: BasisResponse | None) -> None:
        self._highs, self._cone, self._spare, self._known = highs, cone, spare, known

    def cheapest(self, rows: Indices, spare: Indices) -> _Prices:
        """Find the cheapest change that raises these rows, with the best values of the undecided binaries.

        The binaries start free. One that the change uses at both values at once is held at the plan's value. If the
        change then does not need that value, the other is tried too.
        """
        cone, held = self._cone, np.zeros(len(self._cone.x), bool)
        while True:
            found = self._solve(cone, cone.undecided & ~held, rows, spare)
            at_present, at_other = self._blocking(cone, found, rows)
            if not (conflicts := at_present & at_other & ~held).any():
                break
            held |= conflicts
        if (unused := held & ~at_other).any():
            with contextlib.suppress(PlanningError):
                other_cone = cone.flipped(unused)
                other = self._solve(other_cone, cone.undecided & ~held, rows, spare)
                if not np.logical_and(*self._blocking(other_cone, other, rows)).any():
                    return min(found, other, key=_Prices.order)
        return found

    def _blocking(self, cone: TangentCone, found: _Prices, rows: Indices) -> tuple[Mask, Mask]:
        return cone.blocking(_violated_rows(cone.problem, found.direction, rows[~np.isnan(found.priced)]))

    @cached_property
    def _subproblem(self) -> Subproblem:
        """Pass the rows that can be active, and the columns that can move, to HiGHS."""
        cone, problem = self._cone, self._cone.problem
        lower, upper = direction_bounds(cone.active_columns)
        rows = cone.active_rows.any(axis=0) | (abs(problem.matrix) @ cone.undecided.astype(float) > 0)
        columns = lower < upper
        columns[self._spare] = True
        changes = replace(problem, lower=lower, upper=upper, aims=Aims())
        subproblem = Subproblem(changes, rows, columns)
        self._scale = cost_scale(problem.cost)
        pass_problem(self._highs, subproblem.problem, self._scale * subproblem.problem.cost, integer=False)
        if self._known and (basis := self._known.basis()):
            pass_basis(self._highs, *basis.for_problem(subproblem.problem))
        return subproblem

    def _solve(self, cone: TangentCone, free: Mask, rows: Indices, spare: Indices) -> _Prices:
        """Solve with the `free` binaries' rows released. Rows that cannot rise are left as they are, and get NaN."""
        subproblem, highs, released = self._subproblem, self._highs, cone.released_rows(free)
        lower, upper = direction_bounds(cone.active_rows)
        lower[released[0]], upper[released[1]] = -_RELEASED_ROOM, _RELEASED_ROOM
        height, rising = len(subproblem.problem.row_lower), np.ones(len(rows), bool)
        while True:
            lower[rows] = upper[rows] = _RISE * rising
            highs.changeRowsBounds(height, np.arange(height), lower[subproblem.rows], upper[subproblem.rows])
            if _run(highs):
                break
            if not rising.any():
                raise PlanningError("the plan itself is not in its tangent cone")
            rising[rising] = rising.sum() > 1 and self._can_rise(subproblem.column_places(spare[rising]))
        solution = highs.getSolution()
        duals = subproblem.expand_rows(as_array(solution.row_dual) / self._scale)
        return _Prices(
            duals,
            np.where(rising, duals[rows], np.nan),
            subproblem.expand_columns(as_array(solution.col_value)),
        )

    def _can_rise(self, spare: Indices) -> Mask:
        """Minimise the sum of the spare columns, and return which rows rise without theirs (phase 1)."""
        highs, problem = self._highs, self._subproblem.problem
        width, cost = len(problem.cost), np.zeros(len(problem.cost))
        cost[spare] = 1.0
        highs.changeColsCost(width, np.arange(width), cost)
        highs.changeColsBounds(len(spare), spare, np.zeros(len(spare)), np.full(len(spare), _RISE))
        try:
            needed = np.array(highs.getSolution().col_value)[spare] if _run(highs) else cost[spare]
        finally:
            highs.changeColsCost(width, np.arange(width), self._scale * problem.cost)
            highs.changeColsBounds(len(spare), spare, problem.lower[spare], problem.upper[spare])
        return np.asarray(needed < min(_TOLERANCE, needed.max()))


def _run(highs: Any) -> bool:
    """Solve, and return whether the program is feasible. Raises `PlanningError` where it has no optimum otherwise."""
    highs.run()
    if highs.getModelStatus() == _STATUS.kUnknown:
        highs.clearSolver()  # a fresh solve may succeed where one from an old basis fails
        highs.run()
    if (status := highs.getModelStatus()) not in (_STATUS.kOptimal, _STATUS.kInfeasible):
        raise PlanningError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    return bool(status == _STATUS.kOptimal)
