"""Linear functions of a network's inputs, each with the name of the limit or quantity that it stands for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from scenarios.core.clock import Array, Mask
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
            tuple(compress(self.names, kept)), self.gradient[kept], self.offset[kept], self.scale[kept]
        )

    def raised(self, kw: float, rows: Mask | bool = True) -> Tangents:
        return replace(self, offset=self.offset + kw * rows) if kw else self

    def __add__(self, other: Tangents) -> Tangents:
        """The rows of both. Those that reach back fewer steps get zeros for the earlier ones."""
        if not (self.names and other.names):
            return self if self.names else other
        width = max(self.gradient.shape[1], other.gradient.shape[1])
        wide = [
            np.hstack([np.zeros((len(t), width - t.gradient.shape[1])), t.gradient]) for t in (self, other)
        ]
        offset, scale = np.concatenate([self.offset, other.offset]), np.concatenate([self.scale, other.scale])
        return Tangents(self.names + other.names, np.vstack(wide), offset, scale)

    def ranks(self) -> Array:
        """For each row, the number of earlier rows with the same name."""
        counts: dict[str, int] = {}
        ranks = []
        for name in self.names:
            ranks.append(counts.get(name, 0))
            counts[name] = ranks[-1] + 1
        return np.array(ranks, int)

    def as_state(self) -> State:
        arrays = {name: getattr(self, name).tolist() for name in ("gradient", "offset", "scale")}
        return {"names": list(self.names), "width": self.gradient.shape[1], **arrays}

    @classmethod
    def from_state(cls, state: State) -> Tangents:
        gradient = np.array(state["gradient"], float).reshape(len(state["names"]), state["width"])
        return cls(tuple(state["names"]), gradient, np.array(state["offset"]), np.array(state["scale"]))
