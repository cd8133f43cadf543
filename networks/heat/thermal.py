"""Temperatures at given flows: cooling along branches and mixing at nodes, by pandapipes' equations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from networks.heat.circuit import Circuit
from networks.heat.hydraulics import solve_linear
from scenarios.core.clock import Array, Indices, Mask


@dataclass(frozen=True)
class Duty:
    """What each branch is asked to do in one step or sub-step."""

    heat_kw: Array  # taken out of the water
    flow_kg_per_s: Array  # of a prescribed branch; the least flow of a regulated one
    # 1 or -1 where a valve or pump regulates the flow, forwards or backwards, to reach `target_c`; else 0.
    regulated: Array
    target_c: Array  # the outlet temperature, or NaN where it follows from the heat
    reverse_c: float  # the slack's outlet when water runs through it backwards
    ground_c: Array
    # With transport delay: the water's temperature before, and the length of the sub-step.
    before_c: Array | None = None
    seconds: float = 0.0


@dataclass(frozen=True)
class CircuitState:
    """A state of the circuit."""

    flow_kg_per_s: Array
    node_c: Array
    inlet_c: Array
    outlet_c: Array
    held: Mask  # branches whose outlet temperature is set
    pressure_bar: Array


class Mixing:
    """The linear map from what enters the water to its temperatures, at fixed flows.

    Along a branch, outlet = kept·inlet + rest. A node has the flow-weighted mean of what runs into it.
    """

    def __init__(self, circuit: Circuit, flow_kg_per_s: Array, held: Mask, seconds: float) -> None:
        self._circuit, self.held, self._steady = circuit, held, not seconds
        backwards = flow_kg_per_s < 0
        self.source: Indices = np.where(backwards, circuit.end, circuit.start)
        self.sink: Indices = np.where(backwards, circuit.start, circuit.end)
        self._flow = flow = np.abs(flow_kg_per_s)
        inflow = np.bincount(self.sink, flow, circuit.nodes)
        self._still = np.flatnonzero(inflow == 0)
        self._inflow = np.maximum(inflow, 1e-30)[self.sink]
        self._share = flow / self._inflow
        inertia = circuit.water_kg / seconds if seconds else 0.0
        total = flow + (inertia + circuit.cooling_kg_per_s if seconds else 0.0)
        self._per_flow = (total > 0) / np.maximum(total, 1e-30)
        self.kept: Array = flow * self._per_flow
        if self._steady:
            self.kept *= np.exp(-circuit.cooling_kg_per_s * self._per_flow)
        self.kept[held] = 0
        self._remembered = inertia * self._per_flow
        every = np.arange(circuit.nodes)
        self.matrix = (
            np.concatenate([every, self.sink]),
            np.concatenate([every, self.source]),
            np.concatenate([np.ones(circuit.nodes), -self._share * self.kept]),
        )

    def rest_c(self, heat_kw: Array, target_c: Array, ground_c: Array, before_c: Array | None) -> Array:
        """The part of each outlet temperature that does not come from the inlet."""
        rest = (1 - self.kept - self._remembered) * ground_c
        rest -= heat_kw * self._per_flow / self._circuit.cp_kj_per_kg_k
        if before_c is not None:
            rest += self._remembered * before_c
        return np.where(self.held, target_c, rest)

    def sources_c(self, rest_c: Array, still_c: float) -> Array:
        """The right-hand side for the node temperatures."""
        right = np.asarray(np.bincount(self.sink, self._share * rest_c, self._circuit.nodes), float)
        right[self._still] = still_c
        return right

    def temperatures(self, duty: Duty, target_c: Array) -> tuple[Array, Array, Array]:
        """At the nodes, the inlets and the outlets."""
        rest = self.rest_c(duty.heat_kw, target_c, duty.ground_c, duty.before_c)
        node_c = solve_linear(*self.matrix, self.sources_c(rest, still_c(self._circuit, duty.ground_c)))
        inlet_c = node_c[self.source]
        return node_c, inlet_c, self.kept * inlet_c + rest

    def by_flow(self, duty: Duty, node_c: Array, outlet_c: Array) -> Array:
        """The derivative of the equation of each branch's sink by the size of that branch's flow."""
        circuit, inlet_c = self._circuit, node_c[self.source]
        if self._steady:
            cooling = self.kept * circuit.cooling_kg_per_s * (inlet_c - duty.ground_c)
            warming = (cooling + duty.heat_kw / circuit.cp_kj_per_kg_k) * self._per_flow**2
        else:
            warming = (inlet_c - outlet_c) * self._per_flow
        slope = (node_c[self.sink] - outlet_c) / self._inflow - self._share * warming * ~self.held
        return np.where(self._flow > 0, slope, 0.0)


def still_c(circuit: Circuit, ground_c: Array) -> float:
    """The temperature given to a node where the water stands: that of the ground."""
    return float(ground_c[circuit.water_kg.argmax()])
