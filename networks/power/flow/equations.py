"""The flow equations of one switching state, with all that depends on the voltages.

pandapower solves each reported step from its usual start (`solve`). Our own Newton method (`estimate`) serves the
controller's model, and finds the injections that depend on the voltage.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from networks.matrices import with_added
from networks.power.flow.jacobian import Jacobian, Law
from networks.power.flow.reactive import Capabilities
from networks.power.flow.topology import Topology
from networks.power.tables.preparation import GENERATORS
from scenarios.core.clock import Array, Indices, Mask

_NUDGE_KW = 1e-3
# Two solutions whose voltages differ by less than this are the same one.
_SAME_PU = 1e-5

# From injections, starting voltages and the nodes that no longer hold their voltage, to the voltages.
_Solver = Callable[[Array, Array, Mask], Array | None]


@dataclass(frozen=True)
class OperatingPoint:
    """A solution. `limited` holds the reactive power of the generators that have reached a limit, by node, else NaN."""

    point: Array
    voltage: Array
    jacobian: Jacobian
    limited: Array


class Equations:
    """A `point` has a value for each column of the topology's pattern. Powers are per unit, by node."""

    def __init__(
        self,
        topology: Topology,
        capabilities: Capabilities,
        available: Array | None = None,
        extra_kva: Array | None = None,
        switching: bool = True,
    ) -> None:
        """`available` is by device with reactive power. `extra_kva` is by bus, beside what the pattern gives.

        Without `switching`, a bus whose voltage is a setpoint holds it beyond its units' reactive limits too.
        """
        self.topology, self._devices = topology, capabilities
        self._available = 1.0 if available is None else available
        self._fixed = (
            topology.dc_links if extra_kva is None else topology.dc_links + topology.by_node(extra_kva)
        )
        self._has_rules = capabilities.has_rules
        self._evaluated: tuple[OperatingPoint, dict[str, Array]] | None = None
        self._reactive_limits = topology.reactive_limits
        if not switching:
            self._reactive_limits = self._reactive_limits.copy()
            self._reactive_limits[:, topology.setpoint_nodes] = [[-np.inf], [np.inf]]

    @cached_property
    def available(self) -> Array:
        """By device with reactive power, the share of its rating that it has. It is 0 at a dead bus."""
        return self.topology.live[self._devices.rows] * self._available

    @cached_property
    def _nodes(self) -> Indices:
        return np.maximum(self.topology.nodes[self._devices.rows], 0)

    def injection(self, point: Array, magnitude: Array) -> Array:
        power, law = self.topology.injects @ point + self._fixed, self.law(point)
        return power + law(magnitude) if law else power

    def _varying(self, point: Array, magnitude: Array) -> Array:
        """The wards' impedances are in the admittances at a factor of 1, so only the rest is an injection."""
        power = (1 - point[-2]) * self.topology.ward_impedances * magnitude**2
        return power + 1j * self._at_nodes(self._by_rule_kvar(point, magnitude)) if self._has_rules else power

    def _by_rule_kvar(self, point: Array, magnitude: Array, nudge_kw: float = 0.0) -> Array:
        active_kw = point[self._devices.columns] + nudge_kw
        return self._devices.by_rule_kvar(active_kw, magnitude[self._nodes], self.available)

    def _at_nodes(self, by_device_kvar: Array) -> Array:
        return np.bincount(self._nodes, by_device_kvar, len(self._fixed)) / self.topology.base_kva

    def law(self, point: Array) -> Law | None:
        """The injections that depend on the voltage, if there are any."""
        varies = self._has_rules or (point[-2] != 1 and self.topology.has_ward_impedances)
        return partial(self._varying, point) if varies else None

    def _held_limits_kvar(self, point: Array) -> Array:
        limits_kvar = self._devices.limits_kvar(point[self._devices.columns], self.available)
        return np.where(self._devices.holds_voltage, limits_kvar, 0.0)

    def estimate(self, point: Array, near: OperatingPoint | None = None) -> OperatingPoint | None:
        """Solve by our own Newton method, from a nearby solution of this topology or else from a DC flow."""
        topology, law = self.topology, self.law(point)
        power = topology.injects @ point + self._fixed

        def newton(power: Array, start: Array, limited: Mask) -> Array | None:
            return topology.jacobian_without(limited).predict(power, start, topology.case.tolerance / 2, law)

        return self._first_solution(
            newton, point, power, topology.starts(point, power, near.voltage if near else None)
        )

    def solve(self, point: Array) -> OperatingPoint | None:
        """Solve by pandapower, from a start that owes nothing to our own method. None where it finds no solution."""
        if not self.law(point):
            return self._by_pandapower(point, self.topology.injects @ point + self._fixed)
        # pandapower knows no local rules. It gets the injections that they give, and must find the voltages of those.
        found = None
        for _ in range(2):
            if (ours := self.estimate(point, found)) is None:
                return None
            found = self._by_pandapower(point, self.injection(point, np.abs(ours.voltage)), ours.limited)
            if found is None or np.abs(found.voltage - ours.voltage).max() < _SAME_PU:
                return found
        return None

    def _by_pandapower(
        self, point: Array, power: Array, limited: Array | None = None
    ) -> OperatingPoint | None:
        starts = self.topology.starts(point, power)
        return self._first_solution(self.topology.case.run, point, power, starts, limited)

    def _first_solution(
        self,
        solver: _Solver,
        point: Array,
        power: Array,
        starts: Iterable[Array],
        limited: Array | None = None,
    ) -> OperatingPoint | None:
        limited = self.topology.none_limited if limited is None else limited
        for start in starts:
            if found := self._within_limits(solver, point, power, start, limited):
                return found
        return None

    def _within_limits(
        self, solver: _Solver, point: Array, power: Array, start: Array, limited: Array
    ) -> OperatingPoint | None:
        """Solve again while generators pass a reactive limit. As in pandapower, one that has reached it stays there."""
        topology = self.topology
        while True:
            reached = ~np.isnan(limited)
            injected = np.where(reached, power + 1j * limited, power) if np.count_nonzero(reached) else power
            if (voltage := solver(injected, start, reached)) is None:
                return None
            found = OperatingPoint(point, voltage, topology.jacobian_without(reached), limited)
            if not topology.limits_reactive_power:
                return found
            more = self._at_nodes(self._held_limits_kvar(point)) if self._devices.any_holds_voltage else 0.0
            low, high = self._reactive_limits[0] - more, self._reactive_limits[1] + more
            given = self.from_sources(found).imag
            beyond = ~reached & ((given < low) | (given > high))
            if not beyond.any():
                return found
            limited, start = np.where(beyond, np.clip(given, low, high), limited), voltage

    def values(self, at: OperatingPoint) -> dict[str, Array]:
        """Each monitored quantity, by its name."""
        topology, nodes = self.topology, self.topology.held_nodes
        if self._evaluated and self._evaluated[0] is at:
            return dict(self._evaluated[1])
        values = topology.values(at.voltage)
        if len(nodes):
            given = np.where(np.isnan(at.limited), self.from_sources(at).imag, at.limited)
            values[GENERATORS] = np.where(nodes < 0, np.nan, given[nodes] * self.held_shares_kva())
        self._evaluated = at, dict(values)
        return values

    def held_shares_kva(self) -> Array:
        """From per unit at its node to kvar at each held bus. Buses that a switch has joined share alike."""
        nodes = self.topology.held_nodes
        return self.topology.base_kva * (nodes >= 0) / np.bincount(nodes + 1)[nodes + 1]

    def from_sources(self, at: OperatingPoint) -> Array:
        """What the slacks give, and the reactive power of the generators that hold a voltage."""
        return at.jacobian.power(at.voltage) - self.injection(at.point, np.abs(at.voltage))

    def injection_slopes(self, at: OperatingPoint) -> Any:
        """The change of the injections with each entry of the point, at constant voltages. Sparse in a large net."""
        topology, magnitude = self.topology, np.abs(at.voltage)
        slopes = topology.injects
        if topology.has_ward_impedances:
            nodes = np.flatnonzero(topology.ward_impedances)
            drawn = (topology.ward_impedances * magnitude**2)[nodes]
            slopes = with_added(slopes, nodes, np.full(len(nodes), len(at.point) - 2), -drawn)
        if self._has_rules:
            up, down = (self._by_rule_kvar(at.point, magnitude, kw) for kw in (_NUDGE_KW, -_NUDGE_KW))
            by_rule = (up - down) / (2 * _NUDGE_KW * topology.base_kva)
            slopes = with_added(slopes, self._nodes, self._devices.columns, 1j * by_rule)
        return slopes

    def reactive_kvar(self, at: OperatingPoint) -> Array:
        """By device with a rule or a held voltage; 0 for the others. Those at one bus share by their limits."""
        given_kvar = self._by_rule_kvar(at.point, np.abs(at.voltage))
        if not self._devices.any_holds_voltage:
            return given_kvar
        limits_kvar = self._held_limits_kvar(at.point)
        low, high = self.topology.generator_limits
        half_range = np.maximum((high - low) / 2 + self._at_nodes(limits_kvar), 1e-30)
        use = (self.from_sources(at).imag - (high + low) / 2) / half_range
        return given_kvar + limits_kvar * np.clip(use, -1, 1)[self._nodes]

    def shunt_loads_kw(self, at: OperatingPoint) -> float:
        """What shunts and the wards' impedances draw."""
        if not self.topology.has_ward_impedances:
            return self.topology.shunts_kw(at.voltage)
        scaled = (at.point[-2] - 1) * self.topology.ward_impedances.real @ np.abs(at.voltage) ** 2
        return self.topology.shunts_kw(at.voltage) + float(scaled) * self.topology.base_kva
