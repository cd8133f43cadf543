"""Find the flows at which each consumer's valve and each producer's pump settle.

A consumer needs more water when it arrives cooler, and it arrives cooler when less flows. pandapipes'
bidirectional mode alternates between the two, which diverges at low loads. Here Newton's method takes both
at once, in the logarithm of the flows, and pandapipes is then given the flows.
"""

from __future__ import annotations

import numpy as np

from networks.heat.hydraulics import HeatHydraulics, NoSolution, solve_linear
from networks.heat.thermal import CircuitState, Duty, Mixing
from scenarios.core.clock import Array

# On the heat that each station exchanges.
RELATIVE_TOLERANCE = 1e-7
TOLERANCE_K = 1e-9
# By iteration: plain Newton first, then steps that follow the slow motion of real valves ever more closely.
CAUTION = [0.0] * 25 + [1.0] * 75 + [4.0] * 200 + [20.0] * 700
MAX_LOG_STEP = 1.5


def settle(
    hydraulics: HeatHydraulics, duty: Duty, lift_bar: Array, near: CircuitState | None = None
) -> CircuitState:
    """The operating point. Without `near`, the search starts from the flows of a net without losses."""
    circuit = hydraulics.circuit
    rows = np.flatnonzero((duty.regulated != 0) & hydraulics.live)
    direction, drawing = duty.regulated[rows], np.sign(duty.heat_kw[rows])
    # Flow times temperature change.
    load = np.abs(duty.heat_kw[rows]) / circuit.cp_kj_per_kg_k
    least = np.maximum(duty.flow_kg_per_s[rows], load / 1e3)
    size = load / max(duty.target_c[circuit.slack] - duty.reverse_c, 1.0)
    flow = np.zeros(circuit.branches)
    if near is not None:
        flow = near.flow_kg_per_s
        size = np.where(flow[rows] * direction > 0, np.abs(flow[rows]), size)
    flow = np.where(hydraulics.prescribed, duty.flow_kg_per_s, flow)
    size = np.maximum(size, least)
    held, target_c = ~np.isnan(duty.target_c) & hydraulics.live, duty.target_c.copy()
    reach, last = np.full(len(rows), MAX_LOG_STEP), np.zeros(len(rows))

    for iteration, caution in enumerate(CAUTION):
        flow[rows] = direction * size
        flow = hydraulics.flows(flow, lift_bar)
        held[rows] = size > least
        target_c[circuit.slack] = duty.reverse_c if flow[circuit.slack] < 0 else duty.target_c[circuit.slack]
        mixing = Mixing(circuit, flow, held & (flow != 0), duty.seconds)
        node_c, inlet_c, outlet_c = mixing.temperatures(duty, target_c)
        needed_k = load / size
        spare_k = drawing * (inlet_c[rows] - target_c[rows]) - needed_k
        free = held[rows] | (spare_k < 0)
        spare_k *= free
        if (np.abs(spare_k) <= RELATIVE_TOLERANCE * needed_k + TOLERANCE_K).all():
            return CircuitState(
                flow, node_c, inlet_c, outlet_c, mixing.held, hydraulics.pressures(flow, lift_bar)
            )

        # Unknowns: the change of each flow, then of each node's temperature.
        first = circuit.branches
        weight = np.where(free, size / needed_k, 0.0) * direction
        parts = [
            hydraulics.jacobian(flow),
            (mixing.matrix[0] + first, mixing.matrix[1] + first, mixing.matrix[2]),
            (mixing.sink + first, np.arange(first), np.sign(flow) * mixing.by_flow(duty, node_c, outlet_c)),
            (rows, mixing.source[rows] + first, weight * drawing),
        ]
        right = np.zeros(first + circuit.nodes)
        right[rows] = -weight * spare_k
        # Where more flow first brings colder water, Newton's step points uphill: damp it until it does not.
        for damping_k in (0.0, 10.0, 100.0, 1e4):
            damped = [*parts, (rows, rows, (damping_k + caution * np.abs(spare_k).max()) / needed_k)]
            indices, columns, entries = (np.concatenate(part) for part in zip(*damped, strict=True))
            step = solve_linear(indices, columns, entries, right)[rows] * direction * free / size
            if (step * size) @ spare_k < 0:
                break
        if not np.isfinite(step).all():
            break
        # A flow that swings to and fro is given less room each time, which closes in on its solution.
        reach = np.where(step * last < 0, np.maximum(reach / 2, 1e-6), np.minimum(reach * 1.3, MAX_LOG_STEP))
        if iteration % 25 == 24:
            reach[:] = MAX_LOG_STEP
        last = np.clip(step, -reach, reach)
        size = np.maximum(size * np.exp(last), least)
    raise NoSolution
