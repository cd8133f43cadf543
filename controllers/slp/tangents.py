"""Linear functions of a network's inputs, each with the name of the limit or quantity that it stands for."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress

import numpy as np

from scenarios.core.clock import Array, Mask
from scenarios.core.packing import packed, unpacked
from scenarios.messages import State


def limit_name(element: str, quantity: str, upper: bool) -> str:
    return f"{element}: {'max' if upper else 'min'} {quantity}"


@dataclass(frozen=True)
class Tangents:
    """Row i is `gradient[i] @ x + offset[i]`, in kW.

    For a limit, that is its excess in kW at the input with the most effect on it, and `scale` is the limit's own unit
    for each of these kW. With linepack, x is the trajectory from the window's first step to the row's own step.
    """

    names: tuple[str, ...]
    gradient: Array
    offset: Array
    scale: Array

    @classmethod
    def none(cls, width: int) -> Tangents:
        return cls((), np.zeros((0, width)), np.zeros(0), np.zeros(0))

    def __len__(self) -> int:
        return len(self.names)

    def at(self, trajectory: Array) -> Array:
        """The value of each row. `trajectory` is by step and input, and ends with the rows' own step."""
        x = trajectory.ravel()
        return np.asarray(self.gradient @ x[len(x) - self.gradient.shape[1] :] + self.offset)

    def where(self, kept: Mask) -> Tangents:
        if kept.all():
            return self
        return Tangents(
            tuple(compress(self.names, kept.tolist())),
            self.gradient[kept],
            self.offset[kept],
            self.scale[kept],
        )

    def raised(self, kw: float, rows: Mask | bool = True) -> Tangents:
        return replace(self, offset=self.offset + kw * rows) if kw else self

    def __add__(self, other: Tangents) -> Tangents:
        if not (self.names and other.names):
            return self if self.names else other
        return Tangents.joined([self, other])

    @classmethod
    def joined(cls, parts: Sequence[Tangents]) -> Tangents:
        """The rows of all parts. Those that reach back fewer steps get zeros for the earlier ones."""
        gradients = [part.gradient for part in parts]
        if len(widths := {gradient.shape[1] for gradient in gradients}) > 1:
            gradients = [np.hstack([np.zeros((len(g), max(widths) - g.shape[1])), g]) for g in gradients]
        return cls(
            tuple(chain.from_iterable([part.names for part in parts])),
            np.concatenate(gradients),
            np.concatenate([part.offset for part in parts]),
            np.concatenate([part.scale for part in parts]),
        )

    def having(self, names: Collection[str]) -> Mask:
        """Which rows have one of these names."""
        return np.array([name in names for name in self.names], bool)

    def ranks(self) -> Array:
        """For each row, the number of earlier rows with the same name."""
        counts: dict[str, int] = {}
        ranks = []
        for name in self.names:
            ranks.append(counts.get(name, 0))
            counts[name] = ranks[-1] + 1
        return np.array(ranks, int)

    def as_state(self) -> State:
        return {
            "names": list(self.names),
            "rows": packed(np.column_stack([self.gradient, self.offset, self.scale])),
        }

    @classmethod
    def from_state(cls, state: State) -> Tangents:
        rows = unpacked(state["rows"])
        return cls(tuple(state["names"]), rows[:, :-2].copy(), rows[:, -2].copy(), rows[:, -1].copy())
