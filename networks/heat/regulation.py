"""Find the flows at which each consumer's valve and each producer's pump settle.

A consumer needs more water when it arrives cooler, and it arrives cooler when less flows. pandapipes'
bidirectional mode alternates between the two, which diverges at low loads. Here Newton's method takes both
at once, in the logarithm of the flows, and pandapipes is then given the flows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from networks.heat.hydraulics import STILL_KG_PER_S, HeatHydraulics, NoSolution, factorise
from networks.heat.thermal import CircuitState, Duty, Mixing
from networks.heat.water import Water
from networks.matrices import Inverse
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
    direction, drawing, target_c = duty.regulated[rows], np.sign(duty.heat_kw[rows]), duty.target_c[rows]
    # The producers whose heat is scaled so that the slack passes no water.
    scaled = (direction < 0) & duty.slack_rests
    rests = bool(scaled.any())
    # Flow times temperature change.
    asked = np.abs(duty.heat_kw[rows]) / circuit.cp_kj_per_kg_k
    least = np.maximum(duty.flow_kg_per_s[rows], asked / 1e3) * ~scaled
    hot_c = np.where(direction < 0, target_c, duty.target_c[circuit.slack])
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
        held[rows] = above_least = size > least
        mixing, node_c, inlet_c, outlet_c = _temperatures(hydraulics, duty, flow, held)
        given_k = drawing * (inlet_c[rows] - target_c)
        if rests and not (feed_share := float((size * given_k)[scaled].sum() / asked[scaled].sum())) > 0:
            break
        needed_k = (asked * np.where(scaled, feed_share, 1.0) if rests else asked) / size
        free = above_least | (given_k < needed_k)
        spare_k = (given_k - needed_k) * free
        if (np.abs(spare_k) <= RELATIVE_TOLERANCE * needed_k + TOLERANCE_K).all():
            return CircuitState(flow, node_c, inlet_c, outlet_c, mixing.held, np.zeros(0), water, feed_share)

        slope = hydraulics.drop_bar(flow, water)[1] if hydraulics.has_loops else np.zeros(0)
        right, by_station = np.zeros(circuit.branches + circuit.nodes + 1), np.zeros((3, circuit.branches))
        weight = size / needed_k * direction * free
        right[rows], by_station[0, rows] = -weight * spare_k, weight * drawing
        if rests:
            by_station[2, rows[scaled]] = -flow[rows[scaled]]
        by_flow = mixing.by_flow(node_c, outlet_c)[1]
        # Where more flow first brings colder water, Newton's step points uphill: damp it until it does not.
        for damping_k in (0.0, 10.0, 100.0, 1e4):
            if damping_k or caution:
                by_station[1, rows] = (damping_k + caution * np.abs(spare_k).max()) / needed_k
            change = (
                jacobian(hydraulics, mixing, slope, by_flow, by_station, rests)(right)[rows]
                * direction
                * free
            )
            if change @ spare_k < 0:
                break
        step = change / size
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
    hydraulics: HeatHydraulics, mixing: Mixing, slope: Array, by_flow: Array, by_station: Array, rests: bool
) -> Inverse:
    """The factorised Jacobian. The unknowns are the flows, the nodes' temperatures, and the log of `feed_share`.

    Args:
        slope: By branch, the derivative of its pressure drop by its flow.
        by_flow: By branch, the derivative of its sink's equation by its flow.
        by_station: Three rows by branch, which are 0 except at the regulated stations: how much a station lowers its
            flow for each kelvin more at its inlet, its damping, and how much it lowers its flow with `feed_share`.
        rests: Whether `feed_share` keeps the slack at rest. If not, it stays as it is.
    """
    of_stations = by_station.take(hydraulics.stations, axis=1).ravel()
    parts = hydraulics.jacobian(slope), mixing.entries, by_flow, of_stations, (rests, not rests)
    return factorise(mixing.directions.jacobian, np.concatenate(parts))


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
    slack, held, target_c = hydraulics.circuit.slack, held & (flow != 0), duty.target_c
    if flow[slack] < 0:
        target_c = target_c.copy()
        target_c[slack] = duty.reverse_c
    mixing = Mixing(hydraulics, flow, held, duty.seconds)
    node_c, inlet_c, outlet_c = mixing.temperatures(duty, target_c)
    if flow[slack] < 0 and inlet_c[slack] < duty.reverse_c:
        held[slack] = False
        mixing = Mixing(hydraulics, flow, held, duty.seconds)
        node_c, inlet_c, outlet_c = mixing.temperatures(duty, target_c)
    return mixing, node_c, inlet_c, outlet_c
