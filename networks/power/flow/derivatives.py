"""The derivatives of a solved flow by the entries of its point.

Each is a product C·J⁻¹·B, where J is the Jacobian. The forward method solves with J once for each direction of the
point, and gives all elements. The adjoint method solves with the transpose of J once for each element, and gives
all entries of the point.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from networks.matrices import Inverse
from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.jacobian import magnitude_change
from networks.power.tables.preparation import GENERATORS, VOLTAGE
from scenarios.core.clock import Array, Indices

# Parts of the gradients are faster than all of them above this many columns, and this many nodes times columns.
_MANY_COLUMNS, _MANY_ENTRIES = 80, 50_000


class Changes(NamedTuple):
    """Each array has a column for each direction."""

    by_quantity: dict[str, Array]
    # By node, what a slack there gives more.
    sources_kw: Array


class Derivatives:
    def __init__(self, equations: Equations, at: OperatingPoint) -> None:
        self._equations, self._at, self._law = equations, at, equations.law(at.point)
        self.topology = topology = equations.topology
        holds = np.isnan(at.limited[topology.setpoint_nodes])
        self._set_nodes, self._set_columns = topology.setpoint_nodes[holds], topology.setpoint_columns[holds]
        self.is_large = len(at.point) > _MANY_COLUMNS and len(at.point) * len(at.voltage) > _MANY_ENTRIES

    @cached_property
    def _inverse(self) -> Inverse:
        return self._at.jacobian.inverse(self._at.voltage, self._law)

    @cached_property
    def _injects(self) -> Any:
        return self._equations.injection_slopes(self._at)

    @cached_property
    def _injects_transposed(self) -> Any:
        return self._injects.T

    def along(self, directions: Array | None = None) -> Changes:
        """The forward method, for each column of changes in the point. The default is each entry by itself."""
        topology, jacobian, voltage = self.topology, self._at.jacobian, self._at.voltage
        injected = _dense(self._injects) if directions is None else self._injects @ directions
        if len(nodes := self._set_nodes):
            # A setpoint raises the voltage of its own node. The other nodes answer the power that this moves.
            moved = (np.eye(injected.shape[1]) if directions is None else directions)[self._set_columns]
            used = np.flatnonzero(moved.any(axis=0))
            raised = np.zeros((len(voltage), len(used)), complex)
            raised[nodes] = np.exp(1j * np.angle(voltage[nodes, None])) * moved[:, used]
            power = injected.copy()
            power[:, used] -= jacobian.power_change(voltage, raised, self._law)
            change = jacobian.response(voltage, power, self._inverse)
            change[:, used] += raised
        else:
            change = jacobian.response(voltage, injected, self._inverse)
        found = {VOLTAGE: magnitude_change(voltage, change)[topology.nodes] * topology.live[:, None]}
        for name, (ends, by_current, by_end) in self._loadings.items():
            changes = (topology.ends[name] @ change)[ends]
            changes *= by_current[:, None]
            if by_end is not None:
                changes += by_end[:, None] * change[topology.end_nodes[name][ends]]
            found[name] = changes.real
        sources = jacobian.power_change(voltage, change, self._law) - injected
        if len(topology.held_nodes):
            shares_kva = self._equations.held_shares_kva()
            found[GENERATORS] = sources[topology.held_nodes].imag * shares_kva[:, None]
        return Changes(found, sources.real * topology.base_kva)

    def rows(self, quantity: str, elements: Indices) -> Array | None:
        """The adjoint method: the gradients of some elements of a quantity, or None if it is not monitored."""
        topology, voltage, each = self.topology, self._at.voltage, np.arange(len(elements))
        weights = np.zeros((len(voltage), len(elements)), complex)
        if quantity == GENERATORS and len(topology.held_nodes):
            weights[topology.held_nodes[elements], each] = -1j * self._equations.held_shares_kva()[elements]
            return self._of_sources(weights)
        if quantity == VOLTAGE:
            nodes = topology.nodes[elements]
            weights[nodes, each] = np.exp(-1j * np.angle(voltage[nodes])) * topology.live[elements]
        elif quantity in self._loadings:
            ends, by_current, by_end = self._loadings[quantity]
            weights += _dense(topology.ends[quantity][ends[elements]]).T * by_current[elements]
            if by_end is not None:
                weights[topology.end_nodes[quantity][ends[elements]], each] += by_end[elements]
        else:
            return None
        return self._of_voltages(weights)

    def source_rows_kw(self, nodes: Indices) -> Array:
        """The adjoint method: the gradient of what the slack at each node gives. A row of nodes gives their sum."""
        weights = np.zeros((len(self._at.voltage), len(nodes)), complex)
        weights[nodes.T, np.arange(len(nodes))] = self.topology.base_kva
        return self._of_sources(weights)

    @cached_property
    def _loadings(self) -> dict[str, tuple[Indices, Array, Array | None]]:
        """By quantity: each element's most loaded end, and the weights a and b in d(loading) = Re(a·dI + b·dV).

        I and V are the scaled current and the voltage at that end. Only a rating in MVA has a b.
        """
        topology, voltage = self.topology, self._at.voltage
        found: dict[str, tuple[Indices, Array, Array | None]] = {}
        for name, loading in topology.loadings(voltage).items():
            ends = np.arange(0, len(loading), 3) + np.abs(loading).reshape(-1, 3).argmax(axis=1)
            turn = np.exp(-1j * np.angle(loading[ends]))
            found[name] = ends, turn, None
            if name in topology.end_nodes:
                at_end, current = voltage[topology.end_nodes[name][ends]], topology.ends[name] @ voltage
                found[name] = ends, turn * np.conj(at_end), np.conj(turn * current[ends])
        return found

    def _of_sources(self, weights: Array) -> Array:
        """For each column w of weights by node, the gradient of Re(w·S), where S is what the sources give."""
        of_voltages = self._at.jacobian.voltage_weights(self._at.voltage, weights, self._law)
        return np.asarray(self._of_voltages(of_voltages) - (self._injects_transposed @ weights).real.T)

    def _of_voltages(self, weights: Array) -> Array:
        """For each column w of weights by node, the gradient of Re(w·V)."""
        jacobian, voltage = self._at.jacobian, self._at.voltage
        of_powers = jacobian.power_weights(voltage, weights, self._inverse)
        rows = (self._injects_transposed @ of_powers).real.T
        if len(nodes := self._set_nodes):
            direct = (weights - jacobian.voltage_weights(voltage, of_powers, self._law))[nodes]
            rows[:, self._set_columns] += (np.exp(1j * np.angle(voltage[nodes, None])) * direct).real.T
        return np.asarray(rows)


def _dense(matrix: Any) -> Array:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)
