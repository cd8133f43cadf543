"""The tangents of all steps and outcomes of a window as one table, so that a long window needs no loop over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers.slp.tangents import Tangents
from scenarios.core.clock import Array, Indices, Mask

# An outcome, a step of the window, and tangents of that step.
StepRows = tuple[int, int, Tangents]


@dataclass(frozen=True)
class StackedRows:
    """Each row of `tangents` has its outcome and its step. Arrays of inputs are by outcome, step and input."""

    outcomes: Indices
    steps: Indices
    tangents: Tangents

    @classmethod
    def of(cls, blocks: Sequence[StepRows], input_count: int) -> StackedRows:
        outcomes, steps, parts = zip(*blocks, (0, 0, Tangents.none(input_count)), strict=True)
        lengths = [len(part.names) for part in parts]
        return cls(
            np.array(outcomes).repeat(lengths), np.array(steps).repeat(lengths), Tangents.joined(parts)
        )

    def __len__(self) -> int:
        return len(self.steps)

    def where(self, kept: Mask) -> StackedRows:
        if kept.all():
            return self
        return StackedRows(self.outcomes[kept], self.steps[kept], self.tangents.where(kept))

    def inputs_in(self, x: Array) -> Array:
        """For each entry of the gradients, the input that it multiplies."""
        if (shape := self.tangents.gradient.shape)[1] == x.shape[2]:
            return x[self.outcomes, self.steps]
        steps = (self.steps[:, None] + np.arange(1 - shape[1] // x.shape[2], 1)).clip(0)
        return x[self.outcomes[:, None], steps].reshape(shape)

    def at(self, x: Array) -> Array:
        return np.asarray(
            np.einsum("ij,ij->i", self.tangents.gradient, self.inputs_in(x)) + self.tangents.offset
        )

    def highest(self, low: Array, high: Array) -> Array:
        """The largest value of each row within these bounds of the inputs."""
        gradient = self.tangents.gradient
        ends = np.where(gradient > 0, self.inputs_in(high), self.inputs_in(low))
        return np.asarray(np.einsum("ij,ij->i", gradient, ends) + self.tangents.offset)

    def entries(self, shape: tuple[int, int, int], decided: Mask) -> tuple[Indices, Array]:
        """By row, the places of its decided inputs in the flattened inputs, and their slopes."""
        gradient, (_, horizon, count) = self.tangents.gradient, shape
        columns = np.flatnonzero(np.tile(decided, gradient.shape[1] // count))
        firsts = (self.outcomes * horizon + self.steps + 1) * count - gradient.shape[1]
        return np.maximum(firsts[:, None] + columns, 0), gradient[:, columns]
