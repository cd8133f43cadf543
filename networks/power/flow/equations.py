"""The flow equations of one switching state, with all that depends on the voltages.

Our own Newton steps find the voltages. For a reported step, pandapower then solves the same injections from there.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from networks.power.flow.jacobian import Jacobian, Law
from networks.power.flow.reactive import Capabilities
from networks.power.flow.topology import Topology
from scenarios.core.clock import Array

_NUDGE_KW = 1e-3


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
    ) -> None:
        """`available` is by device with reactive power. `extra_kva` is by bus, beside what the pattern gives."""
        self.topology, self._devices = topology, capabilities
        live = topology.live[capabilities.rows]
        self.available = live * (1.0 if available is None else available)
        self._nodes = np.where(live, topology.nodes[capabilities.rows], 0)
        self._fixed = topology.dc_links + (0 if extra_kva is None else topology.by_node(extra_kva))
        self._has_rules = bool(capabilities.follows_rule.any())

    def injection(self, point: Array, magnitude: Array) -> Array:
        return self.topology.pattern @ point + self._fixed + self._varying(point, magnitude)

    def _varying(self, point: Array, magnitude: Array) -> Array:
        """The wards' impedances are in the admittances at a factor of 1, so only the rest is an injection."""
        power = (1 - point[-2]) * self.topology.ward_impedances * magnitude**2
        return power + 1j * self._at_nodes(self._by_rule_kvar(point, magnitude)) if self._has_rules else power

    def _by_rule_kvar(self, point: Array, magnitude: Array, nudge_kw: float = 0.0) -> Array:
        active_kw = point[self._devices.columns] + nudge_kw
        return self._devices.by_rule_kvar(active_kw, magnitude[self._nodes], self.available)

    def _at_nodes(self, by_device_kvar: Array) -> Array:
        return np.bincount(self._nodes, by_device_kvar, len(self._fixed)) / self.topology.base_kva

    def _law(self, point: Array) -> Law | None:
        varies = self._has_rules or (point[-2] != 1 and self.topology.ward_impedances.any())
        return partial(self._varying, point) if varies else None

    def _held_limits_kvar(self, point: Array) -> Array:
        limits_kvar = self._devices.limits_kvar(point[self._devices.columns], self.available)
        return np.where(self._devices.holds_voltage, limits_kvar, 0.0)

    def estimate(self, point: Array) -> OperatingPoint | None:
        """It does not depend on any earlier run. As in pandapower, a generator at a limit stays there."""
        topology, law = self.topology, self._law(point)
        power, limited = topology.pattern @ point + self._fixed, np.full(len(self._fixed), np.nan)
        jacobian, start, factors = topology.jacobian, topology.base_voltage, topology.base_factors
        more = self._at_nodes(self._held_limits_kvar(point)) if self._devices.holds_voltage.any() else 0.0
        low, high = topology.reactive_limits[0] - more, topology.reactive_limits[1] + more
        while True:
            voltage = jacobian.predict(
                power + 1j * np.nan_to_num(limited), start, factors, topology.tolerance, law
            )
            if voltage is None:
                return None
            found = OperatingPoint(point, voltage, jacobian, limited)
            if not topology.limits_reactive_power:
                return found
            given = self.from_sources(found).imag
            beyond = np.isnan(limited) & ((given < low) | (given > high))
            if not beyond.any():
                return found
            limited = np.where(beyond, np.clip(given, low, high), limited)
            jacobian, start, factors = topology.jacobian_without(~np.isnan(limited)), voltage, None

    def solve(self, point: Array) -> OperatingPoint | None:
        """With pandapower's voltages, or None where it finds no solution."""
        topology = self.topology
        if found := self.estimate(point):
            power = self.injection(point, np.abs(found.voltage)) + 1j * np.nan_to_num(found.limited)
            voltage = topology.run(power, found.voltage, ~np.isnan(found.limited))
            return None if voltage is None else OperatingPoint(point, voltage, found.jacobian, found.limited)
        if self._law(point):
            return None
        limited = np.full(len(self._fixed), np.nan)
        voltage = topology.run(topology.pattern @ point + self._fixed, None, ~np.isnan(limited))
        if voltage is None:
            return None
        found = OperatingPoint(point, voltage, topology.jacobian, limited)
        given, (low, high) = self.from_sources(found).imag, topology.reactive_limits
        more = self._at_nodes(self._held_limits_kvar(point))
        return None if ((given < low - more) | (given > high + more)).any() else found

    def from_sources(self, at: OperatingPoint) -> Array:
        """What the slacks give, and the reactive power of the generators that hold a voltage."""
        return at.jacobian.power(at.voltage) - self.injection(at.point, np.abs(at.voltage))

    def columns_at(self, at: OperatingPoint) -> Array:
        """The change of the injections with each entry of the point, at constant voltages."""
        pattern, magnitude = self.topology.pattern.copy(), np.abs(at.voltage)
        pattern[:, -2] -= self.topology.ward_impedances * magnitude**2
        if self._has_rules:
            up, down = (self._by_rule_kvar(at.point, magnitude, kw) for kw in (_NUDGE_KW, -_NUDGE_KW))
            slopes = (up - down) / (2 * _NUDGE_KW * self.topology.base_kva)
            np.add.at(pattern, (self._nodes, self._devices.columns), 1j * slopes)
        return pattern

    def response(self, at: OperatingPoint) -> Array:
        """The change of each complex voltage with each entry of the point."""
        return at.jacobian.response(at.voltage, self.columns_at(at), self._law(at.point))

    def source_slopes_kw(self, at: OperatingPoint) -> Array:
        """By node and entry of the point, the change of what a slack there gives."""
        change, admittance, voltage = self.response(at), at.jacobian.admittance, at.voltage[:, None]
        injected = change * np.conj(admittance @ voltage) + voltage * np.conj(admittance @ change)
        return (injected - self.columns_at(at)).real * self.topology.base_kva

    def reactive_kvar(self, at: OperatingPoint) -> Array:
        """By device with a rule or a held voltage; 0 for the others. Those at one bus share by their limits."""
        given_kvar = self._by_rule_kvar(at.point, np.abs(at.voltage))
        if not self._devices.holds_voltage.any():
            return given_kvar
        limits_kvar = self._held_limits_kvar(at.point)
        low, high = self.topology.generator_limits
        half_range = np.maximum((high - low) / 2 + self._at_nodes(limits_kvar), 1e-30)
        use = (self.from_sources(at).imag - (high + low) / 2) / half_range
        return given_kvar + limits_kvar * np.clip(use, -1, 1)[self._nodes]

    def shunt_loads_kw(self, at: OperatingPoint) -> float:
        """What shunts and the wards' impedances draw."""
        scaled = (at.point[-2] - 1) * self.topology.ward_impedances.real @ np.abs(at.voltage) ** 2
        return self.topology.shunts_kw(at.voltage) + float(scaled) * self.topology.base_kva
