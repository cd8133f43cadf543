"""One switching state of a net, kept ready for recycled runs of pandapower.

A recycled run sees no switching, so each state has its own copy of the net. It also starts from whatever
the last run left, so every run is given its starting voltages afresh and a divergence spoils nothing.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandapower
from pandapower.auxiliary import _add_dcline_gens
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, VA, VM
from scipy import sparse

from networks.files import quiet
from networks.power.jacobian import Jacobian
from networks.power.preparation import BRANCH_TABLES, VOLTAGE, slack_buses
from scenarios.core.clock import Array

# The injections are written straight into pandapower's internal case, so it has nothing to rebuild.
_RECYCLE = {"bus_pq": False, "gen": False, "trafo": False}
_SCALED_TABLES = ("load", "sgen", "gen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")


class Topology:
    """Vectors are by node, which is pandapower's internal bus: fused buses are one, and dead ones absent.

    `pattern_kva` has a row for each bus and a column for each thing that can vary; the last two are the
    net's own loads and own generation. A `point` has a value for each column.
    """

    def __init__(self, net: Any, opened: Iterable[tuple[str, int]], pattern_kva: Array) -> None:
        self._net = copy.deepcopy(net)
        for table, index in opened:
            self._net[table].loc[index, "in_service"] = False
        with quiet():
            own_factor = self._first_run()
        internal = self._net._ppc["internal"]
        self.base_kva = 1000 * float(internal["baseMVA"])
        self.jacobian = Jacobian(internal["Ybus"], internal["pv"], internal["pq"])
        self.base_voltage = internal["V"].copy()
        self._base_factors = self.jacobian.factorise(self.base_voltage)
        self._tolerance = self._net._options["tolerance_mva"] / 2
        self.slacks = internal["ref"]
        self.bus_case, self.branch_case = internal["bus"].copy(), internal["branch"].copy()

        size = len(self.base_voltage)
        self.nodes = self._net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
        self.live = (self.nodes >= 0) & (self.nodes < size)
        self.pattern = np.zeros((size, pattern_kva.shape[1]), complex)
        np.add.at(self.pattern, self.nodes[self.live], pattern_kva[self.live] / self.base_kva)
        self.base_point = np.zeros(pattern_kva.shape[1])
        self.base_point[-2:] = own_factor
        self.dc_links = self._dc_link_power(size)
        # By quantity, with three rows an element: its loading at each end, from the currents or the voltages.
        self.scales = {name: self._scales(tables) for name, tables in BRANCH_TABLES.items()}
        currents = sparse.vstack([internal["Yf"], internal["Yt"]])
        self.ends = {name: sparse.csr_array(scales @ currents) for name, scales in self.scales.items()}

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

    def _scales(self, tables: tuple[str, ...]) -> Any:
        """Percent of the rating for each per-unit current: first the from sides, then the to sides."""
        case = self._net._ppc
        internal = case["internal"]
        live, count = internal["branch_is"], len(self.branch_case)
        places = np.cumsum(live) - 1
        rows, columns, scales, offset = [], [], [], 0
        for table in tables:
            size = len(self._net[table])
            first = self._net._pd2ppc_lookups["branch"].get(table, (0, 0))[0]
            for end, (block, side, rating_ka) in enumerate(_rated_ends(self._net[table], table)):
                branches = first + block * size + np.arange(size)
                base_kv = case["bus"][
                    case["branch"][branches, (F_BUS, T_BUS)[side]].real.astype(int), BASE_KV
                ]
                used = live[branches] & (rating_ka > 0)
                rows.append(3 * (offset + np.flatnonzero(used)) + end)
                columns.append(side * count + places[branches[used]])
                scales.append(0.1 * self.base_kva / (np.sqrt(3) * base_kv[used] * rating_ka[used]))
            offset += size
        entries = (np.concatenate(scales), (np.concatenate(rows), np.concatenate(columns)))
        return sparse.csr_array(entries, shape=(3 * offset, 2 * count))

    def estimate(self, point: Array) -> Array | None:
        """Voltages that should solve the flow, or None. They do not depend on any earlier run."""
        power = self.pattern @ point + self.dc_links
        return self.jacobian.predict(power, self.base_voltage, self._base_factors, self._tolerance)

    def solve(self, point: Array) -> Array | None:
        """pandapower's complex voltages, or None where it finds no solution."""
        estimate = self.estimate(point)
        start = self.base_voltage if estimate is None else estimate
        case = self._net._ppc
        case["bus"][: len(start), VM] = np.abs(start)
        case["bus"][: len(start), VA] = np.angle(start, deg=True)
        case["internal"]["Sbus"] = self.pattern @ point + self.dc_links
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

    def losses_kw(self, voltage: Array) -> float:
        """In branches, shunts and DC links."""
        return float((self.jacobian.power(voltage) - self.dc_links).real.sum()) * self.base_kva


def _rated_ends(rows: Any, table: str) -> list[tuple[int, int, Array]]:
    """For each end: which of the element's internal branches, which side of it, and the rated current."""

    def column(name: str) -> Array:
        return np.asarray(rows[name], float)

    def winding_ka(power: str, side: str) -> Array:
        return column(power) / (np.sqrt(3) * column(f"vn_{side}_kv"))

    if table == "trafo3w":
        sides = enumerate(("hv", "mv", "lv"))
        return [(block, min(block, 1), winding_ka(f"sn_{side}_mva", side)) for block, side in sides]
    ratings = [column("max_i_ka")] * 2 if table == "line" else [winding_ka("sn_mva", s) for s in ("hv", "lv")]
    return [(0, side, rating * column("df") * column("parallel")) for side, rating in enumerate(ratings)]
