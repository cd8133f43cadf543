"""The linear model of a network in one step of one outcome."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controllers.slp.tangents import Tangents
from scenarios.core.clock import Array, Mask
from scenarios.messages import State


@dataclass(frozen=True)
class LinearModel:
    """A network's limits and outputs, linearised at `anchor`.

    Beside the tangents at the anchor, `limits` and `earlier_losses` keep tangents from earlier points for as long as
    they lie below the true values. Together they describe the curvature between the points.
    """

    anchor: Array
    # The window in which it was solved, by its first step; and the branches that were out.
    window: int
    outages: frozenset[str]
    # Whether its limits are those of the nonlinear model.
    exact_limits: bool
    # The network's state after the step.
    state: State
    limits: Tangents
    # A row for each of the window's `NetworkOutput`s.
    outputs: Tangents
    earlier_losses: Tangents
    # At the anchor: the losses, and the excess of each of the network's `Limits`. A checkpoint leaves out the latter.
    losses_kw: float
    excess: Array | None = None
    # With N−1 security: the outages that have come close to a limit in this window, and whether only those were solved.
    close_outages: frozenset[str] | None = None
    screened: bool = False

    def depends_on(self, count: int) -> Mask:
        """Which of the `count` inputs of its own step have any effect in it."""
        rows = np.concatenate([self.limits.gradient[:, -count:], self.outputs.gradient[:, -count:]])
        return np.asarray((np.abs(rows) > 1e-9).any(axis=0))

    def as_state(self) -> State:
        tangents = {name: getattr(self, name).as_state() for name in ("limits", "outputs", "earlier_losses")}
        where = {"anchor": self.anchor.tolist(), "window": self.window, "outages": sorted(self.outages)}
        return {
            **where,
            "exact_limits": self.exact_limits,
            "state": self.state,
            "losses_kw": self.losses_kw,
            "screened": self.screened,
            **tangents,
        }

    @classmethod
    def from_state(cls, state: State) -> LinearModel:
        limits, outputs, earlier = (
            Tangents.from_state(state[name]) for name in ("limits", "outputs", "earlier_losses")
        )
        anchor, outages = np.array(state["anchor"]), frozenset(state["outages"])
        return cls(
            anchor,
            state["window"],
            outages,
            state["exact_limits"],
            state["state"],
            limits,
            outputs,
            earlier,
            state["losses_kw"],
            screened=state["screened"],
        )
