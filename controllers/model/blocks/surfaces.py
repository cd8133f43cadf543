"""Piecewise-linear functions of one or more variables, exact in the near steps and relaxed beyond."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.stack import StackUnit

Axes = Sequence[Sequence[float]]
GridPoint = tuple[float, ...]

# An output may be off by this share of the input, or of a fifth of the rated input.
_TOLERANCE = 0.0025
_SAMPLES = 401


def exact_steps(device: StackUnit, part: Part) -> int:
    system = part.window.system
    if device.exact_horizon_h is None:
        return system.scenario.controller.replan_steps(system.clock)
    return system.clock.steps_in(device.exact_horizon_h)


def _breakpoints(
    curves: Callable[[float], Sequence[float]], given: Sequence[float], allowed: Callable[[Array], Array]
) -> list[float]:
    """Add points between the given ones, worst first, until no curve is further from its chords than allowed."""
    xs = np.union1d(np.linspace(min(given), max(given), _SAMPLES), given)
    values = np.array([curves(x) for x in xs.tolist()]).T
    chosen = np.isin(xs, given)
    while True:
        errors = np.max([np.abs(np.interp(xs, xs[chosen], ys[chosen]) - ys) for ys in values], axis=0)
        if (excess := errors / allowed(xs)).max() <= 1:
            return list(xs[chosen].tolist())
        chosen[excess.argmax()] = True


def load_points(
    curves: Callable[[float], Sequence[float]], given_kw: Sequence[float], rated_kw: float
) -> tuple[list[float], list[float]]:
    """The inputs at which to sample a unit's outputs, for the near steps and for the later ones.

    Below the best efficiency of the first output the hull is a line from zero, which needs no points.
    """

    def allowed_kw(input_kw: Array) -> Array:
        return _TOLERANCE * np.maximum(input_kw, rated_kw / 5)

    near_kw = _breakpoints(curves, given_kw, allowed_kw)
    best_kw = max((kw for kw in near_kw if kw), key=lambda kw: round(curves(kw)[0] / kw, 9))
    far_kw = _breakpoints(curves, [best_kw, max(given_kw)], lambda kw: 2 * allowed_kw(kw))
    return sorted({0.0, *near_kw}), sorted({0.0, min(given_kw), *far_kw})


def near_binary(part: Part, name: str, exact: int, high: Expression = 1) -> list[Expression]:
    """A variable that is binary in the first `exact` steps, and later any fraction."""
    variables = part.var(name, 0, high, binary=True)
    for variable in variables[exact:]:
        variable.domain = pyo.Reals
    return variables


class Surface:
    """A point in each step, as weights w ≥ 0 on the nodes of a grid: Σ w = 1, and a quantity is Σ w·value.

    The first `exact` steps use the `near` grid, and binaries keep their weights within one of its cells:

        Σ w beyond node k ≤ reachedₖ ≤ 1 − Σ w before node k,   along each axis

    In later steps the point may lie anywhere in the convex hull of the `far` grid. `occurs` may rule nodes out.
    """

    def __init__(
        self,
        part: Part,
        name: str,
        near: Axes,
        far: Axes,
        exact: int,
        occurs: Callable[..., bool] = lambda *_: True,
    ) -> None:
        self._part, self._name, self.near = part, name, near
        near_steps, far_steps = list(part.steps)[:exact], list(part.steps)[exact:]
        self._weights: list[dict[GridPoint, Expression]] = [{} for _ in part.steps]
        for label, axes, steps in (("near", near, near_steps), ("far", far, far_steps)):
            for number, node in enumerate(node for node in itertools.product(*axes) if occurs(*node)):
                for t, weight in self._fractions(f"{label}_{number}", steps, pyo.Reals).items():
                    self._weights[t][node] = weight
        self.tie("whole", part.each(1), lambda *node: 1)
        for axis, points in enumerate(near):
            for k, point in enumerate(points[1:-1]):
                self._order(f"reached_{axis}_{k}", axis, point, near_steps)

    def _fractions(self, name: str, steps: list[int], domain: Any) -> dict[int, Expression]:
        """Variables for these steps only: each column costs time in every solve."""
        variable = pyo.Var(self._part.steps, within=domain, bounds=(0, 1), dense=False)
        self._part.block.add_component(f"{self._name}_{name}", variable)
        return {t: variable[t] for t in steps}

    def _order(self, name: str, axis: int, point: float, steps: list[int]) -> None:
        reached, rows = self._fractions(name, steps, pyo.Integers), self._part.rows
        beyond, before = self.of(lambda *node: node[axis] > point), self.of(lambda *node: node[axis] < point)
        rows(f"{self._name}_{name}_low", lambda t: beyond[t] <= reached[t] if t in reached else None)
        rows(f"{self._name}_{name}_high", lambda t: before[t] + reached[t] <= 1 if t in reached else None)

    def of(self, function: Callable[..., float]) -> list[Expression]:
        """A function of the coordinates, in each step."""
        values = {node: float(function(*node)) for node in set().union(*self._weights)}
        return [
            sum(values[node] * w for node, w in weights.items() if values[node]) for weights in self._weights
        ]

    def tie(self, name: str, quantity: Sequence[Expression], function: Callable[..., float]) -> None:
        """Make a quantity follow a function of the coordinates."""
        mixed = self.of(function)
        self._part.rows(f"{self._name}_{name}", lambda t: quantity[t] == mixed[t])
