"""Branching rules: choose the fractional integer to branch on.

An integer's pseudo-cost is the mean rise of the objective for a unit change of it, in the branches so far. It is
kept for each direction.
"""

from __future__ import annotations

import numpy as np

from controllers.solver.problem import STEP_BITS, Bounds, MilpProblem, all_keys
from scenarios.core.clock import Array, Indices, Mask


class Branching:
    """The rules and the pseudo-costs of one search. `curve_binaries` only choose the segment of a curve."""

    def __init__(self, problem: MilpProblem, curve_binaries: Indices) -> None:
        width = len(problem.cost)
        self._steps = all_keys(problem.column_keys, width) % 2**STEP_BITS
        self._in_curve = np.zeros(width, bool)
        self._in_curve[curve_binaries] = True
        # By direction (down, up) and column: the sum of the rises for a unit change, and their number.
        self._rises, self._counts = np.zeros((2, 2, width))
        # The same by direction and class (outside curves, within). Their mean serves for a column without a record.
        self._class_rises, self._class_counts = np.full((2, 2, 2), 1e-9)

    def record(self, column: int, moved: float, rise: float) -> None:
        """Update the pseudo-costs: a branch moved this column by `moved`, and raised the objective by `rise`."""
        side, per_unit = int(moved > 0), max(rise, 0.0) / max(abs(moved), 1e-3)
        self._rises[side, column] += per_unit
        self._counts[side, column] += 1
        self._class_rises[side, int(self._in_curve[column])] += per_unit
        self._class_counts[side, int(self._in_curve[column])] += 1

    def outside_curves(self, fractional: Indices) -> Indices:
        return fractional[~self._in_curve[fractional]]

    def without_pseudo_costs(self, x: Array, fractional: Indices) -> Indices:
        columns = self._candidates(x, fractional)
        return columns[~self._counts[:, columns].all(axis=0)]

    def by_pseudo_costs(self, x: Array, fractional: Indices) -> int:
        """Choose the integer with the largest product of the expected rises in its two children (the product rule)."""
        if len(columns := self._candidates(x, fractional)) == 1:
            return int(columns[0])
        class_means = (self._class_rises / self._class_counts)[:, self._in_curve[columns].astype(int)]
        counts, fraction = self._counts[:, columns], x[columns] % 1
        pseudo_costs = np.where(counts > 0, self._rises[:, columns] / np.maximum(counts, 1), class_means)
        rises = pseudo_costs * [fraction, 1 - fraction]
        return int(columns[np.maximum(rises, 1e-2 * rises.mean()).prod(axis=0).argmax()])

    def most_fractional(self, x: Array, fractional: Indices) -> int:
        """Choose the integer that is farthest from a whole number. This suits a search too short for pseudo-costs."""
        columns = self._candidates(x, fractional)
        return int(columns[np.abs(x[columns] - np.round(x[columns])).argmax()])

    def curves_last(self, x: Array, fractional: Indices) -> int:
        """Choose by pseudo-costs, among the integers outside curves while any of those is fractional."""
        return self.by_pseudo_costs(
            x, others if len(others := self.outside_curves(fractional)) else fractional
        )

    def earliest(self, x: Array, fractional: Indices) -> int:
        """Choose the most fractional integer of the earliest step, again with the curves last."""
        columns = others if len(others := self.outside_curves(fractional)) else fractional
        return self.most_fractional(x, columns[self._steps[columns] == self._steps[columns].min()])

    def _candidates(self, x: Array, fractional: Indices) -> Indices:
        """Of the integers with the same step and value, keep the middle one.

        A plan that mixes two distant points of a curve gives all binaries between them one value. Branching on the
        middle one halves that range.
        """
        groups: dict[tuple[int, float], list[int]] = {}
        steps, values = self._steps[fractional].tolist(), x[fractional].round(7).tolist()
        for column, step, value in zip(fractional.tolist(), steps, values, strict=True):
            groups.setdefault((step, value), []).append(column)
        return np.array([columns[len(columns) // 2] for columns in groups.values()])


def branches(bounds: Bounds, column: int, value: float) -> list[Bounds]:
    """Return the bounds of the children x ≤ ⌊value⌋ and x ≥ ⌊value⌋ + 1, with the one nearer to `value` first."""
    lower, upper = bounds
    below = min(max(np.floor(value), lower[column]), upper[column] - 1)
    raised, lowered = lower.copy(), upper.copy()
    raised[column], lowered[column] = below + 1, below
    sides = [(lower, lowered), (raised, upper)]
    return sides if value - below < 0.5 else sides[::-1]


def with_fixed(bounds: Bounds, columns: Indices | Mask, x: Array) -> Bounds:
    """Return the bounds with these integer columns fixed at their rounded values in x."""
    lower, upper = bounds[0].copy(), bounds[1].copy()
    lower[columns] = upper[columns] = np.round(x[columns])
    return lower, upper
