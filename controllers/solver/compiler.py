"""Compile a Pyomo model to arrays once, and update all its numbers at once for each window.

Pyomo's own solver interfaces visit every parameter in Python on each solve, which costs more than the solve.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from controllers.solver.expressions import CONSTANT, ExpressionExpander, Linear, Vector
from controllers.solver.problem import STEP_BITS, Keys, MilpProblem, PlanningError
from scenarios.core.clock import Array
from scenarios.messages import Observation

Expression = Any
_TIMELESS = -1


@dataclass
class ParameterSources:
    """Where the mutable parameters of one outcome's blocks get their values."""

    # Parameters, and the function that gives their values. A result that is too short is padded with zeros.
    observed: list[tuple[list[Expression], Callable[[Observation], Any]]] = field(default_factory=list)
    # Big-M values: a parameter that holds the largest sum of these expressions' magnitudes that the bounds allow.
    reaches: list[tuple[Expression, Sequence[Expression]]] = field(default_factory=list)


class Program:
    """The matrix form of a model, as a function of its mutable parameters.

    Near the end of a run the window is shorter than the model. Beyond its end, variables whose first index is `steps`
    are fixed at 0, and such constraints have no bounds.
    """

    def __init__(self, model: Any, steps: Any, feeds: Sequence[ParameterSources]) -> None:
        self.variables, self.column_steps, column_ids = _by_step(model, pyo.Var, steps)
        self.constraints, self._row_steps, row_ids = _by_step(model, pyo.Constraint, steps)
        self._column_keys, self._row_keys = (
            _Keys(column_ids, self.column_steps),
            _Keys(row_ids, self._row_steps),
        )
        self._parameters = [p for c in model.component_objects(pyo.Param) if c.mutable for p in c.values()]
        self._expander = ExpressionExpander(self.variables, self._parameters)
        places = self._expander.places
        self._feeds = [[(places[id(ps[0])], len(ps), get) for ps, get in f.observed] for f in feeds]
        self._reaches = [(places[id(p)], self.linear(parts)) for f in feeds for p, parts in f.reaches]
        fed = {id(p) for f in feeds for ps, _ in f.observed for p in ps} | {
            id(p) for f in feeds for p, _ in f.reaches
        }
        self._set_by_hand = [(places[id(p)], p) for p in self._parameters if id(p) not in fed]

        ranges = [constraint.to_bounded_expression() for constraint in self.constraints]
        self._rows = self.linear([body for _, body, _ in ranges])
        self._row_lower = self._bounds([lower for lower, _, _ in ranges], -np.inf)
        self._row_upper = self._bounds([upper for _, _, upper in ranges], np.inf)
        self._lower = self._bounds([v.value if v.fixed else v.lower for v in self.variables], -np.inf)
        self._upper = self._bounds([v.value if v.fixed else v.upper for v in self.variables], np.inf)
        self._integer = np.array([not variable.is_continuous() for variable in self.variables], dtype=bool)
        self._inputs = np.zeros(len(places) + 1)
        self._values = self._inputs

    def linear(self, expressions: Sequence[Expression]) -> Linear:
        """Compile expressions, to evaluate them with `values` or to build rows from them with `matrix`."""
        return Linear([self._expander.expand(expression) for expression in expressions], len(self.variables))

    def values(self, linear: Linear, x: Array) -> Array:
        return linear.at(self._values, x)

    def matrix(self, linear: Linear) -> tuple[sparse.csr_array, Array]:
        """Return the expressions' coefficients and constants in the present window."""
        return linear.matrix(self._values), linear.constants.at(self._values)

    def weighted(self, linear: Linear, weights: Array) -> tuple[Array, float]:
        """Return the coefficients and the constant of the expressions' weighted sum."""
        products = linear.coefficients.at(self._values) * weights[linear.rows]
        coefficients = np.bincount(linear.columns, products, len(self.variables))
        return np.asarray(coefficients, float), float(weights @ linear.constants.at(self._values))

    def update(self, views: Sequence[Observation], length: int, integer_steps: int) -> MilpProblem:
        """Return the problem of a window of `length` steps, from one observation for each stochastic scenario.

        Integers are relaxed from step `integer_steps` on. The objective is still 0.
        """
        inputs = np.zeros(len(self._inputs))
        inputs[0] = 1.0
        for feeds, view in zip(self._feeds, views, strict=True):
            for first, size, get in feeds:
                value = get(view)
                if isinstance(value, float) or not hasattr(value, "__len__") or len(value) == size:
                    inputs[first : first + size] = value
                else:
                    inputs[first : first + min(len(value), size)] = value[:size]
        for place, parameter in self._set_by_hand:
            inputs[place] = parameter.value
        self._set(inputs)
        beyond = self.column_steps >= length
        lower, upper = self._column_bounds(beyond)
        for place, linear in self._reaches:
            matrix, constants = self.matrix(linear)
            used = matrix.data != 0
            extent = np.maximum(np.abs(lower), np.abs(upper))[matrix.indices[used]]
            inputs[place] = np.abs(matrix.data[used]) @ extent + np.abs(constants).sum()
            self._set(inputs)
            lower, upper = self._column_bounds(beyond)
        matrix, constants = self.matrix(self._rows)
        dropped = self._row_steps >= length
        return MilpProblem(
            np.zeros(len(self.variables)),
            0.0,
            lower,
            upper,
            matrix,
            np.where(dropped, -np.inf, self._row_lower.at(self._values) - constants),
            np.where(dropped, np.inf, self._row_upper.at(self._values) - constants),
            self._integer & (self.column_steps < integer_steps),
            column_keys=self._column_keys.at(views[0].step),
            row_keys=self._row_keys.at(views[0].step),
        )

    def _column_bounds(self, beyond: Any) -> tuple[Array, Array]:
        lower, upper = self._lower.at(self._values), self._upper.at(self._values)
        lower[beyond] = upper[beyond] = 0.0
        return lower, upper

    def _set(self, inputs: Array) -> None:
        # HiGHS would keep the last value in place of a NaN, and still report an optimum.
        if not np.isfinite(inputs).all():
            place = int(np.flatnonzero(~np.isfinite(inputs))[0])
            raise PlanningError(f"the input {self._parameters[place - 1].name} is {inputs[place]}")
        self._inputs, self._values = inputs, self._expander.complete(inputs)

    def _bounds(self, bounds: Sequence[Expression], none: float) -> Vector:
        entries: list[tuple[int, tuple[int, ...], float]] = []
        for position, bound in enumerate(bounds):
            if bound is None or isinstance(bound, int | float):
                entries.append((position, (), none if bound is None else bound))
            else:
                terms = self._expander.expand(bound).items()
                entries += [
                    (position, places, factor) for (column, places), factor in terms if column == CONSTANT
                ]
        return Vector(len(bounds), entries)


def _by_step(model: Any, kind: Any, steps: Any) -> tuple[list[Any], Any, Keys]:
    """List every variable or constraint of a model, its step, and a number for its kind, which all steps share."""
    members, member_steps, ids = [], [], []
    numbers: dict[tuple[int, Any], int] = {}
    for place, component in enumerate(model.component_objects(kind, active=True)):
        timed = component.is_indexed() and next(iter(component.index_set().subsets())) is steps
        for index, member in component.items():
            if getattr(member, "active", True):
                parts = index if isinstance(index, tuple) else (index,)
                members.append(member)
                member_steps.append(parts[0] if timed else _TIMELESS)
                ids.append(numbers.setdefault((place, parts[timed:]), len(numbers)))
    return members, np.array(member_steps, dtype=np.intp), np.array(ids, dtype=np.int64)


class _Keys:
    """Gives the keys of all columns or all rows, for a window that starts at any step of the run."""

    def __init__(self, ids: Keys, steps: Any) -> None:
        self._timed: Keys = (steps != _TIMELESS).astype(np.int64)
        self._first: Keys = (ids << STEP_BITS) + self._timed * steps

    def at(self, first_step: int) -> Keys:
        return self._first + self._timed * first_step
