"""Find the flows at which each consumer's valve and each producer's pump settle.

A consumer needs more water when it arrives cooler, and it arrives cooler when less flows. pandapipes'
bidirectional mode alternates between the two, which diverges at low loads. Here Newton's method takes both
at once, in the logarithm of the flows, and pandapipes is then given the flows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from networks.heat.hydraulics import STILL_KG_PER_S, HeatHydraulics, NoSolution, solve_linear
from networks.heat.thermal import CircuitState, Duty, Mixing
from networks.heat.water import Water
from scenarios.core.clock import Array, Indices, Mask

# On the heat that each station exchanges.
RELATIVE_TOLERANCE = 1e-7
TOLERANCE_K = 1e-9
# By iteration: plain Newton first, then steps that follow the slow motion of real valves ever more closely.
CAUTION = [0.0] * 25 + [1.0] * 75 + [4.0] * 200 + [20.0] * 700
MAX_LOG_STEP = 1.5
# The water's properties have settled once a round moves no flow by more than this share of the largest.
PROPERTY_TOLERANCE = 1e-7
MAX_PROPERTY_ROUNDS = 200


def settle(
    hydraulics: HeatHydraulics, duty: Duty, lift_bar: Array, near: CircuitState | None = None
) -> CircuitState:
    """The operating point. Without `near`, the search starts from the flows of a net without losses."""
    circuit = hydraulics.circuit
    point = _regulate(hydraulics, duty, lift_bar, near.water if near else hydraulics.nominal_water, near)
    water = point.water
    if duty.local_properties:
        water = Water(circuit, point.node_c, point.outlet_c, point.flow_kg_per_s < 0)
    if duty.local_properties and hydraulics.has_loops:
        point = _with_local_properties(hydraulics, duty, lift_bar, water, point)
        water = point.water
    return replace(
        point, water=water, pressure_bar=hydraulics.pressures(point.flow_kg_per_s, lift_bar, water)
    )


def _with_local_properties(
    hydraulics: HeatHydraulics, duty: Duty, lift_bar: Array, water: Water, point: CircuitState
) -> CircuitState:
    """In a loop, the water's density and viscosity shift the flows, so these are found again until both agree."""
    circuit = hydraulics.circuit
    assumed = _properties(water)
    shares, last = np.ones(len(assumed)), np.zeros(len(assumed))
    for _ in range(MAX_PROPERTY_ROUNDS):
        before, point = point, _regulate(hydraulics, duty, lift_bar, water, point)
        moved_kg_per_s = np.abs(point.flow_kg_per_s - before.flow_kg_per_s).max()
        if moved_kg_per_s <= PROPERTY_TOLERANCE * np.abs(point.flow_kg_per_s).max():
            break
        found = Water(circuit, point.node_c, point.outlet_c, point.flow_kg_per_s < 0)
        # Flows and temperatures can swing against each other. A value that does so gets shorter steps.
        change = _properties(found) - assumed
        shares, last = np.where(change * last < 0, shares / 2, np.minimum(1.3 * shares, 1.0)), change
        assumed = assumed + shares * change
        node_c, outlet_c, weight_bar = np.split(assumed, [circuit.nodes, circuit.nodes + circuit.branches])
        water = Water(circuit, node_c, outlet_c, found.backwards)
        water.assumed_weight_bar = np.where(circuit.length_m > 0, weight_bar, water.weight_bar)
    return point


def _properties(water: Water) -> Array:
    return np.concatenate([water.node_c, water.outlet_c, water.weight_bar])


def _regulate(
    hydraulics: HeatHydraulics, duty: Duty, lift_bar: Array, water: Water, near: CircuitState | None
) -> CircuitState:
    """The operating point with the water's properties held, and without its pressures."""
    circuit, rows = hydraulics.circuit, regulated_rows(hydraulics, duty)
    direction, drawing = duty.regulated[rows], np.sign(duty.heat_kw[rows])
    # The producers whose heat is scaled so that the slack passes no water.
    scaled = (direction < 0) & duty.slack_rests
    rests = bool(scaled.any())
    # Flow times temperature change.
    asked = np.abs(duty.heat_kw[rows]) / circuit.cp_kj_per_kg_k
    least = np.maximum(duty.flow_kg_per_s[rows], asked / 1e3) * ~scaled
    hot_c = np.where(direction < 0, duty.target_c[rows], duty.target_c[circuit.slack])
    size = asked / np.maximum(hot_c - duty.reverse_c, 1.0)
    flow = np.zeros(circuit.branches)
    if near is not None:
        flow = near.flow_kg_per_s
        size = np.where(flow[rows] * direction > 0, np.abs(flow[rows]), size)
    flow = np.where(hydraulics.prescribed, duty.flow_kg_per_s, flow)
    size = np.maximum(size, least)
    held = ~np.isnan(duty.target_c) & hydraulics.live
    reach, last, feed_share = np.full(len(rows), MAX_LOG_STEP), np.zeros(len(rows)), 1.0

    for iteration, caution in enumerate(CAUTION):
        flow[rows] = direction * size
        flow = hydraulics.flows(flow, lift_bar, water)
        if rests:
            flow = _with_slack_at_rest(hydraulics, flow, rows[scaled], lift_bar, water)
            size = np.abs(flow[rows])
        held[rows] = size > least
        mixing, node_c, inlet_c, outlet_c = _temperatures(hydraulics, duty, flow, held)
        given_k = drawing * (inlet_c[rows] - duty.target_c[rows])
        if rests and not (feed_share := float((size * given_k)[scaled].sum() / asked[scaled].sum())) > 0:
            break
        needed_k = asked * np.where(scaled, feed_share, 1.0) / size
        free = held[rows] | (given_k < needed_k)
        spare_k = (given_k - needed_k) * free
        if (np.abs(spare_k) <= RELATIVE_TOLERANCE * needed_k + TOLERANCE_K).all():
            return CircuitState(flow, node_c, inlet_c, outlet_c, mixing.held, np.zeros(0), water, feed_share)

        weight = size / needed_k * direction * free
        slope = hydraulics.drop_bar(flow, water)[1] if hydraulics.has_loops else np.zeros(0)
        indices, columns, entries = jacobian(
            hydraulics, flow, slope, mixing, node_c, outlet_c, rows, weight * drawing, rows[scaled]
        )
        indices, columns = np.concatenate([indices, rows]), np.concatenate([columns, rows])
        right = np.zeros(circuit.branches + circuit.nodes + 1)
        right[rows] = -weight * spare_k
        # Where more flow first brings colder water, Newton's step points uphill: damp it until it does not.
        for damping_k in (0.0, 10.0, 100.0, 1e4):
            damped = np.concatenate([entries, (damping_k + caution * np.abs(spare_k).max()) / needed_k])
            step = solve_linear(indices, columns, damped, right)[rows] * direction * free / size
            if (step * size) @ spare_k < 0:
                break
        if not np.isfinite(step).all():
            break
        # A flow that swings to and fro is given less room each time, which closes in on its solution.
        reach = np.where(step * last < 0, np.maximum(reach / 2, 1e-6), np.minimum(reach * 1.3, MAX_LOG_STEP))
        if iteration % 25 == 24:
            reach[:] = MAX_LOG_STEP
        last = np.minimum(np.maximum(step, -reach), reach)
        size = np.maximum(size * np.exp(last), least)
    raise NoSolution


def regulated_rows(hydraulics: HeatHydraulics, duty: Duty) -> Indices:
    """The stations whose flow follows from their heat."""
    return ((duty.regulated != 0) & hydraulics.live).nonzero()[0]


def jacobian(
    hydraulics: HeatHydraulics,
    flow: Array,
    slope: Array,
    mixing: Mixing,
    node_c: Array,
    outlet_c: Array,
    stations: Indices,
    weight: Array,
    scaled: Indices,
) -> tuple[Indices, Indices, Array]:
    """Rows, columns and entries. The unknowns are the flows, the nodes' temperatures, and the log of `feed_share`.

    Each of the `stations` lowers its flow by `weight` for each kelvin more at its inlet. The heat of the `scaled`
    ones follows `feed_share`, which then keeps the slack at rest.
    """
    first = hydraulics.circuit.branches
    final = np.array([first + hydraulics.circuit.nodes])
    parts = [
        hydraulics.jacobian(slope),
        (mixing.matrix[0] + first, mixing.matrix[1] + first, mixing.matrix[2]),
        (mixing.sink + first, np.arange(first), np.sign(flow) * mixing.by_flow(node_c, outlet_c)),
        (stations, mixing.source[stations] + first, weight),
        (scaled, final.repeat(len(scaled)), -flow[scaled]),
        (final, np.array([hydraulics.circuit.slack]) if len(scaled) else final, np.ones(1)),
    ]
    rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, entries


def _with_slack_at_rest(
    hydraulics: HeatHydraulics, flow: Array, producers: Indices, lift_bar: Array, water: Water
) -> Array:
    """The flows, with those of the producers scaled so that none is left for the slack."""
    for _ in range(50):
        if abs(left_kg_per_s := flow[hydraulics.circuit.slack]) <= STILL_KG_PER_S:
            return flow
        if not (factor := 1 - left_kg_per_s / flow[producers].sum()) > 1e-9:
            break
        flow[producers] *= factor
        flow = hydraulics.flows(flow, lift_bar, water)
    raise NoSolution


def _temperatures(
    hydraulics: HeatHydraulics, duty: Duty, flow: Array, held: Mask
) -> tuple[Mixing, Array, Array, Array]:
    """The mixing, and the temperatures at nodes, inlets and outlets.

    Water that runs backwards through the slack is cooled to the return temperature, and is never heated.
    """
    circuit, slack = hydraulics.circuit, hydraulics.circuit.slack
    held, target_c = held & (flow != 0), duty.target_c.copy()
    if flow[slack] < 0:
        target_c[slack] = duty.reverse_c
    mixing = Mixing(circuit, flow, held, duty.seconds)
    node_c, inlet_c, outlet_c = mixing.temperatures(duty, target_c)
    if flow[slack] < 0 and inlet_c[slack] < duty.reverse_c:
        held[slack] = False
        mixing = Mixing(circuit, flow, held, duty.seconds)
        node_c, inlet_c, outlet_c = mixing.temperatures(duty, target_c)
    return mixing, node_c, inlet_c, outlet_c
