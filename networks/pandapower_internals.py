"""All that we use of pandapower beyond its public interface. Check this module for each new release of it.

`runpp` spends most of its time on turning the tables into a PYPOWER case and back. `Case` does that once. For further
injections it calls the Newton-Raphson solver of `runpp` directly.
"""

from __future__ import annotations

import warnings
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
import pandapower
import pandas as pd
from pandapower import auxiliary
from pandapower.pd2ppc import _ppc2ppci
from pandapower.pf import run_newton_raphson_pf
from pandapower.pypower.idx_brch import BR_R, BR_X, F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, GS, SL_FAC
from pandapower.pypower.idx_gen import GEN_BUS, QMAX, QMIN
from pandapower.pypower.makeBdc import makeBdc
from scipy import sparse

from scenarios.core.clock import Array, Indices, Mask

_TOLERANCE_PU = 1e-8
_MOST_ITERATIONS = 20


class DcModel(NamedTuple):
    """Injections = `by_node` @ θ + `shifted_in`, and branch flows = `by_branch` @ θ + `shifted_along`."""

    by_node: Any
    by_branch: Any
    shifted_in: Array
    shifted_along: Array


class Case:
    """pandapower's internal form of a net, per unit. It keeps none of the net's tables.

    A node is an internal bus: buses that a switch joins are one node, and buses without a path to a slack have none.
    A branch is an internal branch in service.
    """

    tolerance = _TOLERANCE_PU

    def __init__(self, net: Any) -> None:
        """This changes `net`. Raises `LoadflowNotConverged` where an admittance or a power is not a number."""
        # With this tolerance pandapower only builds the case, so the saved powers need not have a solution.
        pandapower.runpp(
            net,
            init="flat",
            tolerance_mva=np.inf,
            numba=False,
            lightsim2grid=False,
            voltage_depend_loads=False,
        )
        # A run removes the generators that stand for each DC link, but the case below expects them.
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
        # The same case without what is out of service, as the Newton-Raphson solver takes it.
        self._solved = _ppc2ppci(net._ppc, net, ppci={"baseMVA": internal["baseMVA"], "internal": internal})
        self._lookups = net._pd2ppc_lookups
        # The closed switches between buses that have an impedance.
        self.couplers: list[int] = list(
            net.switch.index[np.flatnonzero(net.get("_impedance_bb_switches", ()))]
        )
        # The weights of a distributed slack. lightsim2grid checks them even where there is none.
        self._solved["bus"][:, SL_FAC] = 0.0
        self._by_lightsim = auxiliary.lightsim2grid_available
        self._solver_admittance = internal["Ybus"].asformat("csc" if self._by_lightsim else "csr")
        self._options = net._options | {"tolerance_mva": _TOLERANCE_PU, "max_iteration": _MOST_ITERATIONS}

    def nodes(self, buses: Any) -> Indices:
        """The node of each of these bus indices, or -1."""
        nodes = self._lookups["bus"][np.asarray(buses, int)]
        return np.where(nodes < len(self._buses), nodes, -1)

    def branches(self, table: str) -> Indices:
        """The branch of each row of a table, or -1. `trafo3w` has three blocks of rows, `switch` its `couplers`."""
        rows = np.arange(*self._lookups["branch"].get(table, (0, 0)))
        return np.where(self._in_service[rows], np.cumsum(self._in_service)[rows] - 1, -1)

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
        pv, pq = self.pv, self.pq
        if np.count_nonzero(limited):
            pv, pq = pv[~limited[pv]], np.union1d(pq, pv[limited[pv]])
        # These are the two solvers between which `runpp` chooses. A flow without a solution overflows on its way.
        if self._by_lightsim:
            # It takes one slack. It keeps the voltage of any other node that is neither PV nor PQ, as of a slack.
            newton, slacks = run_newton_raphson_pf.newton_ls, self.slacks[:1]
            quiet: AbstractContextManager[Any] = np.errstate(all="ignore")
        else:
            newton, slacks = run_newton_raphson_pf.newtonpf, self.slacks
            quiet = warnings.catch_warnings(action="ignore")
        with quiet:
            voltage, converged, *_ = newton(
                self._solver_admittance, power, start.copy(), slacks, pv, pq, self._solved, self._options
            )
        if not (converged and np.isfinite(voltage).all()):
            return None
        if len(self.slacks) > 1 and np.abs(voltage - start)[self.slacks].max() > _TOLERANCE_PU:
            raise RuntimeError("lightsim2grid has moved the voltage of a slack. Install its version 1.3.")
        return np.asarray(voltage)


def shallow_copy(net: Any) -> Any:
    """A net that shares its tables with this one. `copy.copy` would copy them too."""
    other = pandapower.pandapowerNet.__new__(pandapower.pandapowerNet)
    dict.update(other, net)
    other._setattr("_allow_invalid_attributes", True)
    return other


def copy_of_tables(net: Any) -> Any:
    """A net whose elements can be changed and solved without touching this one. It is far cheaper than a deep copy."""
    other = shallow_copy(net)
    for name, table in net.items():
        # A flow adds generators for the DC links, and replaces the result tables.
        if isinstance(table, pd.DataFrame) and (len(table) or name == "gen") and not name.startswith("res_"):
            other[name] = table.copy()
    return other


def take_results(net: Any, solved: Any) -> None:
    """Give a net the result tables of another, and the option by which station controllers keep reactive limits."""
    dict.update(net, {name: table for name, table in solved.items() if name.startswith("res_")})
    net["_options"] = {**solved["_options"], "enforce_q_lims": True}
