"""A pandapipes net as plain arrays, a row for each branch of its internal tables."""

from __future__ import annotations

from typing import Any

import numpy as np
from pandapipes.constants import GRAVITATION_CONSTANT
from pandapipes.idx_branch import IdxBranch as Branch
from pandapipes.idx_node import IdxNode as Node
from pandapipes.pipeflow import init_pipeflow
from pandapipes.properties.fluids import FluidPropertyConstant

from networks.heat.sources import ZERO_C_K, slack_pump
from scenarios.core.clock import Array, Indices, Mask

PA_PER_BAR = 1e5
TURBULENT_REYNOLDS = 4000.0


class Circuit:
    """What does not change between steps.

    Density and viscosity are taken at each side's nominal temperature, as in pandapipes' sequential mode.
    Heat capacity, and the density for stored heat, are one value each: pandapipes does not conserve energy
    when they vary.
    """

    def __init__(self, net: Any, supply_c: float, return_c: float) -> None:
        self.net = net
        mean_k = (supply_c + return_c) / 2 + ZERO_C_K
        self.cp_kj_per_kg_k = float(net.fluid.get_heat_capacity(mean_k)) / 1e3
        self.mean_density_kg_per_m3 = float(net.fluid.get_density(mean_k))
        net.fluid.add_property("heat_capacity", FluidPropertyConstant(self.cp_kj_per_kg_k * 1e3))
        self._friction_model = net.get("user_pf_options", {}).get("friction_model")
        net["user_pf_options"] = {}
        net["component_list"] = [part for part in net.component_list if len(net.get(part.table_name(), ()))]
        init_pipeflow(net, mode="sequential", use_numba=False, check_connectivity=False, iter=50)
        nodes, branches = net["_pit"]["node"], net["_pit"]["branch"]
        self.nodes, self.branches = len(nodes), len(branches)
        self.start: Indices = branches[:, Branch.FROM_NODE].astype(np.intp)
        self.end: Indices = branches[:, Branch.TO_NODE].astype(np.intp)
        self.element: Indices = branches[:, Branch.ELEMENT_IDX].astype(np.intp)
        alive = nodes[:, Node.ACTIVE] > 0
        self.in_service: Mask = (branches[:, Branch.ACTIVE] > 0) & alive[self.start] & alive[self.end]
        table, index = slack_pump(net)
        self.slack = self.row(table, index)
        self.air_bar: Array = nodes[:, Node.PAMB].copy()
        self.slack_bar = float(nodes[self.end[self.slack], Node.PINIT])

        branches[:, Branch.TOUTINIT] = nodes[self.end, Node.TINIT]
        ends_k = nodes[self.start, Node.TINIT], nodes[self.end, Node.TINIT]
        self.nominal_c: Array = (ends_k[0] + ends_k[1]) / 2 - ZERO_C_K
        density = (net.fluid.get_density(ends_k[0]) + net.fluid.get_density(ends_k[1])) / 2
        viscosity = net.fluid.get_viscosity(self.nominal_c + ZERO_C_K)
        length_m, self._diameter_m = branches[:, Branch.LENGTH], branches[:, Branch.D].copy()
        area_m2 = np.pi / 4 * self._diameter_m**2
        self.kg_per_m: Array = density * area_m2
        self.water_kg: Array = self.mean_density_kg_per_m3 * area_m2 * length_m
        self.ground_c: Array = branches[:, Branch.TEXT] - ZERO_C_K
        conductance_kw_per_k = branches[:, Branch.ALPHA] * np.pi * branches[:, Branch.DO] * length_m / 1e3
        # The flow at which a pipe loses all but 1/e of its excess over the ground.
        self.cooling_kg_per_s: Array = conductance_kw_per_k / self.cp_kj_per_kg_k
        fall_m = nodes[self.start, Node.HEIGHT] - nodes[self.end, Node.HEIGHT]
        self.lift_bar: Array = branches[:, Branch.PL] + density * GRAVITATION_CONSTANT * fall_m / PA_PER_BAR
        # A pump lifts by its shut-off head, less what its curve loses with the flow: that counts as friction.
        self._curves = {
            int(row): net.std_types["pump"][net.pump.at[self.element[row], "std_type"]]
            for row in self.rows("pump")
        }
        self._curve_density = float(net.fluid.get_density(ZERO_C_K))  # as in pandapipes
        for row, curve in self._curves.items():
            self.lift_bar[row] += curve.get_pressure(0.0)

        self._roughness_m = np.maximum(branches[:, Branch.K], 1e-9)
        self._reynolds_per_flow = self._diameter_m / (viscosity * area_m2)
        head = 1 / (2 * density * area_m2**2 * PA_PER_BAR)
        self._wall = head * length_m / self._diameter_m
        self._fittings = head * branches[:, Branch.LOSS_COEFFICIENT]
        self._laminar = self._wall * 64 / self._reynolds_per_flow

    def rows(self, table: str) -> Indices:
        """The branches of one of the net's tables."""
        return np.arange(*self.net["_lookups"]["branch_from_to"].get(table, (0, 0)))

    def row(self, table: str, index: int) -> int:
        """The first branch of one element."""
        rows = self.rows(table)
        return int(rows[self.element[rows] == index][0])

    def _turbulent_friction(self, flow_kg_per_s: Array) -> Array:
        """The friction factor less its laminar part, 64/Re."""
        relative = self._roughness_m / self._diameter_m
        if self._friction_model not in ("swamee-jain", "colebrook"):
            return 0.25 / np.log10(relative / 3.71) ** 2
        reynolds = np.maximum(np.abs(flow_kg_per_s) * self._reynolds_per_flow, TURBULENT_REYNOLDS)
        inverse_root = -2 * np.log10(relative / 3.7 + 5.74 / reynolds**0.9)
        # From Swamee and Jain's value, each round gains nearly a digit.
        for _ in range(6 if self._friction_model == "colebrook" else 0):
            inverse_root = -2 * np.log10(relative / 3.71 + 2.51 * inverse_root / reynolds)
        return 1 / inverse_root**2 - 64 / reynolds

    def roughness_m(self, flow_kg_per_s: Array) -> Array:
        """The roughness at which pandapipes' Nikuradse law gives this circuit's friction.

        Its own Swamee-Jain and Colebrook laws have no solution at the low flows of a summer night.
        """
        return 3.71 * self._diameter_m * 10 ** (-0.5 / np.sqrt(self._turbulent_friction(flow_kg_per_s)))

    def friction_bar(self, flow_kg_per_s: Array) -> tuple[Array, Array]:
        """The pressure lost along each branch, and nearly its derivative by the flow."""
        quadratic = (self._wall * self._turbulent_friction(flow_kg_per_s) + self._fittings) * abs(
            flow_kg_per_s
        )
        drop_bar, slope = (self._laminar + quadratic) * flow_kg_per_s, self._laminar + 2 * quadratic + 1e-14
        for row, curve in self._curves.items():
            m3_per_s = max(flow_kg_per_s[row], 0.0) / self._curve_density
            drop_bar[row] += curve.get_pressure(0.0) - curve.get_pressure(m3_per_s)
            slope[row] += max(-curve.get_pressure_derivative(m3_per_s), 0.0) / self._curve_density
        return drop_bar, slope
