"""A pandapipes net as plain arrays, a row for each branch of its internal tables."""

from __future__ import annotations

from typing import Any

import numpy as np
from pandapipes.idx_branch import IdxBranch as Branch
from pandapipes.idx_node import IdxNode as Node
from pandapipes.pipeflow import init_pipeflow
from pandapipes.properties.fluids import FluidPropertyConstant

from networks.drives import add_curve_without_lift
from networks.heat.sources import ZERO_C_K, slack_pump
from scenarios.core.clock import Array, Indices, Mask

# pandapipes 0.18 gives pumps and consumers no diameter. They have no friction, so its value changes nothing.
_ANY_DIAMETER_M = 0.1


class Circuit:
    """What does not change between steps.

    Heat capacity, and the density for stored heat, are one value each: pandapipes does not conserve energy
    when they vary.
    """

    def __init__(self, net: Any, supply_c: float, return_c: float) -> None:
        self.net = net
        mean_k = (supply_c + return_c) / 2 + ZERO_C_K
        self.cp_kj_per_kg_k = float(net.fluid.get_heat_capacity(mean_k)) / 1e3
        self.mean_density_kg_per_m3 = float(net.fluid.get_density(mean_k))
        net.fluid.add_property("heat_capacity", FluidPropertyConstant(self.cp_kj_per_kg_k * 1e3))
        self.friction_model: str | None = net.get("user_pf_options", {}).get("friction_model")
        net["user_pf_options"] = {}
        net["component_list"] = [part for part in net.component_list if len(net.get(part.table_name(), ()))]
        add_curve_without_lift(net)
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

        self.density = net.fluid.all_properties["density"].get_at_value
        self.viscosity = net.fluid.all_properties["viscosity"].get_at_value
        self.nominal_node_c: Array = nodes[:, Node.TINIT] - ZERO_C_K
        self.nominal_c: Array = (self.nominal_node_c[self.start] + self.nominal_node_c[self.end]) / 2
        self.length_m: Array = branches[:, Branch.LENGTH].copy()
        self.diameter_m: Array = np.where(branches[:, Branch.D] > 0, branches[:, Branch.D], _ANY_DIAMETER_M)
        self.area_m2: Array = np.pi / 4 * self.diameter_m**2
        self.relative_roughness: Array = np.maximum(branches[:, Branch.K], 1e-9) / self.diameter_m
        self.loss_coefficient: Array = branches[:, Branch.LOSS_COEFFICIENT].copy()
        self.fall_m: Array = nodes[self.start, Node.HEIGHT] - nodes[self.end, Node.HEIGHT]
        self.kg_per_m: Array = self.density(self.nominal_c + ZERO_C_K) * self.area_m2
        self.water_kg: Array = self.mean_density_kg_per_m3 * self.area_m2 * self.length_m
        self.ground_c: Array = branches[:, Branch.TEXT] - ZERO_C_K
        surface_m2 = np.pi * branches[:, Branch.DO] * self.length_m
        # The flow at which a pipe loses all but 1/e of its excess over the ground.
        self.cooling_kg_per_s: Array = branches[:, Branch.ALPHA] * surface_m2 / 1e3 / self.cp_kj_per_kg_k
        # Of the circulation pumps. The other pumps lift by their curves.
        self.lift_bar: Array = branches[:, Branch.PL].copy()
        self.curves = {
            int(row): net.std_types["pump"][net.pump.at[self.element[row], "std_type"]]
            for row in self.rows("pump")
        }
        self.curve_density_kg_per_m3 = float(net.fluid.get_density(ZERO_C_K))  # as in pandapipes

    def rows(self, table: str) -> Indices:
        """The branches of one of the net's tables."""
        return np.arange(*self.net["_lookups"]["branch_from_to"].get(table, (0, 0)))

    def row(self, table: str, index: int) -> int:
        """The first branch of one element."""
        rows = self.rows(table)
        return int(rows[self.element[rows] == index][0])
