"""At variable flow, each pipe's flow as an affine function of the loads, for a planner."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from networks.base import Loadcase
from networks.heat.network import HeatNetwork
from scenarios.core.clock import Array

_NUDGE = 1e-3


def highest_flows(network: HeatNetwork) -> Array:
    """By pipe, the flow in kg/s at which it meets its first limit; NaN where it has none."""
    monitored_quantities, pipes = network.monitored_quantities, network.instruments.pipes
    by_velocity = monitored_quantities["pipe_velocity_m_per_s"].upper * network.circuit.kg_per_m[pipes]
    return np.fmin(monitored_quantities["pipe_mass_flow_kg_per_s"].upper, by_velocity)


def affine_flows(network: HeatNetwork, demands: Collection[str]) -> tuple[Array, Array]:
    """flow = offset + slopes·(each placed device's injection, the factor on the own loads), by pipe.

    It is taken where `demands` draw alike and just fill the tightest pipe. The offset is the water that makes
    up for the losses on the way. In a mesh, the slopes share the flow out as it is at that point.
    """
    circuit, stations, pipes = network.circuit, network.stations, network.instruments.pipes
    cp, hydraulics, highest = circuit.cp_kj_per_kg_k, network.hydraulics(), highest_flows(network)
    drop_k = network.settings.temperature_drop_k or stations.supply_c - stations.return_c
    load_kw = float(highest.min()) * cp * drop_k
    for _ in range(3):
        case = Loadcase(dict.fromkeys(demands, -load_kw))
        point = network.steady_point(case)
        load_kw /= np.clip(np.max(np.abs(point.flow_kg_per_s[pipes]) / highest), 0.2, 5)
    flow = point.flow_kg_per_s
    slopes = []
    for name, row in stations.devices.items():
        more = flow.copy()
        more[row] += (nudge := _NUDGE * highest.min())
        # A producer needs more water where other consumers send theirs back warm.
        warm_k = (
            0.0 if name in demands else max(point.node_c[circuit.end[row]] - stations.supply_c + drop_k, 0)
        )
        share = (hydraulics.flows(more, circuit.lift_bar) - hydraulics.flows(flow, circuit.lift_bar)) / nudge
        slopes.append(-share / (cp * max(drop_k - warm_k, 1.0)))
    slopes.append((network.steady_point(replace(case, own_loads=1 + _NUDGE)).flow_kg_per_s - flow) / _NUDGE)
    by_pipe = np.array(slopes).T[pipes]
    inputs = [*(case.injections_kw.get(name, 0.0) for name in network.placed), 1.0]
    return flow[pipes] - by_pipe @ inputs, by_pipe
