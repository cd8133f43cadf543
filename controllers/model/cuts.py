"""A network's limit as a linear inequality over what the planner decides and forecasts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np

from networks.base import Network
from scenarios.core.clock import Array
from scenarios.grids.base import NetworkSettings
from scenarios.messages import OWN_LOADS, Sensitivity, State

# Against the input with the most effect. A limit that no decision moves by more is left to be reported.
_NO_EFFECT = 1e-4
# A control is not always a power. It sets a cut's scale only where the devices have next to no effect.
_KW_PER_CONTROL = 100


def limit_name(element: str, quantity: str, upper: bool) -> str:
    return f"{element}: {'max' if upper else 'min'} {quantity}"


@dataclass(frozen=True, eq=False)
class Cut:
    """`gradient·x ≤ bound_kw`, in kW at the input with the most effect on the limit."""

    limit: str
    gradient: Array
    bound_kw: float
    # The limit's own unit for each kW.
    scale: float
    # The step in which it was measured, and `gradient·x` at that point.
    step: int = -1
    measured_kw: float = 0.0
    # The devices' power that bore on the limit there.
    size_kw: float = 1.0
    # For a cut of the planning model: the limits that respond alike, which it stands for.
    stands_for: frozenset[str] = frozenset()

    def excess_kw(self, x: Array) -> float:
        return float(self.gradient @ x) - self.bound_kw

    def as_state(self) -> State:
        state = {**vars(self), "gradient": self.gradient.tolist()}
        del state["stands_for"]
        return state

    @classmethod
    def from_state(cls, state: State) -> Cut:
        return cls(**{**state, "gradient": np.array(state["gradient"], float)})


class Inputs:
    """The entries of a network's x: its devices' injections, its planned controls, and its series."""

    def __init__(
        self,
        network: Network,
        controls: Sequence[tuple[str, str]],
        series: Sequence[str],
        decided: Sequence[bool],
    ) -> None:
        self.devices, self.series = network.placed, series
        self.names = [*self.devices, *(f"{part}.{name}" for part, name in controls), *series]
        # Whether the plan has any say in each.
        self.decided = np.array([*decided, *[False] * len(series)], bool)
        # The devices' own controls come first, and are powers too.
        self.powers = len(self.devices) + sum(part in self.devices for part, _ in controls)
        self._per_kw = np.array(
            [1.0] * self.powers
            + [1 / _KW_PER_CONTROL] * (len(decided) - self.powers)
            + [1 / max(network.own_load_kw, 1.0) if name == OWN_LOADS else 0.0 for name in series]
        )

    def vector(self, values: Mapping[str, float], default: Array | None = None) -> Array:
        rest = np.zeros(len(self.names)) if default is None else default
        return np.array(
            [values.get(name, other) for name, other in zip(self.names, rest, strict=True)], float
        )

    def scales(self, gradients: Array) -> Array:
        """The largest effect of one kW, for each row. It is 0 where no decision has an effect."""
        effects = np.abs(gradients) * self._per_kw
        largest = effects.max(axis=-1, initial=0.0)
        decided = effects[..., self.decided].max(axis=-1, initial=0.0)
        return np.where(decided > np.maximum(_NO_EFFECT * largest, 1e-12), largest, 0.0)

    def size_kw(self, gradient: Array, x: Array) -> Any:
        """The devices' power that bears on a limit, or on each of several. Tolerances are shares of it."""
        count = self.powers
        return np.maximum(np.abs(gradient[..., :count]) @ np.abs(x[:count]), 1.0).tolist()

    def tangent(self, found: Sensitivity, step: int) -> Cut | None:
        """None where no decision moves the limit. An input that is not in x stays at the measured point."""
        sign = 1 if found.upper else -1
        gradient = sign * self.vector(found.gradient)
        scale = float(self.scales(gradient))
        point = self.vector(found.point)
        measured = float(gradient @ point)
        bound = measured + sign * (found.limit - found.value)
        if not scale or not np.isfinite(bound):
            return None
        name = limit_name(found.element, found.quantity, found.upper)
        gradient /= scale
        return Cut(
            name, gradient, bound / scale, scale, step, measured / scale, self.size_kw(gradient, point)
        )


@singledispatch
def planning_cuts(settings: NetworkSettings, network: Network, inputs: Inputs) -> list[Cut]:
    """A network's limits as the planner knows them before any verdict. Measured cuts replace these."""
    return []


@singledispatch
def outage_cuts(
    settings: NetworkSettings, network: Network, inputs: Inputs, outages: frozenset[str]
) -> list[Cut]:
    """The same with some branches out. By default those of the intact net, which verdicts then correct."""
    return planning_cuts(settings, network, inputs)
