"""A pandapipes net as plain arrays, a row for each branch of its internal tables."""

from __future__ import annotations

from typing import Any

import numpy as np
from pandapipes.properties.fluids import FluidPropertyConstant

from networks.drives import add_curve_without_lift
from networks.heat.sources import ZERO_C_K, in_service, slack_pump
from networks.pandapipes_internals import IdxBranch, IdxNode, arrays, diameters_m, init_pipeflow, lookups
from networks.pipe_solves import speed_up_properties
from scenarios.core.clock import Array, Indices, Mask


class Circuit:
    """What does not change between steps.

    Heat capacity, and the density for stored heat, are one value each: pandapipes does not conserve energy
    when they vary.
    """

    def __init__(self, net: Any, supply_c: float, return_c: float) -> None:
        self.net = net
        mean_k = (supply_c + return_c) / 2 + ZERO_C_K
        cooled_k = _own_drop_k(net, supply_c) or supply_c - return_c
        self.cp_kj_per_kg_k = float(net.fluid.get_heat_capacity(supply_c + ZERO_C_K - cooled_k / 2)) / 1e3
        self.mean_density_kg_per_m3 = float(net.fluid.get_density(mean_k))
        net.fluid.add_property("heat_capacity", FluidPropertyConstant(self.cp_kj_per_kg_k * 1e3))
        self.friction_model: str | None = net.get("user_pf_options", {}).get("friction_model")
        net["user_pf_options"] = {}
        net["component_list"] = [part for part in net.component_list if len(net.get(part.table_name(), ()))]
        add_curve_without_lift(net)
        init_pipeflow(net, mode="sequential", use_numba=False, check_connectivity=False, iter=50)
        nodes, branches = arrays(net)["node"], arrays(net)["branch"]
        self.nodes, self.branches = len(nodes), len(branches)
        self.start: Indices = branches[:, IdxBranch.FROM_NODE].astype(np.intp)
        self.end: Indices = branches[:, IdxBranch.TO_NODE].astype(np.intp)
        self.element: Indices = branches[:, IdxBranch.ELEMENT_IDX].astype(np.intp)
        alive = nodes[:, IdxNode.ACTIVE] > 0
        self.in_service: Mask = (branches[:, IdxBranch.ACTIVE] > 0) & alive[self.start] & alive[self.end]
        table, index = slack_pump(net)
        self.slack = self.row(table, index)
        self.air_bar: Array = nodes[:, IdxNode.PAMB].copy()
        self.slack_bar = float(nodes[self.end[self.slack], IdxNode.PINIT])

        speed_up_properties(net.fluid)
        self.density = net.fluid.all_properties["density"].get_at_value
        self.viscosity = net.fluid.all_properties["viscosity"].get_at_value
        self.nominal_node_c: Array = nodes[:, IdxNode.TINIT] - ZERO_C_K
        self.nominal_c: Array = (self.nominal_node_c[self.start] + self.nominal_node_c[self.end]) / 2
        self.length_m: Array = branches[:, IdxBranch.LENGTH].copy()
        self.diameter_m: Array = diameters_m(branches)
        self.area_m2: Array = np.pi / 4 * self.diameter_m**2
        self.relative_roughness: Array = np.maximum(branches[:, IdxBranch.K], 1e-9) / self.diameter_m
        self.loss_coefficient: Array = branches[:, IdxBranch.LOSS_COEFFICIENT].copy()
        self.fall_m: Array = nodes[self.start, IdxNode.HEIGHT] - nodes[self.end, IdxNode.HEIGHT]
        self.kg_per_m: Array = self.density(self.nominal_c + ZERO_C_K) * self.area_m2
        self.water_kg: Array = self.mean_density_kg_per_m3 * self.area_m2 * self.length_m
        self.largest, self.ones_by_node = int(self.water_kg.argmax()), np.ones(self.nodes)
        self.ground_c: Array = branches[:, IdxBranch.TEXT] - ZERO_C_K
        surface_m2 = np.pi * branches[:, IdxBranch.DO] * self.length_m
        # The flow at which a pipe loses all but 1/e of its excess over the ground.
        self.cooling_kg_per_s: Array = branches[:, IdxBranch.ALPHA] * surface_m2 / 1e3 / self.cp_kj_per_kg_k
        # Of the circulation pumps. The other pumps lift by their curves.
        self.lift_bar: Array = branches[:, IdxBranch.PL].copy()
        self.curves = {
            int(row): net.std_types["pump"][net.pump.at[self.element[row], "std_type"]]
            for row in self.rows("pump")
        }
        self.curve_density_kg_per_m3 = float(net.fluid.get_density(ZERO_C_K))  # as in pandapipes

    def rows(self, table: str) -> Indices:
        """The branches of one of the net's tables."""
        return np.arange(*lookups(self.net)["branch_from_to"].get(table, (0, 0)))

    def row(self, table: str, index: int) -> int:
        """The first branch of one element."""
        rows = self.rows(table)
        return int(rows[self.element[rows] == index][0])


def _own_drop_k(net: Any, supply_c: float) -> float:
    """The median of the temperature drops of the net's own consumers. 0 where it has none that takes heat."""
    if not len(table := in_service(net, "heat_consumer")):
        return 0.0
    supply_k = supply_c + ZERO_C_K
    by_heat_k = (
        table["qext_w"] / table["controlled_mdot_kg_per_s"] / float(net.fluid.get_heat_capacity(supply_k))
    )
    drops_k = table["deltat_k"].astype(float).fillna(supply_k - table["treturn_k"]).fillna(by_heat_k)
    drops_k = drops_k[(drops_k > 0) & (drops_k < supply_c)]
    return float(drops_k.median()) if len(drops_k) else 0.0
