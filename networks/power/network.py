"""An AC network with devices attached."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pandapower import LoadflowNotConverged

from networks.base import Flow, Layout, Loadcase, Network, Port
from networks.elements import element_names, find_element, geodata, judge, positions
from networks.files import load_net, quiet
from networks.power import preparation
from networks.power.catalogue import builtin_net
from networks.power.gradients import back_off, telling_limits
from networks.power.preparation import VOLTAGE
from networks.power.ptdf import LinearLimits, dc_limits, suits_dc, voltage_limits
from networks.power.topology import Topology
from scenarios.core.clock import Array, Mask
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.grids.power import PowerSettings
from scenarios.messages import OWN_LOADS, Sensitivity, State, Violation

OWN_GENERATION = "own_generation"

_BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus"),
}
_TOPOLOGIES_KEPT = 8
_FAR_ABOVE_PU = 0.1


class PowerNetwork(Network):
    """All slacks together are "the slack": the supply pays for the sum of what they give."""

    previews = True

    def __init__(self, carrier: str, settings: PowerSettings, ports: Mapping[str, Port]) -> None:
        self.carrier = carrier
        key = ("networks", carrier)
        source = (*key, "file" if settings.file else "builtin")
        if settings.file:
            self.net = load_net(settings.file, "pandapower", source)
        else:
            self.net = builtin_net(str(settings.builtin), source)
        self.placed = tuple(device for device, port in ports.items() if port.node is not None)
        self.columns = (*self.placed, OWN_LOADS, OWN_GENERATION)
        self._topologies: dict[frozenset[str], Topology | None] = {}
        self._last: tuple[Flow, Array | None] | None = None
        try:
            with quiet():
                self._prepare(settings, ports)
        except InputError:
            raise
        except Exception as error:  # pandapower raises anything on a net with faulty data
            message = (
                f"pandapower cannot solve this net ({type(error).__name__}: {error}). "
                "pandapower.diagnostic may find the fault."
            )
            raise InputError(Problem(message, source)) from None
        if dead := [device for device in self.placed if not self.intact.live[self._rows[device]]]:
            message = "this bus has no path to the slack. Choose another, or close a switch in the net."
            raise InputError(Problem(message, ("devices", device, "at", carrier)) for device in dead)

    def _prepare(self, settings: PowerSettings, ports: Mapping[str, Port]) -> None:
        net, key = self.net, ("networks", self.carrier)
        notices = preparation.check_scope(net, key)
        buses, changes = preparation.attach(net, self.carrier, ports)
        self.notices = (*notices, *changes)
        preparation.rate_lines(net, settings, key)
        self.monitored_quantities = preparation.monitor_quantities(net, settings.limits, key)
        self._rows = {device: net.bus.index.get_loc(bus) for device, bus in buses.items()}
        self._branches = {
            name: (table, int(index))
            for table in _BRANCH_ENDS
            for name, index in zip(element_names(table, net[table]), net[table].index, strict=True)
        }
        loads_kva, generation_kva = preparation.own_power(net)
        if not np.isfinite(loads_kva + generation_kva).all():
            raise InputError(Problem("a load or generator of the net has no power (NaN). Give it one.", key))
        self._loads_kw, self._generation_kw = loads_kva.real, generation_kva.real
        self.own_load_kw = float(self._loads_kw.sum())
        self._pattern_kva = np.zeros((len(net.bus), len(self.columns)), complex)
        self._pattern_kva[:, -2], self._pattern_kva[:, -1] = -loads_kva, generation_kva
        for column, device in enumerate(self.placed):
            factor = ports[device].power_factor
            self._pattern_kva[self._rows[device], column] = complex(1, math.sqrt(1 - factor**2) / factor)
        self.intact = Topology(net, (), self._pattern_kva)
        self.own_generation_kw = float(self._generation_kw[self.intact.live].sum())

    def _topology(self, outages: frozenset[str]) -> Topology | None:
        """None where what is left of the net has no solution at any load."""
        if not outages:
            return self.intact
        if outages not in self._topologies:
            if len(self._topologies) >= _TOPOLOGIES_KEPT:
                del self._topologies[next(iter(self._topologies))]
            opened = [self._branches[self.branch(name)] for name in outages]
            try:
                self._topologies[outages] = Topology(self.net, opened, self._pattern_kva)
            except LoadflowNotConverged:
                self._topologies[outages] = None
        return self._topologies[outages]

    def _point(self, case: Loadcase) -> Array:
        injections_kw = (case.injections_kw.get(device, 0.0) for device in self.placed)
        return np.array([*injections_kw, case.own_loads, case.conditions.get(OWN_GENERATION, 1.0)], float)

    def solve(self, state: State, case: Loadcase) -> Flow:
        topology, point = self._topology(case.outages), self._point(case)
        voltage = topology.solve(point) if topology and np.isfinite(point).all() else None
        live = (topology or self.intact).live
        cut_off = frozenset(device for device in self.placed if not live[self._rows[device]])
        if topology is None or voltage is None:
            values = {
                name: np.full(len(monitored.elements), np.nan)
                for name, monitored in self.monitored_quantities.items()
            }
            violations: tuple[Violation, ...] = (Violation(self.carrier, "network", "convergence", 0.0, 1.0),)
            losses_kw = 0.0
        else:
            values, losses_kw = topology.values(voltage), topology.losses_kw(voltage)
            violations = judge(self.carrier, self.monitored_quantities, values)
        flow = Flow(
            state=state,
            own_loads_kw=float(point[-2] * self.own_load_kw - point[-1] * self._generation_kw[live].sum()),
            losses_kw=losses_kw,
            violations=violations + self._cut_off(live, cut_off, case),
            cut_off=cut_off,
            own_loads_cut_off_kw=float(case.own_loads * self._loads_kw[~live].sum()),
            values=values,
        )
        self._last = (flow, voltage)
        return flow

    def _cut_off(self, live: Mask, devices: frozenset[str], case: Loadcase) -> tuple[Violation, ...]:
        """One for each dead bus with a load or a device. The value is the power asked for there, in kW."""
        if live.all():
            return ()
        asked_kw = case.own_loads * self._loads_kw
        rows = {int(row) for row in np.flatnonzero(~live & (asked_kw != 0))}
        for device in sorted(devices):
            asked_kw[self._rows[device]] -= min(case.injections_kw.get(device, 0.0), 0.0)
            rows.add(self._rows[device])
        names = self.monitored_quantities[VOLTAGE].elements
        return tuple(
            Violation(self.carrier, names[row], "cut_off", float(asked_kw[row]), 0.0) for row in sorted(rows)
        )

    def sensitivities(self, state: State, case: Loadcase, flow: Flow) -> tuple[Sensitivity, ...]:
        topology, point = self._topology(case.outages), self._point(case)
        if topology is None or not np.isfinite(point).all():
            return ()
        voltage = self._last[1] if self._last and self._last[0] is flow else topology.solve(point)
        collapsed = voltage is None
        # Voltage levels off as generation grows, and then falls: a tangent from there would mislead.
        if (
            voltage is None
            or (flow.values[VOLTAGE] > self.monitored_quantities[VOLTAGE].upper + _FAR_ABOVE_PU).any()
        ):
            point, voltage = back_off(topology, self.monitored_quantities, point)
        limits = telling_limits(topology, self.monitored_quantities, voltage)
        if collapsed and not limits:
            limits = telling_limits(topology, self.monitored_quantities, voltage, everywhere=True)
        where = dict(zip(self.columns, point.tolist(), strict=True))
        return tuple(
            Sensitivity(
                self.carrier,
                limit.element,
                limit.quantity,
                limit.value,
                limit.limit,
                limit.upper,
                dict(zip(self.columns, gradient.tolist(), strict=True)),
                where,
            )
            for limit, gradient in limits
        )

    def preview(self, point: Mapping[str, float], outages: frozenset[str]) -> Mapping[str, Array]:
        topology = self._topology(outages)
        voltage = topology.estimate(np.array([point[name] for name in self.columns])) if topology else None
        return {} if topology is None or voltage is None else topology.values(voltage)

    def linear_limits(self, planning: str, outages: frozenset[str] = frozenset()) -> list[LinearLimits]:
        """The limits over `columns`, by the model that the settings name."""
        if planning == "none" or not self.placed or (topology := self._topology(outages)) is None:
            return []
        dc = suits_dc(self.intact) if planning == "auto" else planning == "dc"
        return (dc_limits if dc else voltage_limits)(topology, self.monitored_quantities)

    def branch(self, name: str | int) -> str:
        """An int is a line's index. A transformer is `trafo 3`, `trafo3w 0`, or its own name."""
        if name in self._branches:
            return str(name)
        full_names = {place: full for full, place in self._branches.items()}
        faults = []
        for table in _BRANCH_ENDS if isinstance(name, str) else ("line",):
            try:
                return full_names[table, find_element(table, self.net[table], name)]
            except ValueError as error:
                faults.append(error)
        if not isinstance(name, str) or name.isdecimal():
            raise faults[0]
        ambiguous = (fault for fault in faults if str(fault).startswith("more than one"))
        unknown = ValueError(f'there is no line or transformer "{name}". {suggest(name, self._branches)}')
        raise next(ambiguous, unknown)

    def layout(self) -> Layout:
        net = self.net
        names: dict[Any, str] = dict(
            zip(net.bus.index, self.monitored_quantities[VOLTAGE].elements, strict=True)
        )
        ends = {
            name: tuple(net[table].at[index, end] for end in _BRANCH_ENDS[table])
            for name, (table, index) in self._branches.items()
            if net[table].in_service.at[index]
        }
        ends |= {
            f"trafo3w {row.Index} (low voltage)": (row.hv_bus, row.lv_bus) for row in net.trafo3w.itertuples()
        }
        ends |= {f"impedance {row.Index}": (row.from_bus, row.to_bus) for row in net.impedance.itertuples()}
        couplers = net.switch[(net.switch.et == "b") & net.switch.closed]
        ends |= {f"switch {row.Index}": (row.bus, row.element) for row in couplers.itertuples()}
        branches = {name: (names[start], names[end]) for name, (start, end) in ends.items()}
        known = {names[bus]: point for bus, point in geodata(net, "bus").items() if bus in names}
        roots = [names[bus] for bus in preparation.slack_buses(net)]
        nodes = positions(list(names.values()), branches.values(), known, roots)
        return Layout(
            nodes, branches, {device: names[net.bus.index[row]] for device, row in self._rows.items()}
        )
