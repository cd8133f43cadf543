"""Tangents that the plant has reported, for the limits that the planning model lacks or gets wrong."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from controllers.slp.inputs import Inputs
from controllers.slp.tangents import Tangents
from scenarios.core.clock import Array
from scenarios.messages import State

_MOST_TANGENTS = 3


@dataclass(frozen=True)
class MeasuredLimit:
    """The newest tangent comes first. They are used up to and including the step `until`."""

    tangents: Tangents
    until: int
    # Whether the nonlinear model disagrees with the measurement, or does not know the limit.
    misjudged: bool


@dataclass
class MeasuredLimits:
    """They hold in every step in which the same branches are out."""

    outages: frozenset[str] = frozenset()
    by_name: dict[str, MeasuredLimit] = field(default_factory=dict)
    # The value of each limit that the plant has reported. The controller's model may have another.
    bounds: dict[str, float] = field(default_factory=dict)

    def forget_before(self, step: int) -> None:
        self.by_name = {name: limit for name, limit in self.by_name.items() if limit.until >= step}

    def add(self, tangent: Tangents, x: Array, until: int, misjudged: bool) -> None:
        """Add one tangent, measured at x. An earlier one stays if it makes x look better than it is."""
        (name,) = tangent.names
        if earlier := self.by_name.get(name):
            true = tangent.scale * (tangent.at(x) - 1e-6 * np.abs(tangent.gradient) @ np.abs(x))
            tangent += earlier.tangents.where(earlier.tangents.scale * earlier.tangents.at(x) < true)
        self.by_name[name] = MeasuredLimit(tangent.where(tangent.ranks() < _MOST_TANGENTS), until, misjudged)

    def tangents(self, width: int, step: int, only_misjudged: bool) -> Tangents:
        """Those that hold in a step of the run."""
        valid = (limit for limit in self.by_name.values() if limit.until >= step)
        return sum(
            (limit.tangents for limit in valid if limit.misjudged or not only_misjudged), Tangents.none(width)
        )

    def save_state(self) -> State:
        limits = [
            [limit.tangents.as_state(), limit.until, limit.misjudged] for limit in self.by_name.values()
        ]
        return {"outages": sorted(self.outages), "limits": limits, "bounds": self.bounds}

    @classmethod
    def from_state(cls, state: State) -> MeasuredLimits:
        limits = [MeasuredLimit(Tangents.from_state(saved), *rest) for saved, *rest in state["limits"]]
        return cls(
            frozenset(state["outages"]), {limit.tangents.names[0]: limit for limit in limits}, state["bounds"]
        )

    @classmethod
    def from_cuts(cls, outages: Collection[str], cuts: Sequence[State], memory_steps: int) -> MeasuredLimits:
        """From a checkpoint of release 0.1 or 0.2, which holds each tangent as `gradient·x ≤ bound_kw`."""
        found = cls(frozenset(outages))
        for cut in cuts:
            parts = [cut["gradient"]], [-cut["bound_kw"]], [cut["scale"]]
            limit = MeasuredLimit(
                Tangents((cut["limit"],), *map(np.array, parts)), cut["step"] + memory_steps, False
            )
            found.by_name.setdefault(cut["limit"], limit)
        return found


def not_replaced(model: Tangents, measured: Tangents, inputs: Inputs) -> Tangents:
    """The model's rows without those that a measured one replaces. A line has a row for each direction of flow."""
    if not (len(model) and len(measured)):
        return model
    same = np.array(model.names)[:, None] == np.array(measured.names)
    own_step = model.gradient[:, -len(inputs.names) :]
    alike = inputs.directions(own_step) @ inputs.directions(measured.gradient).T >= 0
    return model.where(~(same & alike).any(axis=1))
