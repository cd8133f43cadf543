"""All that we use of pandapower beyond its public interface. Check this module for each new release of it.

`runpp` spends most of its time on turning the tables into a PYPOWER case and back. `Case` does that once, and then
lets pandapower solve further injections in its recycled mode.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandapower
from pandapower import auxiliary
from pandapower.pypower.idx_brch import BR_R, BR_X, F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, BUS_TYPE, GS, PQ, SL_FAC, VA, VM
from pandapower.pypower.idx_gen import GEN_BUS, QMAX, QMIN, VG
from pandapower.pypower.makeBdc import makeBdc
from scipy import sparse

from scenarios.core.clock import Array, Indices, Mask

# The injections are written straight into the case, so pandapower has nothing to rebuild.
_RECYCLE = {"bus_pq": False, "gen": False, "trafo": False}
_TOLERANCE_PU = 1e-8
_MOST_ITERATIONS = 20


class DcModel(NamedTuple):
    """Injections = `by_node` @ θ + `shifted_in`, and branch flows = `by_branch` @ θ + `shifted_along`."""

    by_node: Any
    by_branch: Any
    shifted_in: Array
    shifted_along: Array


class Case:
    """pandapower's internal form of a net, per unit. The net belongs to the case from then on.

    A node is an internal bus: buses that a switch joins are one node, and buses without a path to a slack have none.
    A branch is an internal branch in service.
    """

    tolerance = _TOLERANCE_PU

    def __init__(self, net: Any) -> None:
        """Raises `LoadflowNotConverged` where an admittance or a power is not a number."""
        self._net = net
        # With this tolerance pandapower only builds the case, so the saved powers need not have a solution.
        pandapower.runpp(
            net,
            init="flat",
            tolerance_mva=np.inf,
            numba=False,
            lightsim2grid=False,
            voltage_depend_loads=False,
        )
        # A run removes the generators that stand for each DC link, but a recycled run expects them.
        auxiliary._add_dcline_gens(net)
        internal = net._ppc["internal"]
        self._buses, self._branches = internal["bus"].real.copy(), internal["branch"].real.copy()
        self._in_service = internal["branch_is"].copy()
        self.base_kva = 1000 * float(internal["baseMVA"])
        self.admittance = sparse.csr_array(internal["Ybus"])
        # The current into each branch from the voltages: all from sides, and then all to sides.
        self.currents = sparse.csr_array(sparse.vstack([internal["Yf"], internal["Yt"]]))
        self.slacks, self.pv, self.pq = internal["ref"], internal["pv"], internal["pq"]
        # Each held voltage at its setpoint, and all others at 1 pu and 0°.
        self.flat_voltage: Array = internal["V"].copy()
        self.base_kv, self.conductances = self._buses[:, BASE_KV], 1000 * self._buses[:, GS] / self.base_kva
        self.end_nodes = self._branches[:, [F_BUS, T_BUS]].T.ravel().astype(int)
        self.impedances = self._branches[:, BR_R] + 1j * self._branches[:, BR_X]
        generators = internal["gen"].real
        self.generator_nodes = generators[:, GEN_BUS].astype(int)
        self.generator_limits_mvar = generators[:, [QMIN, QMAX]].T.copy()
        # lightsim2grid always shares the balance by these weights, and so takes one slack only.
        net._ppc["bus"][:, SL_FAC] = np.arange(len(net._ppc["bus"])) == self.slacks[0]
        net._options.update(
            lightsim2grid=auxiliary.lightsim2grid_available and len(self.slacks) == 1,
            tolerance_mva=_TOLERANCE_PU,
            max_iteration=_MOST_ITERATIONS,
            only_v_results=True,  # the result tables would take longer to fill than the flow takes to solve
        )

    def nodes(self, buses: Any) -> Indices:
        """The node of each of these bus indices, or -1."""
        nodes = self._net._pd2ppc_lookups["bus"][np.asarray(buses, int)]
        return np.where(nodes < len(self._buses), nodes, -1)

    def branches(self, table: str) -> Indices:
        """The branch of each row of a table, or -1. `trafo3w` has three blocks of rows, `switch` its `couplers`."""
        rows = np.arange(*self._net._pd2ppc_lookups["branch"].get(table, (0, 0)))
        return np.where(self._in_service[rows], np.cumsum(self._in_service)[rows] - 1, -1)

    def couplers(self) -> list[int]:
        """The closed switches between buses that have an impedance."""
        net = self._net
        return list(net.switch.index[np.flatnonzero(net.get("_impedance_bb_switches", ()))])

    def dc_model(self) -> DcModel:
        """The DC flow's matrices. A branch without reactance counts with its resistance."""
        branches = self._branches.copy()
        branches[:, BR_X] = np.where(branches[:, BR_X] == 0, branches[:, BR_R], branches[:, BR_X])
        by_node, by_branch, shifted_in, shifted_along, _ = makeBdc(self._buses, branches)
        return DcModel(
            sparse.csc_array(by_node.real),
            sparse.csr_array(by_branch.real),
            shifted_in.real,
            shifted_along.real,
        )

    def run(self, power: Array, start: Array, limited: Mask) -> Array | None:
        """pandapower's complex voltages for these injections, or None where it finds no solution.

        Each slack and generator holds the voltage that it has in `start`, except at the nodes that are `limited`.
        """
        case, size = self._net._ppc, len(start)
        case["bus"][:size, VM] = np.abs(start)
        case["bus"][:size, VA] = np.angle(start, deg=True)
        case["bus"][:size, BUS_TYPE] = np.where(limited, PQ, self._buses[:, BUS_TYPE])
        case["gen"][:, VG] = case["bus"][case["gen"][:, GEN_BUS].real.astype(int), VM]
        case["internal"]["Sbus"] = power
        pandapower.runpp(self._net, recycle=_RECYCLE)
        case = self._net._ppc
        voltage: Array = case["internal"]["V"].copy()
        return voltage if case["success"] and np.isfinite(voltage).all() else None


def shallow_copy(net: Any) -> Any:
    """A net that shares its tables with this one. `copy.copy` would copy them too."""
    other = pandapower.pandapowerNet.__new__(pandapower.pandapowerNet)
    dict.update(other, net)
    other._setattr("_allow_invalid_attributes", True)
    return other


def take_results(net: Any, solved: Any) -> None:
    """Give a net the result tables of another, and the option by which station controllers keep reactive limits."""
    dict.update(net, {name: table for name, table in solved.items() if name.startswith("res_")})
    net["_options"] = {**solved["_options"], "enforce_q_lims": True}
