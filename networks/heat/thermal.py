"""Temperatures at given flows: cooling along branches and mixing at nodes, by pandapipes' equations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from networks.heat.circuit import Circuit
from networks.heat.hydraulics import HeatHydraulics, factorise
from networks.heat.water import Water
from networks.matrices import Inverse
from scenarios.core.clock import Array, Mask

# Added to a divisor that may be 0.
_TINY = 1e-30


@dataclass(frozen=True)
class Duty:
    """What each branch is asked to do in one step or sub-step."""

    heat_kw: Array  # taken out of the water
    flow_kg_per_s: Array  # of a prescribed branch; the least flow of a regulated one
    # 1 or -1 where a valve or pump regulates the flow, forwards or backwards, to reach `target_c`; else 0.
    regulated: Array
    target_c: Array  # the outlet temperature, or NaN where it follows from the heat
    reverse_c: float  # to which the slack cools water that runs through it backwards
    ground_c: Array
    # With transport delay: the water's temperature before, and the length of the sub-step.
    before_c: Array | None = None
    seconds: float = 0.0
    # Whether density and viscosity follow the local temperature. In a linear model, they stay at the nominal ones.
    local_properties: bool = True
    # Whether the producers' heat is scaled so that no water passes the slack.
    slack_rests: bool = False


@dataclass(frozen=True)
class CircuitState:
    """A state of the circuit."""

    flow_kg_per_s: Array
    node_c: Array
    inlet_c: Array
    outlet_c: Array
    held: Mask  # branches whose outlet temperature is set
    pressure_bar: Array
    water: Water
    feed_share: float = 1.0  # with the slack at rest, the factor on the producers' heat


class Mixing:
    """The linear map from what enters the water to its temperatures, at fixed flows.

    Along a branch, outlet = kept·inlet + rest. A node has the flow-weighted mean of what runs into it.
    """

    def __init__(self, hydraulics: HeatHydraulics, flow_kg_per_s: Array, held: Mask, seconds: float) -> None:
        self._circuit = circuit = hydraulics.circuit
        self.held, self.directions = held, hydraulics.directions(flow_kg_per_s)
        self.source, self.sink = self.directions.source, self.directions.sink
        self._signs, self._flow = np.sign(flow_kg_per_s), np.abs(flow_kg_per_s)
        inflow = np.bincount(self.sink, self._flow, circuit.nodes)
        self._is_still, self._inflow = inflow == 0, inflow[self.sink] + _TINY
        self.share = self._flow / self._inflow
        self._carrying = carrying_kg_per_s(circuit, self._flow)
        self._steady = total = self._carrying + circuit.cooling_kg_per_s
        if seconds:
            total = total + circuit.water_kg / seconds
        self._per_flow = np.sign(total) / (total + _TINY)
        self.kept: Array = self._carrying * self._per_flow
        self.kept[held] = 0
        self.remembered = circuit.water_kg / seconds * self._per_flow if seconds else 0.0
        # Of the equations for the nodes' temperatures.
        self.entries = np.concatenate([circuit.ones_by_node, -self.share * self.kept])

    def rest_c(self, heat_kw: Array, target_c: Array, ground_c: Array, before_c: Array | None) -> Array:
        """The part of each outlet temperature that does not come from the inlet."""
        rest = (1 - self.remembered - self.kept) * ground_c
        rest = rest - heat_kw * (self._per_flow / self._circuit.cp_kj_per_kg_k)
        if before_c is not None:
            rest += self.remembered * before_c
        return np.where(self.held, target_c, rest)

    def inverse(self) -> Inverse:
        """From the weighted `rest_c` of what runs into each node to the nodes' temperatures."""
        return factorise(self.directions.mixing, self.entries)

    def temperatures(self, duty: Duty, target_c: Array) -> tuple[Array, Array, Array]:
        """At the nodes, the inlets and the outlets."""
        rest = self.rest_c(duty.heat_kw, target_c, duty.ground_c, duty.before_c)
        right: Any = np.bincount(self.sink, self.share * rest, self._circuit.nodes)
        right[self._is_still] = still_c(self._circuit, duty.ground_c)
        node_c = self.inverse()(right)
        inlet_c = node_c[self.source]
        return node_c, inlet_c, self.kept * inlet_c + rest

    def by_flow(self, node_c: Array, outlet_c: Array) -> tuple[Array, Array]:
        """By each branch's flow: the derivative of its outlet temperature, and that of its sink's equation."""
        outlet = (node_c[self.source] - outlet_c) * self.kept * self._steady / (self._flow**2 + _TINY)
        sink = (node_c[self.sink] - outlet_c) / self._inflow - self.share * outlet
        return outlet * self._signs, sink * self._signs


def carrying_kg_per_s(circuit: Circuit, flow_kg_per_s: Array) -> Array:
    """The flow at which a stirred volume cools as much as a pipe does at its real flow (exponential fitting).

    With it, the steady state is exactly the pipe's exponential one, however long the sections are.
    The real flow is given without its sign.
    """
    exponent = np.minimum(circuit.cooling_kg_per_s / (flow_kg_per_s + _TINY) + _TINY, 700.0)
    return flow_kg_per_s * exponent / np.expm1(exponent)


def inlet_loss_kw(circuit: Circuit, flow_kg_per_s: Array, inlet_c: Array, outlet_c: Array) -> Array:
    """What a section loses beyond a stirred volume at its outlet's temperature, because its inlet is warmer."""
    lacking_kg_per_s = (size := np.abs(flow_kg_per_s)) - carrying_kg_per_s(circuit, size)
    return lacking_kg_per_s * circuit.cp_kj_per_kg_k * (inlet_c - outlet_c)


def still_c(circuit: Circuit, ground_c: Array) -> float:
    """The temperature given to a node where the water stands: that of the ground."""
    return float(ground_c[circuit.largest])
