"""The tangents of all steps and outcomes of a window as one table, so that a long window needs no loop over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from controllers.slp.tangents import Tangents
from scenarios.core.clock import Array, Indices, Mask

# A name, an outcome, a step of the window, and the number of earlier rows of that name in the step.
Label = tuple[str, int, int, int]


class StepRows(NamedTuple):
    """Tangents of one outcome and one step of the window."""

    outcome: int
    step: int
    tangents: Tangents


@dataclass(frozen=True)
class StackedRows:
    """Each row of `tangents` has its outcome and its step. Arrays of inputs are by outcome, step and input."""

    outcomes: Indices
    steps: Indices
    tangents: Tangents

    @classmethod
    def of(cls, blocks: Sequence[StepRows], input_count: int) -> StackedRows:
        parts = [Tangents.none(input_count), *(block.tangents for block in blocks)]
        lengths = [len(part) for part in parts[1:]]
        places = np.array([block[:2] for block in blocks], np.intp).reshape(-1, 2).repeat(lengths, axis=0)
        gradient = np.zeros((len(places), max(part.gradient.shape[1] for part in parts)))
        first = 0
        for part in parts:
            height, width = part.gradient.shape
            gradient[first : first + height, -width:] = part.gradient
            first += height
        names = tuple(chain.from_iterable(part.names for part in parts))
        offset, scale = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("offset", "scale")
        )
        return cls(places[:, 0], places[:, 1], Tangents(names, gradient, offset, scale))

    def __len__(self) -> int:
        return len(self.steps)

    def where(self, kept: Mask) -> StackedRows:
        return StackedRows(self.outcomes[kept], self.steps[kept], self.tangents.where(kept))

    def inputs_in(self, x: Array) -> Array:
        """For each entry of the gradients, the input that it multiplies."""
        shape = self.tangents.gradient.shape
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

    def entries(self, shape: tuple[int, int, int]) -> tuple[Indices, Indices, Array]:
        """The gradients' entries other than 0: their rows, their places in the flattened inputs, and their values."""
        gradient, (_, horizon, count) = self.tangents.gradient, shape
        rows, columns = np.nonzero(gradient)
        firsts = (self.outcomes * horizon + self.steps + 1) * count - gradient.shape[1]
        return rows, firsts[rows] + columns, gradient[rows, columns]

    def labels(self) -> list[Label]:
        counts: dict[tuple[str, int, int], int] = {}
        labels = []
        for row in zip(self.tangents.names, self.outcomes.tolist(), self.steps.tolist(), strict=True):
            counts[row] = rank = counts.get(row, -1) + 1
            labels.append((*row, rank))
        return labels
