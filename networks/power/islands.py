"""The islands that grid-forming devices carry: who is in each, and what it draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from networks.base import Flow, Island, Loadcase
from networks.elements import TOLERANCE
from networks.power.flow.derivatives import Derivatives
from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.reactive import Capabilities
from networks.power.flow.topologies import Topologies
from networks.power.flow.topology import Topology
from networks.power.tables.own_power import OwnPower
from scenarios.core.clock import Array, Mask
from scenarios.devices.reactive import REACTIVE
from scenarios.messages import Violation


@dataclass(frozen=True)
class Islands:
    """`rows` has the bus table's row for each placed device, in their order."""

    carrier: str
    topologies: Topologies
    own: OwnPower
    capabilities: Capabilities
    rows: Mapping[str, int]

    def _forming(self, case: Loadcase) -> tuple[str, ...]:
        return self.topologies.forming(self.topologies.with_failures(case.outages, case.availability))

    def _buses(self, topology: Topology, former: str) -> Mask:
        return np.asarray(topology.parts == topology.parts[self.rows[former]])

    def shed_kva(self, case: Loadcase, factors: Array) -> Array:
        """By bus, how much less the net's own loads draw in the islands than at these factors."""
        shed_kva = np.zeros(len(self.own.pattern_kva), complex)
        if case.islands and (topology := self.topologies.of(self.topologies.changes_in(case))):
            for former in case.islands.keys() & self._forming(case):
                own = np.array([case.islands[former][name] for name in self.own.columns])
                shed_kva += self._buses(topology, former) * (self.own.pattern_kva @ (own - factors))
        return shed_kva

    def added_to(
        self, flow: Flow, case: Loadcase, equations: Equations | None, point: Array, at: OperatingPoint | None
    ) -> Flow:
        """The flow with its islands. Without a solution, an island draws its own loads and has no losses."""
        if equations is None or not (forming := self._forming(case)):
            return flow
        topology, islands = equations.topology, {}
        factors = point[topology.decided :]
        for former in forming:
            buses = self._buses(topology, former)
            devices = [name for name, row in self.rows.items() if buses[row]]
            slopes_kw = -self.own.pattern_kva.real[buses].sum(axis=0)
            drawn_kw = slopes_kw @ factors
            if at is not None:
                given_kva = topology.base_kva * equations.from_sources(at)[topology.nodes[self.rows[former]]]
                fed_kw = sum(case.injections_kw.get(name, 0.0) for name in devices)
                drawn_kw = given_kva.real + fed_kw + self.shed_kva(case, factors).real[buses].sum()
                flow = self._with_reactive_power(flow, former, float(given_kva.imag), equations, point)
            loads_kw = dict(zip(self.own.columns, (slopes_kw * self.own.of_loads).tolist(), strict=True))
            islands[former] = Island(frozenset(devices), float(drawn_kw), loads_kw)
        return replace(flow, islands=islands)

    def _with_reactive_power(
        self, flow: Flow, former: str, given_kvar: float, equations: Equations, point: Array
    ) -> Flow:
        """A slack gives what its island needs. For a device with `reactive_power`, record that and check its limits."""
        devices = self.capabilities
        if former not in devices.devices:
            return flow
        place = devices.devices.index(former)
        kvar = given_kvar + (0.0 if devices.holds_voltage[place] else flow.device_readings[former][REACTIVE])
        limit_kvar = float(devices.limits_kvar(point[devices.columns], equations.available)[place])
        beyond = abs(kvar) > limit_kvar + TOLERANCE * max(limit_kvar, 1.0)
        faults = [
            Violation(self.carrier, former, REACTIVE, kvar, float(np.copysign(limit_kvar, kvar)))
        ] * beyond
        readings = {**flow.device_readings, former: {REACTIVE: kvar}}
        return replace(flow, violations=(*flow.violations, *faults), device_readings=readings)

    def shortages_kw(self, case: Loadcase, equations: Equations, at: OperatingPoint) -> tuple[Array, Array]:
        """By grid-forming device, what its island needs beyond the devices' power; and the derivatives of that."""
        topology, forming = equations.topology, self._forming(case)
        nodes = topology.nodes[[self.rows[name] for name in self.topologies.formers]]
        forms = np.array([name in forming for name in self.topologies.formers])
        slopes_kw = (
            Derivatives(equations, at).source_rows_kw(nodes)
            if forming
            else np.zeros((len(nodes), len(at.point)))
        )
        return forms * topology.base_kva * equations.from_sources(at).real[nodes], forms[:, None] * slopes_kw
