"""Piecewise-linear curves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

from controllers.model.window import Part
from controllers.solver.compiler import Expression


class Segments:
    """A position along a curve in each step, as the filled share fₖ of each of its segments.

        on ≥ f₀,   fₖ ≥ fullₖ ≥ fₖ₊₁,   y = y₀·on + Σ (yₖ₊₁ − yₖ)·fₖ

    The binaries `full` keep the segments in order. The solver branches on them only where the relaxation
    breaks that order, so they cost little where the curve bends the right way. With `ordered=False` they are
    left out: use that where filling out of order can never pay, as with a convex cost.
    """

    def __init__(
        self, part: Part, name: str, count: int, on: Sequence[Expression] | None = None, ordered: bool = True
    ) -> None:
        self._part, self._on = part, part.each(1.0 if on is None else on)
        self._filled = [part.var(f"{name}_filled_{k}", 0, 1) for k in range(count)]
        if on is not None:
            for k in range(min(count, 1) if ordered else count):
                self._at_most(f"{name}_needs_on_{k}", self._filled[k], self._on)
        for k, (earlier, later) in enumerate(pairwise(self._filled if ordered else ())):
            full = part.var(f"{name}_full_{k}", binary=True)
            self._at_most(f"{name}_fills_{k}", full, earlier)
            self._at_most(f"{name}_follows_{k}", later, full)

    def _at_most(self, name: str, smaller: Sequence[Expression], larger: Sequence[Expression]) -> None:
        self._part.rows(name, lambda t: smaller[t] <= larger[t])

    def along(self, points: Sequence[Expression]) -> list[Expression]:
        """A quantity in each step, from its values at the `count + 1` breakpoints. It is 0 when off.

        Each of those values is one for all steps, or a list with one for each step.
        """
        values = [self._part.each(point) for point in points]
        pieces = list(zip(pairwise(values), self._filled, strict=True))
        return [
            values[0][t] * self._on[t] + sum((high[t] - low[t]) * filled[t] for (low, high), filled in pieces)
            for t in self._part.steps
        ]


class Position:
    """A unit's power as a position on its part-load curves, which bend at `points_kw`.

    Without `points_kw`, every quantity is proportional to the power, and nothing is added to the model.
    """

    def __init__(
        self,
        part: Part,
        name: str,
        power_kw: Sequence[Expression],
        on: Sequence[Expression] | None,
        points_kw: Sequence[float] | None,
        ordered: bool = True,
    ) -> None:
        self._part, self._power_kw, self._points_kw = part, power_kw, points_kw
        if points_kw:
            self._segments = Segments(part, name, len(points_kw) - 1, on, ordered)
            position_kw = self._segments.along(points_kw)
            part.rows(f"on_the_{name}", lambda t: power_kw[t] == position_kw[t])

    def along(self, at: Callable[[float], Expression]) -> list[Expression]:
        """A quantity in each step. `at` gives it for a power, as one value or as one for each step."""
        if self._points_kw:
            return self._segments.along([at(kw) for kw in self._points_kw])
        return [factor * kw for factor, kw in zip(self._part.each(at(1.0)), self._power_kw, strict=True)]
