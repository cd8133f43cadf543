"""The first-order response of a solved step to many small changes of its duty, from one factorised system.

The equations are those of `regulation.py`. The water's density and viscosity are held at their present values.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from networks.heat.hydraulics import HeatHydraulics
from networks.heat.operation import Trace
from networks.heat.regulation import jacobian, regulated_rows
from networks.heat.thermal import CircuitState, Duty, Mixing
from networks.pipe_solves import or_zero
from scenarios.core.clock import Array

# The friction's derivative is a central difference over this share of each flow.
_FLOW_STEP, _LEAST_STEP_KG_PER_S = 1e-4, 1e-6


def perturbed(hydraulics: HeatHydraulics, trace: Trace, duties: Sequence[Duty], slack_rests: bool) -> Trace:
    """The trace after each of `duties` has replaced its own. The arrays of each state have a row for each duty.

    With transport delay, each sub-step passes the change of the water's temperature on to the next one.
    """
    first = trace[0][0]
    heat_kw = np.array([duty.heat_kw for duty in duties]) - first.heat_kw
    flow_kg_per_s = np.array([duty.flow_kg_per_s for duty in duties]) - first.flow_kg_per_s
    target_k = or_zero(np.array([duty.target_c for duty in duties]) - first.target_c)
    moved: Trace = []
    water_k = None
    for duty, point in trace:
        after = _sub_step(hydraulics, duty, point, slack_rests, heat_kw, flow_kg_per_s, target_k, water_k)
        moved.append((duty, after))
        water_k = after.outlet_c - point.outlet_c
    return moved


def _sub_step(
    hydraulics: HeatHydraulics,
    duty: Duty,
    point: CircuitState,
    slack_rests: bool,
    heat_kw: Array,
    given_kg_per_s: Array,
    target_k: Array,
    water_k: Array | None,
) -> CircuitState:
    """The last four arguments are changes: of the duty, and of the water's temperature before the sub-step."""
    circuit, flow, water = hydraulics.circuit, point.flow_kg_per_s, point.water
    mixing = Mixing(hydraulics, flow, point.held, duty.seconds)
    rest_k = mixing.rest_c(heat_kw, target_k, np.zeros(1), water_k)
    step = _FLOW_STEP * np.abs(flow) + _LEAST_STEP_KG_PER_S
    above, below = (hydraulics.drop_bar(flow + change, water)[0] for change in (step, -step))
    slope = np.maximum((above - below) / (2 * step), 1e-14)

    # A station that holds its outlet temperature changes its flow in proportion to its heat.
    rows = regulated_rows(hydraulics, duty)
    rows = rows[point.held[rows]]
    weight = flow[rows] / (point.inlet_c[rows] - point.outlet_c[rows])
    right = np.zeros((len(heat_kw), circuit.branches + circuit.nodes + 1))
    right[:, : circuit.branches] = given_kg_per_s * hydraulics.prescribed
    right[:, rows] = flow[rows] * heat_kw[:, rows] / duty.heat_kw[rows] + weight * target_k[:, rows]
    right[:, circuit.branches : -1] = (mixing.directions.into_nodes @ (mixing.share * rest_k).T).T
    scaled = rows[(duty.regulated[rows] < 0) & slack_rests]
    by_station = np.zeros((3, circuit.branches))
    by_station[0, rows], by_station[2, scaled] = weight, -flow[scaled]
    outlet_by_flow, by_flow = mixing.by_flow(point.node_c, point.outlet_c)
    change = jacobian(hydraulics, mixing, slope, by_flow, by_station, bool(len(scaled)))(right.T).T

    flow_change, node_k = change[:, : circuit.branches], change[:, circuit.branches : -1]
    inlet_k = node_k[:, mixing.source]
    return replace(
        point,
        flow_kg_per_s=flow + flow_change,
        node_c=point.node_c + node_k,
        inlet_c=point.inlet_c + inlet_k,
        outlet_c=point.outlet_c + mixing.kept * inlet_k + rest_k + outlet_by_flow * flow_change,
        pressure_bar=point.pressure_bar + hydraulics.pressure_changes(-slope * flow_change),
    )
