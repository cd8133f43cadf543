"""One switching state of a net, kept ready for recycled runs of pandapower.

A recycled run sees no switching, so each state has its own copy of the net. It also starts from whatever
the last run left, so every run is given its starting voltages afresh and a divergence spoils nothing.
"""

from __future__ import annotations

import copy
from collections.abc import Collection
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np
import pandapower
from pandapower.auxiliary import _add_dcline_gens
from pandapower.pypower.idx_brch import F_BUS
from pandapower.pypower.idx_bus import BUS_TYPE, GS, PQ, VA, VM
from pandapower.pypower.idx_gen import GEN_BUS, QMAX, QMIN, VG
from scipy import sparse

from networks.files import quiet
from networks.power.flow.jacobian import Jacobian
from networks.power.flow.ratings import loading_scales
from networks.power.tables.preparation import VOLTAGE, slack_buses, ward_impedances_kva
from networks.power.tables.switching import Change, apply
from scenarios.core.clock import Array, Mask

# The injections are written straight into pandapower's internal case, so it has nothing to rebuild.
_RECYCLE = {"bus_pq": False, "gen": False, "trafo": False}
_SCALED_TABLES = ("load", "sgen", "gen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")
# pandapower gives a generator without reactive limits some of 10⁹ Mvar.
_NO_LIMIT_MVAR = 1e8


class Topology:
    """Vectors are by node, which is pandapower's internal bus: fused buses are one, and dead ones absent.

    `pattern_kva` has a row for each bus and a column for each thing that can vary. The net's own series come
    last, with the values `saved`, and end in its own loads and own generation.
    """

    def __init__(self, net: Any, changes: Collection[Change], pattern_kva: Array, saved: Array) -> None:
        self._net = copy.deepcopy(net)
        apply(self._net, changes)
        with quiet():
            own_factor = self._first_run()
        internal = self._net._ppc["internal"]
        self.base_kva = 1000 * float(internal["baseMVA"])
        self.jacobian = Jacobian(internal["Ybus"], internal["pv"], internal["pq"])
        self.base_voltage = internal["V"].copy()
        self.tolerance = self._net._options["tolerance_mva"] / 2
        self._setpoints_pu = self._net._ppc["gen"][:, VG].copy()
        self.slacks = internal["ref"]
        self.bus_case, self.branch_case = internal["bus"].copy(), internal["branch"].copy()

        size = len(self.base_voltage)
        self.nodes = self._net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
        self.live = (self.nodes >= 0) & (self.nodes < size)
        self.pattern = self.by_node(pattern_kva)
        # The columns before this one are the devices'.
        self.decided = pattern_kva.shape[1] - len(saved)
        self.base_point = np.concatenate([np.zeros(self.decided), own_factor * saved])
        self.dc_links = self._dc_link_power(size)
        self.ward_impedances = self.by_node(ward_impedances_kva(net))
        # By quantity, with three rows an element: its loading at each end, from the currents or the voltages.
        self.scales = loading_scales(self._net, self.base_kva)
        currents = sparse.vstack([internal["Yf"], internal["Yt"]])
        self.ends = {name: sparse.csr_array(scales @ currents) for name, scales in self.scales.items()}
        self._find_shunts(internal)
        self._find_reactive_limits(internal)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "base_factors"}

    @cached_property
    def base_factors(self) -> Any:
        return self.jacobian.factorise(self.base_voltage)

    def by_node(self, by_bus_kva: Array) -> Array:
        power = np.zeros((len(self.base_voltage), *by_bus_kva.shape[1:]), complex)
        np.add.at(power, self.nodes[self.live], by_bus_kva[self.live] / self.base_kva)
        return power

    def _find_shunts(self, internal: Any) -> None:
        """The star point of three windings is no bus, and what is booked there is a loss."""
        self._conductances_kw = np.zeros(len(self.base_voltage))
        self._conductances_kw[self.nodes[self.live]] = 1000 * self.bus_case[self.nodes[self.live], GS]
        # An extended ward has a branch of its own, to a source that gives no active power.
        live = internal["branch_is"]
        branches = np.arange(*self._net._pd2ppc_lookups["branch"].get("xward", (0, 0)))
        branches = (np.cumsum(live) - 1)[branches[live[branches]]]
        self._xwards = (
            self.branch_case[branches, F_BUS].real.astype(int),
            sparse.csr_array(internal["Yf"])[branches],
        )

    def _find_reactive_limits(self, internal: Any) -> None:
        """By node: the sum of its generators' limits, and the same where they can bind."""
        nodes, size = internal["gen"][:, GEN_BUS].real.astype(int), len(self.base_voltage)
        limits_mvar = np.array([np.bincount(nodes, internal["gen"][:, q].real, size) for q in (QMIN, QMAX)])
        self.generator_limits = 1000 * limits_mvar / self.base_kva
        binding = np.isin(np.arange(size), self.jacobian.pv) & (np.abs(limits_mvar) < _NO_LIMIT_MVAR)
        self.reactive_limits = np.where(binding, self.generator_limits, [[-np.inf], [np.inf]])
        self.limits_reactive_power = bool(binding.any())

    def jacobian_without(self, limited: Mask) -> Jacobian:
        """For a flow in which these nodes no longer hold their voltage."""
        pv = self.jacobian.pv
        return Jacobian(
            self.jacobian.admittance, pv[~limited[pv]], np.union1d(self.jacobian.pq, pv[limited[pv]])
        )

    def _first_run(self) -> float:
        """Build pandapower's case. A net that cannot carry its own loads is built with less of them."""
        net = self._net
        # With nothing but slacks left, pandapower builds no case that could be recycled.
        slack = slack_buses(net)[0]
        stub = pandapower.create_bus(net, net.bus.vn_kv.at[slack])
        pandapower.create_impedance(net, slack, stub, rft_pu=0.0, xft_pu=1.0, sn_mva=net.sn_mva)
        scalings = {table: net[table].scaling.copy() for table in _SCALED_TABLES}
        for factor, start in ((1.0, "auto"), (1.0, "flat"), (0.5, "auto"), (0.0, "auto")):
            for table, scaling in scalings.items():
                net[table]["scaling"] = factor * scaling
            try:
                pandapower.runpp(
                    net,
                    init=start,
                    max_iteration=30,
                    numba=False,
                    lightsim2grid=False,
                    voltage_depend_loads=False,
                )
            except pandapower.LoadflowNotConverged:
                continue
            # A run removes the generators that stand for each DC link, but a recycled run expects them.
            _add_dcline_gens(net)
            # The result tables would take longer to fill than the flow takes to solve.
            net._options.update(only_v_results=True, max_iteration=10)
            return factor
        raise pandapower.LoadflowNotConverged("the power flow has no solution even without load")

    def _dc_link_power(self, size: int) -> Array:
        """What the two ends of each `dcline` inject, which no factor scales."""
        power = np.zeros(size, complex)
        links = self._net.res_dcline.fillna(0.0)
        for end in ("from", "to"):
            nodes = self._net._pd2ppc_lookups["bus"][self._net.dcline[f"{end}_bus"].to_numpy(int)]
            live = nodes < size
            np.add.at(power, nodes[live], -1000 * links[f"p_{end}_mw"].to_numpy(float)[live] / self.base_kva)
        return power

    def run(self, power: Array, estimate: Array | None, limited: Mask) -> Array | None:
        """pandapower's complex voltages for these injections, or None where it finds no solution."""
        start = self.base_voltage if estimate is None else estimate
        case = self._net._ppc
        case["bus"][: len(start), VM] = np.abs(start)
        case["bus"][: len(start), VA] = np.angle(start, deg=True)
        case["bus"][: len(start), BUS_TYPE] = np.where(limited, PQ, self.bus_case[:, BUS_TYPE])
        # pandapower starts each generator's bus at its setpoint, which one at a limit no longer holds.
        case["gen"][:, VG] = self._setpoints_pu
        for node in np.flatnonzero(limited):
            case["gen"][case["gen"][:, GEN_BUS] == node, VG] = abs(start[node])
        case["internal"]["Sbus"] = power
        with quiet() if estimate is None else nullcontext():
            pandapower.runpp(self._net, recycle=_RECYCLE)
        case = self._net._ppc
        return case["internal"]["V"].copy() if case["success"] else None

    def values(self, voltage: Array) -> dict[str, Array]:
        """By quantity. A dead bus has a voltage of NaN, and a dead branch a loading of 0."""
        magnitudes = np.full(len(self.nodes), np.nan)
        magnitudes[self.live] = np.abs(voltage[self.nodes[self.live]])
        return {VOLTAGE: magnitudes} | {
            name: np.abs(ends @ voltage).reshape(-1, 3).max(axis=1)
            for name, ends in self.ends.items()
            if ends.shape[0]
        }

    def feed_rows(self, net: Any) -> list[int]:
        """A row of the bus table for each node with a slack."""
        rows = net.bus.index.get_indexer(slack_buses(net)).tolist()
        return [row for place, row in enumerate(rows) if self.nodes[row] not in self.nodes[rows[:place]]]

    def nominal_shunts_kw(self) -> float:
        """What the shunts alone draw at nominal voltage."""
        return float(self._conductances_kw.sum() - self.ward_impedances.real.sum() * self.base_kva)

    def shunts_kw(self, voltage: Array) -> float:
        """What shunts and the impedances of wards draw, as they were saved."""
        nodes, currents = self._xwards
        into_sources = (voltage[nodes] * np.conj(currents @ voltage)).real.sum() if len(nodes) else 0.0
        return float(self._conductances_kw @ np.abs(voltage) ** 2 + into_sources * self.base_kva)

    def loss_matrix_kw(self) -> Any:
        """G, such that the branches lose Vᴴ·G·V."""
        admittance = self.jacobian.admittance
        return self.base_kva * (admittance + admittance.conj().T) / 2 - sparse.diags_array(
            self._conductances_kw
        )

    def losses_kw(self, voltage: Array) -> float:
        """In lines, transformers, impedances, switches and DC links."""
        injected = (self.jacobian.power(voltage) - self.dc_links).real.sum()
        return float(injected) * self.base_kva - self.shunts_kw(voltage)
