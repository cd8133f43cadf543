"""From a solved flow to what the plant books and judges."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from networks.base import Flow, MonitoredQuantity
from networks.elements import judge
from networks.power.control.own_controllers import Controlled
from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.reactive import Capabilities
from networks.power.flow.topology import Topology
from networks.power.tables.own_power import OwnPower
from networks.power.tables.preparation import VOLTAGE
from scenarios.core.clock import Array, Mask
from scenarios.devices.reactive import REACTIVE
from scenarios.messages import State, Violation


@dataclass(frozen=True)
class Accounts:
    """`rows` has the bus table's row for each placed device, in their order, and `feeds` for each feed point."""

    carrier: str
    monitored_quantities: Mapping[str, MonitoredQuantity]
    own: OwnPower
    capabilities: Capabilities
    intact: Topology
    rows: Mapping[str, int]
    feeds: Mapping[str, int]

    def flow(
        self,
        state: State,
        controlled: Controlled,
        equations: Equations | None,
        point: Array,
        at: OperatingPoint | None,
    ) -> Flow:
        """What is cut off counts at nominal voltage, and so does all where the flow has no solution."""
        topology = equations.topology if equations else self.intact
        live, own, feeds_kw = topology.live, point[topology.decided :], {}
        if equations is None or at is None:
            values = {n: np.full(len(m.elements), np.nan) for n, m in self.monitored_quantities.items()}
            violations = [Violation(self.carrier, "network", "convergence", 0.0, 1.0)]
            losses_kw = 0.0
            shunts_kw = own[-2] * self.own.impedances_kw[live].sum() + topology.nominal_shunts_kw()
        else:
            values, losses_kw = equations.values(at), topology.losses_kw(at.voltage)
            violations = list(judge(self.carrier, self.monitored_quantities, values))
            shunts_kw = equations.shunt_loads_kw(at)
            feeds_kw = self.by_feed(topology, topology.base_kva * equations.from_sources(at).real)
        if not controlled.settled:
            violations.append(Violation(self.carrier, "controllers", "settled", 0.0, 1.0))
        # What the net's own elements inject at the live buses.
        own_kw = topology.own_power_kw @ own + (controlled.loads_kva + controlled.generation_kva).real @ live
        cut_off_kw, cut_off = 0.0, frozenset[str]()
        if not topology.is_all_live:
            asked_kw = self.own.loads_kw(own) - controlled.loads_kva.real + own[-2] * self.own.impedances_kw
            cut_off_kw = float(asked_kw[~live].sum())
            cut_off = frozenset(device for device, row in self.rows.items() if not live[row])
            violations += self._cut_off(live, point, asked_kw)
        readings = {}
        if (devices := self.capabilities).devices:
            violations += devices.overloads(self.carrier, point[devices.columns])
            readings = self._reactive_readings(equations, point, at)
        return Flow(
            state=state,
            own_loads_kw=float(shunts_kw - own_kw + cut_off_kw),
            losses_kw=losses_kw,
            violations=tuple(violations),
            cut_off=cut_off,
            own_loads_cut_off_kw=cut_off_kw,
            values=values,
            feeds_kw={name: float(kw) for name, kw in feeds_kw.items()},
            device_readings=readings,
        )

    def _reactive_readings(
        self, equations: Equations | None, point: Array, at: OperatingPoint | None
    ) -> dict[str, dict[str, float]]:
        devices = self.capabilities
        given_kvar = np.zeros(len(devices.devices))
        given_kvar[devices.dispatched] = point[len(self.rows) :][: devices.dispatched.sum()]
        if equations and at:
            given_kvar = given_kvar * equations.topology.live[devices.rows] + equations.reactive_kvar(at)
        return {
            name: {REACTIVE: kvar} for name, kvar in zip(devices.devices, given_kvar.tolist(), strict=True)
        }

    def by_feed(self, topology: Topology, by_node: Any) -> dict[str, Any]:
        """Where a closed switch has joined feed points, they share alike."""
        nodes = [topology.nodes[row] for row in self.feeds.values()]
        return {name: by_node[node] / nodes.count(node) for name, node in zip(self.feeds, nodes, strict=True)}

    def _cut_off(self, live: Mask, point: Array, asked_kw: Array) -> list[Violation]:
        """One for each dead bus with a load or a device. The value is the power asked for there, in kW."""
        dead = set(np.flatnonzero(~live & (asked_kw != 0)).tolist())
        for row, injection_kw in zip(self.rows.values(), point, strict=False):
            if not live[row]:
                asked_kw[row] -= min(injection_kw, 0.0)
                dead.add(row)
        names = self.monitored_quantities[VOLTAGE].elements
        return [
            Violation(self.carrier, names[row], "cut_off", float(asked_kw[row]), 0.0) for row in sorted(dead)
        ]
