"""Temperatures at given flows: cooling along branches and mixing at nodes, by pandapipes' equations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from networks.heat.circuit import Circuit
from networks.heat.hydraulics import solve_linear
from networks.heat.water import Water
from scenarios.core.clock import Array, Indices, Mask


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

    def __init__(self, circuit: Circuit, flow_kg_per_s: Array, held: Mask, seconds: float) -> None:
        self._circuit, self.held = circuit, held
        backwards = flow_kg_per_s < 0
        self.source: Indices = np.where(backwards, circuit.end, circuit.start)
        self.sink: Indices = np.where(backwards, circuit.start, circuit.end)
        self._flow = flow = np.abs(flow_kg_per_s)
        inflow = np.bincount(self.sink, flow, circuit.nodes)
        self._still = np.flatnonzero(inflow == 0)
        self._inflow = np.maximum(inflow, 1e-30)[self.sink]
        self.share = flow / self._inflow
        inertia = circuit.water_kg / seconds if seconds else 0.0
        self._carrying = carrying_kg_per_s(circuit, flow)
        total = self._carrying + inertia + circuit.cooling_kg_per_s
        self._per_flow = (total > 0) / np.maximum(total, 1e-30)
        self.kept: Array = self._carrying * self._per_flow
        self.kept[held] = 0
        self.remembered = inertia * self._per_flow
        every = np.arange(circuit.nodes)
        self.matrix = (
            np.concatenate([every, self.sink]),
            np.concatenate([every, self.source]),
            np.concatenate([np.ones(circuit.nodes), -self.share * self.kept]),
        )

    def rest_c(self, heat_kw: Array, target_c: Array, ground_c: Array, before_c: Array | None) -> Array:
        """The part of each outlet temperature that does not come from the inlet."""
        rest = (1 - self.kept - self.remembered) * ground_c
        rest = rest - heat_kw * (self._per_flow / self._circuit.cp_kj_per_kg_k)
        if before_c is not None:
            rest += self.remembered * before_c
        return np.where(self.held, target_c, rest)

    def sources_c(self, rest_c: Array, still_c: float) -> Array:
        """The right-hand side for the node temperatures."""
        right = np.asarray(np.bincount(self.sink, self.share * rest_c, self._circuit.nodes), float)
        right[self._still] = still_c
        return right

    def temperatures(self, duty: Duty, target_c: Array) -> tuple[Array, Array, Array]:
        """At the nodes, the inlets and the outlets."""
        rest = self.rest_c(duty.heat_kw, target_c, duty.ground_c, duty.before_c)
        node_c = solve_linear(*self.matrix, self.sources_c(rest, still_c(self._circuit, duty.ground_c)))
        inlet_c = node_c[self.source]
        return node_c, inlet_c, self.kept * inlet_c + rest

    def outlet_by_flow(self, node_c: Array, outlet_c: Array) -> Array:
        """The derivative of each branch's outlet temperature by the size of its flow."""
        flow = np.maximum(self._flow, 1e-30)
        carrying_slope = self._carrying * (self._carrying + self._circuit.cooling_kg_per_s) / flow**2
        return np.asarray((node_c[self.source] - outlet_c) * self._per_flow * carrying_slope * ~self.held)

    def by_flow(self, node_c: Array, outlet_c: Array) -> Array:
        """The derivative of the equation of each branch's sink by the size of that branch's flow."""
        slope = (node_c[self.sink] - outlet_c) / self._inflow - self.share * self.outlet_by_flow(
            node_c, outlet_c
        )
        return np.where(self._flow > 0, slope, 0.0)


def carrying_kg_per_s(circuit: Circuit, flow_kg_per_s: Array) -> Array:
    """The flow at which a stirred volume cools as much as a pipe does at its real flow (exponential fitting).

    With it, the steady state is exactly the pipe's exponential one, however long the sections are.
    """
    flow = np.abs(flow_kg_per_s)
    exponent = np.minimum(circuit.cooling_kg_per_s / (flow + 1e-30) + 1e-30, 700.0)
    return flow * exponent / np.expm1(exponent)


def inlet_loss_kw(circuit: Circuit, flow_kg_per_s: Array, inlet_c: Array, outlet_c: Array) -> Array:
    """What a section loses beyond a stirred volume at its outlet's temperature, because its inlet is warmer."""
    lacking_kg_per_s = np.abs(flow_kg_per_s) - carrying_kg_per_s(circuit, flow_kg_per_s)
    return lacking_kg_per_s * circuit.cp_kj_per_kg_k * (inlet_c - outlet_c)


def still_c(circuit: Circuit, ground_c: Array) -> float:
    """The temperature given to a node where the water stands: that of the ground."""
    return float(ground_c[circuit.water_kg.argmax()])
