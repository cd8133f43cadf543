"""One step of a heat net as a plain pandapipes net, which `pipeflow` solves without this package.

pandapipes cannot regulate the stations' flows itself. So each station gets the flow and the heat that it had.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pandapipes
from pandapipes.properties.fluids import FluidPropertyConstant

from networks.drives import NO_LIFT, add_curve_without_lift
from networks.heat.hydraulics import HeatHydraulics
from networks.heat.pipeflow import heat_taken_kw
from networks.heat.sources import PUMPS, ZERO_C_K
from networks.heat.thermal import CircuitState, Duty, still_c


def plain_net(saved: Any, hydraulics: HeatHydraulics, duty: Duty, point: CircuitState) -> Any:
    """`saved` is the net with the devices attached. With transport delay, this is the steady flow of a sub-step."""
    net, circuit = copy.deepcopy(saved), hydraulics.circuit
    net.fluid.add_property(
        "heat_capacity", FluidPropertyConstant(1e3 * circuit.cp_kj_per_kg_k), warn_on_duplicates=False
    )
    add_curve_without_lift(net)

    def rows(table: str) -> Any:
        """The first branch of each element."""
        return np.array([circuit.row(table, index) for index in net[table].index], int)

    flow, taken_w = point.flow_kg_per_s, 1e3 * heat_taken_kw(circuit, point)
    pipes = rows("pipe")
    net.pipe["in_service"], net.pipe["text_k"] = hydraulics.live[pipes], duty.ground_c[pipes] + ZERO_C_K
    # pandapipes' other friction laws have no solution at low flows.
    net.pipe["k_mm"] = 1e3 * point.water.roughness_m(flow)[pipes]
    if len(table := net.get("heat_consumer", ())):
        own = rows("heat_consumer")
        ends = table[["from_junction", "to_junction"]].to_numpy()
        table["from_junction"], table["to_junction"] = np.where(flow[own, None] < 0, ends[:, ::-1], ends).T
        table["controlled_mdot_kg_per_s"], table["qext_w"] = np.abs(flow[own]), taken_w[own]
        table["deltat_k"], table["treturn_k"], table["in_service"] = np.nan, np.nan, flow[own] != 0
    if len(net.get("heat_exchanger", ())):
        net.heat_exchanger["qext_w"] = taken_w[rows("heat_exchanger")]
    if len(net.get("pump", ())):
        net.pump["std_type"] = net.pump.std_type.where(
            np.isin(rows("pump"), list(hydraulics.curves)), NO_LIFT
        )
    for name in (name for name in PUMPS if len(net.get(name, ()))):
        own = rows(name)
        net[name]["t_flow_k"], net[name]["in_service"] = duty.target_c[own] + ZERO_C_K, hydraulics.live[own]
    if hydraulics.has_sloping_loops:
        for row in np.intersect1d(hydraulics.chords, circuit.rows("pipe")):
            _hold_flow(net, int(circuit.element[row]), float(flow[row]))
    net["user_pf_options"] = {}
    pandapipes.set_user_pf_options(
        net,
        mode="bidirectional",
        ambient_temperature=still_c(circuit, duty.ground_c) + ZERO_C_K,
        iter=100,
    )
    return net


def _hold_flow(net: Any, pipe: int, flow_kg_per_s: float) -> None:
    """Put a flow control at a pipe's inlet. Its pressure drop is 0 where that flow is right.

    In a loop on a slope, cooled water sinks and drives a flow of its own. pandapipes often finds no solution there.
    """
    if not flow_kg_per_s:
        net.pipe.at[pipe, "in_service"] = False
        return
    end = "from_junction" if flow_kg_per_s > 0 else "to_junction"
    inlet = net.junction.loc[net.pipe.at[pipe, end]]
    added = pandapipes.create_junction(net, inlet.pn_bar, inlet.tfluid_k, inlet.height_m)
    pandapipes.create_flow_control(
        net, inlet.name, added, abs(flow_kg_per_s), name=f"loop through pipe {pipe}"
    )
    net.pipe.at[pipe, end] = added
