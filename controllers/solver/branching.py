"""Choose the integer to branch on, by what branching on it has cost before (pseudo-costs)."""

from __future__ import annotations

import numpy as np

from controllers.solver.problem import STEP_BITS, Bounds, MilpProblem, all_keys
from scenarios.core.clock import Array, Indices, Mask


class Branching:
    """`minor` are the integers that only choose a piece of a curve."""

    def __init__(self, problem: MilpProblem, minor: Indices) -> None:
        width = len(problem.cost)
        self._steps = all_keys(problem.column_keys, width) % 2**STEP_BITS
        self._minor = np.zeros(width, bool)
        self._minor[minor] = True
        # Downwards and upwards: the sum of the objective's rises for a whole unit, and their number.
        self._rises, self._counts = np.zeros((2, 2, width))
        # The same over all major integers, and over all minor ones. They stand in for a missing record.
        self._all_rises, self._all_counts = np.full((2, 2, 2), 1e-9)

    def learn(self, column: int, moved: float, rise: float) -> None:
        side, for_a_unit = int(moved > 0), max(rise, 0.0) / max(abs(moved), 1e-3)
        self._rises[side, column] += for_a_unit
        self._counts[side, column] += 1
        self._all_rises[side, int(self._minor[column])] += for_a_unit
        self._all_counts[side, int(self._minor[column])] += 1

    def major(self, broken: Indices) -> Indices:
        return broken[~self._minor[broken]]

    def untried(self, x: Array, broken: Indices) -> Indices:
        columns = self._candidates(x, broken)
        return columns[~self._counts[:, columns].all(axis=0)]

    def costliest(self, x: Array, broken: Indices) -> int:
        """The one that should raise the objective most on both its sides."""
        if len(columns := self._candidates(x, broken)) == 1:
            return int(columns[0])
        usual = (self._all_rises / self._all_counts)[:, self._minor[columns].astype(int)]
        counts, above = self._counts[:, columns], x[columns] % 1
        rises = np.where(counts > 0, self._rises[:, columns] / np.maximum(counts, 1), usual) * [
            above,
            1 - above,
        ]
        return int(columns[np.maximum(rises, 1e-2 * rises.mean()).prod(axis=0).argmax()])

    def most_fractional(self, x: Array, broken: Indices) -> int:
        """For a search too short to learn anything."""
        columns = self._candidates(x, broken)
        return int(columns[np.abs(x[columns] - np.round(x[columns])).argmax()])

    def major_first(self, x: Array, broken: Indices) -> int:
        return self.costliest(x, major if len(major := self.major(broken)) else broken)

    def earliest(self, x: Array, broken: Indices) -> int:
        broken = major if len(major := self.major(broken)) else broken
        return self.most_fractional(x, broken[self._steps[broken] == self._steps[broken].min()])

    def _candidates(self, x: Array, broken: Indices) -> Indices:
        """All the binaries between two far points of a curve have one value. The middle one halves the span."""
        alike: dict[tuple[int, float], list[int]] = {}
        steps, values = self._steps[broken].tolist(), x[broken].round(7).tolist()
        for column, step, value in zip(broken.tolist(), steps, values, strict=True):
            alike.setdefault((step, value), []).append(column)
        return np.array([columns[len(columns) // 2] for columns in alike.values()])


def branches(bounds: Bounds, column: int, value: float) -> list[Bounds]:
    """The bounds of both branches, the nearer first."""
    lower, upper = bounds
    below = min(max(np.floor(value), lower[column]), upper[column] - 1)
    raised, lowered = lower.copy(), upper.copy()
    raised[column], lowered[column] = below + 1, below
    sides = [(lower, lowered), (raised, upper)]
    return sides if value - below < 0.5 else sides[::-1]


def fixed(bounds: Bounds, columns: Indices | Mask, x: Array) -> Bounds:
    lower, upper = bounds[0].copy(), bounds[1].copy()
    lower[columns] = upper[columns] = np.round(x[columns])
    return lower, upper
