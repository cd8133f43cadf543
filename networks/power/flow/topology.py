"""One switching state of a net: its admittances, and what follows from its voltages.

pandapower's recycled runs see no switching, so each state has its own case.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from networks.files import quiet
from networks.matrices import for_products
from networks.pandapower_internals import Case, copy_of_tables
from networks.power.flow.jacobian import Jacobian
from networks.power.flow.ratings import loading_scales
from networks.power.tables.preparation import BRANCH_TABLES, VOLTAGE, slack_buses, ward_impedances_kva
from networks.power.tables.switching import Change, apply
from scenarios.core.clock import Array, Indices, Mask

# pandapower gives a generator without reactive limits some of 10⁹ Mvar.
_NO_LIMIT_MVAR = 1e8
# Generators reach their reactive limits in a few stages, and each stage has a Jacobian of its own.
_JACOBIANS_KEPT = 4


class Columns(NamedTuple):
    """What a point of the flow holds: first the devices' powers, then voltage setpoints, then the net's series.

    The last two series are the factors on the net's own loads and generation.
    """

    # By bus and column, what one unit of that column injects.
    pattern_kva: Array
    # Idle devices, and the voltages and series as they were saved.
    base_point: Array
    # The number of columns before the series.
    decided: int
    # For each voltage setpoint, its row in the table of buses.
    held_rows: Indices


class Topology:
    """Vectors are by node, which is pandapower's internal bus, and per unit."""

    def __init__(
        self, net: Any, changes: Collection[Change], columns: Columns, by_apparent_power: bool
    ) -> None:
        """The last bus of `net` is the stub from `Topologies`, which has no row in `columns`."""
        switched, buses = copy_of_tables(net), net.bus.index[:-1]
        apply(switched, changes)
        with quiet():
            self.case = case = Case(switched)
        self.base_kva, self.slacks, self.base_voltage = case.base_kva, case.slacks, case.flat_voltage
        self.jacobian = Jacobian(case.admittance, case.pv, case.pq)
        self._limited_jacobians: dict[bytes, Jacobian] = {}
        self.nodes = case.nodes(buses)
        self.live = self.nodes >= 0
        self.is_all_live = bool(self.live.all())
        self.pattern = self.by_node(columns.pattern_kva)
        # The same, for products with a point.
        self.injects = for_products(self.pattern)
        self.decided, self.base_point = columns.decided, columns.base_point
        # What each unit of each of the net's series injects at all live buses together.
        self.own_power_kw = columns.pattern_kva[self.live, self.decided :].real.sum(axis=0)
        # The node of each voltage setpoint, or -1. Where a switch has joined two such nodes, the first setpoint holds.
        self.held_nodes = self.nodes[columns.held_rows]
        self._holding = np.union1d(case.slacks, case.pv)
        self._is_holding = np.isin(np.arange(len(self.base_voltage)), self._holding)
        self._flat_start = np.abs(self.base_voltage), np.angle(self.base_voltage)
        nodes, first = np.unique(self.held_nodes, return_index=True)
        used = np.isin(nodes, self._holding)
        self.setpoint_nodes = nodes[used]
        self.setpoint_columns = self.decided - len(self.held_nodes) + first[used]
        self.dc_links = self._dc_link_power(switched)
        self.ward_impedances = self.by_node(ward_impedances_kva(switched)[: len(buses)])
        self.has_ward_impedances = bool(self.ward_impedances.any())
        # By quantity, with three rows an element: its loading at nominal voltage, from the currents or the voltages.
        self.scales = loading_scales(switched, case, by_apparent_power)
        self.ends = {
            name: for_products(scales @ case.currents)
            for name, scales in self.scales.items()
            if scales.shape[0]
        }
        # For ratings in MVA, the node at each of those rows.
        self.end_nodes = {
            name: (self.scales[name] != 0) @ case.end_nodes
            for name in BRANCH_TABLES
            if by_apparent_power and name in self.ends
        }
        self._find_shunts()
        self._find_reactive_limits()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_dc_flow"}

    @cached_property
    def parts(self) -> Indices:
        """By bus, the number of the connected part of the net that it is in, or -1 where it is dead."""
        return np.where(self.live, connected_components(self.case.admittance != 0)[1][self.nodes], -1)

    def has_nodes_of(self, other: Topology) -> bool:
        """Whether a solution of the other state can be a start for this one."""
        return len(self.base_voltage) == len(other.base_voltage) and np.array_equal(self.nodes, other.nodes)

    def by_node(self, by_bus_kva: Array) -> Array:
        power = np.zeros((len(self.base_voltage), *by_bus_kva.shape[1:]), complex)
        np.add.at(power, self.nodes[self.live], by_bus_kva[self.live] / self.base_kva)
        return power

    def _find_shunts(self) -> None:
        """The star point of three windings is no bus, and what is drawn there is a loss."""
        at_buses = np.isin(np.arange(len(self.base_voltage)), self.nodes)
        self._conductances_kw = self.case.conductances * at_buses * self.base_kva
        # An extended ward has a branch of its own, to a source that gives no active power.
        branches = self.case.branches("xward")
        self._xwards = (
            self.case.end_nodes[branches[branches >= 0]],
            self.case.currents[branches[branches >= 0]],
        )
        self._has_shunts = bool(self._conductances_kw.any() or len(self._xwards[0]))

    def _find_reactive_limits(self) -> None:
        """By node: the sum of its generators' limits, and the same where they can bind."""
        case, size = self.case, len(self.base_voltage)
        limits_mvar = np.array(
            [np.bincount(case.generator_nodes, q, size) for q in case.generator_limits_mvar]
        )
        self.generator_limits = 1000 * limits_mvar / self.base_kva
        binding = np.isin(np.arange(size), case.pv) & (np.abs(limits_mvar) < _NO_LIMIT_MVAR)
        self.reactive_limits = np.where(binding, self.generator_limits, [[-np.inf], [np.inf]])
        # For `OperatingPoint.limited`, while no generator has reached a limit.
        self.none_limited = np.full(size, np.nan)
        self.limits_reactive_power = bool(binding.any())

    def _dc_link_power(self, net: Any) -> Array:
        """What the two ends of each `dcline` inject, which no factor scales."""
        power = np.zeros(len(self.base_voltage), complex)
        for end in ("from", "to"):
            nodes = self.case.nodes(net.dcline[f"{end}_bus"])
            drawn_kw = 1000 * np.nan_to_num(net.res_dcline[f"p_{end}_mw"].to_numpy(float))
            np.add.at(power, nodes[nodes >= 0], -drawn_kw[nodes >= 0] / self.base_kva)
        return power

    def jacobian_without(self, limited: Mask) -> Jacobian:
        """For a flow in which these nodes no longer hold their voltage."""
        if not np.count_nonzero(limited):
            return self.jacobian
        known = self._limited_jacobians
        if (key := limited.tobytes()) not in known:
            if len(known) >= _JACOBIANS_KEPT:
                del known[next(iter(known))]
            pv, pq = self.case.pv, self.case.pq
            known[key] = Jacobian(self.case.admittance, pv[~limited[pv]], np.union1d(pq, pv[limited[pv]]))
        return known[key]

    def scaled(self, point: Array, devices: float, series: float) -> Array:
        """A point with its devices' powers and its series multiplied, at the same voltage setpoints."""
        sizes = self.decided - len(self.held_nodes), len(self.held_nodes), len(point) - self.decided
        return point * np.repeat([devices, 1.0, series], sizes)

    def starts(self, point: Array, power: Array, near: Array | None = None) -> Iterator[Array]:
        """Voltages from which to start Newton's method, the best first. Each has the held voltages at their setpoints.

        After `near` come pandapower's usual start, which is the angles of a DC flow at the mean of the held voltages,
        and its flat start.
        """
        held, angle = self._flat_start[0].copy(), self._flat_start[1]
        held[self.setpoint_nodes] = point[self.setpoint_columns]

        def start(magnitude: Array | float, angle: Array) -> Array:
            return np.where(self._is_holding, held, magnitude) * np.exp(1j * angle)

        if near is not None:
            yield start(np.abs(near), np.angle(near))
        if self._dc_flow:
            factors, free, offset = self._dc_flow
            by_dc_flow = angle.copy()
            by_dc_flow[free] = factors.solve((power.real - offset)[free])
            yield start(held[self._holding].sum() / len(self._holding), by_dc_flow)
        yield start(1.0, angle)

    @cached_property
    def _dc_flow(self) -> tuple[Any, Indices, Array] | None:
        """The factors of B, the nodes with a free angle, and the injections that leave those angles at 0."""
        model, free = self.case.dc_model(), np.concatenate([self.case.pv, self.case.pq])
        offset = model.shifted_in + self.case.conductances + model.by_node @ np.angle(self.base_voltage)
        try:
            return splu(model.by_node[free][:, free]), free, offset
        except RuntimeError:  # singular, as where a series capacitor cancels a line's reactance
            return None

    def loadings(self, voltage: Array) -> dict[str, Array]:
        """By quantity, with three rows an element: a complex number whose size is that end's loading in percent."""
        found = {name: ends @ voltage for name, ends in self.ends.items()}
        for name in self.end_nodes:
            found[name] *= np.conj(voltage[self.end_nodes[name]])
        return found

    def values(self, voltage: Array) -> dict[str, Array]:
        """Voltages and loadings, by quantity. A dead bus has a voltage of NaN, and a dead branch a loading of 0."""
        magnitudes = np.abs(voltage)[self.nodes]
        values = {VOLTAGE: magnitudes if self.is_all_live else np.where(self.live, magnitudes, np.nan)}
        for name, ends in self.loadings(voltage).items():
            sizes = np.abs(ends)
            values[name] = np.maximum(np.maximum(sizes[::3], sizes[1::3]), sizes[2::3])
        return values

    def feed_rows(self, net: Any) -> list[int]:
        """A row of the bus table for each node with a slack."""
        rows = net.bus.index.get_indexer(slack_buses(net)).tolist()
        return [row for place, row in enumerate(rows) if self.nodes[row] not in self.nodes[rows[:place]]]

    def nominal_shunts_kw(self) -> float:
        """What the shunts alone draw at nominal voltage."""
        return float(self._conductances_kw.sum() - self.ward_impedances.real.sum() * self.base_kva)

    def shunts_kw(self, voltage: Array) -> float:
        """What shunts and the impedances of wards draw, as they were saved."""
        if not self._has_shunts:
            return 0.0
        nodes, currents = self._xwards
        into_sources = (voltage[nodes] * np.conj(currents @ voltage)).real.sum() if len(nodes) else 0.0
        return float(self._conductances_kw @ np.abs(voltage) ** 2 + into_sources * self.base_kva)

    def losses_kw(self, voltage: Array) -> float:
        """In lines, transformers, impedances, switches and DC links."""
        injected = (self.jacobian.power(voltage) - self.dc_links).real.sum()
        return float(injected) * self.base_kva - self.shunts_kw(voltage)
