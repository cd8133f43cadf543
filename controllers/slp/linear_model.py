"""The linear model of a network in one step of one outcome."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controllers.slp.tangents import Tangents
from scenarios.core.clock import Array, Mask
from scenarios.core.packing import packed, unpacked
from scenarios.messages import State

_ARRAYS, _TANGENTS = ("anchor", "excess"), ("limits", "outputs", "earlier_losses")


@dataclass(frozen=True)
class LinearModel:
    """A network's limits and outputs, linearised at `anchor`.

    Beside the tangents at the anchor, `limits` and `earlier_losses` keep tangents from earlier points for as long as
    they lie below the true values. Together they describe the curvature between the points.
    """

    anchor: Array
    # The window in which it was solved, by its first step; the branches that were out; and the derated devices.
    window: int
    outages: frozenset[str]
    availability: Mapping[str, float]
    # Whether its limits are those of the nonlinear model.
    exact_limits: bool
    # The network's state after the step.
    state: State
    limits: Tangents
    # A row for each of the window's `NetworkOutput`s.
    outputs: Tangents
    earlier_losses: Tangents
    # At the anchor: the losses, and the excess of each of the network's `Limits`.
    losses_kw: float
    excess: Array
    # With N−1 security: the outages that have come close to a limit in this window, and whether only those were solved.
    close_outages: frozenset[str] | None = None
    screened: bool = False
    # Whether it was made for a far step of a large window, with fewer rows and slopes.
    rough: bool = False

    def depends_on(self, count: int) -> Mask:
        """Which of the `count` inputs of its own step have any effect in it."""
        rows = np.concatenate([self.limits.gradient[:, -count:], self.outputs.gradient[:, -count:]])
        return np.asarray((np.abs(rows) > 1e-9).any(axis=0))

    def as_state(self) -> State:
        arrays = {name: packed(getattr(self, name)) for name in _ARRAYS}
        tangents = {name: getattr(self, name).as_state() for name in _TANGENTS}
        return {**vars(self), **arrays, **tangents, "outages": sorted(self.outages), "close_outages": None}

    @classmethod
    def from_state(cls, state: State) -> LinearModel:
        arrays = {name: unpacked(state[name]) for name in _ARRAYS}
        tangents = {name: Tangents.from_state(state[name]) for name in _TANGENTS}
        return cls(**{**state, **arrays, **tangents, "outages": frozenset(state["outages"])})
