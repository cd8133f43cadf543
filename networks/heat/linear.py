"""Linearise a heat network at one step of a plan, by finite differences."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from networks.base import Flow, Loadcase, Network
from networks.heat.couplings import HeatPumps
from networks.linearisation import EXTRA_HEAT, LOSSES, Linearisation
from scenarios.core.clock import Array
from scenarios.messages import OWN_LOADS, State

# The step of a difference, as a share of the largest power in the net.
_NUDGE = 1e-3
# The first kW of an idle device must warm its whole branch, and is nearly all lost. So that this does not rule out a
# start, its step is this share of the largest power.
_NUDGE_IF_IDLE = 0.5
_NUDGE_K = 0.1
# A slack whose heat is within this share of what the devices feed is planned as if it rested.
_NEARLY_AT_REST = 0.01


def linearise_step(
    network: Network,
    heat_pumps: HeatPumps,
    solve: Callable[[State, Loadcase], Flow],
    state: State,
    case: Loadcase,
    ranges: Mapping[str, tuple[float, float]] | None,
) -> Linearisation | None:
    """With transport delay, the values follow from the water in `state`, and the derivatives are those of this step."""
    flow, by_input = solve(state, case), {}
    # The least deficit makes the slack warm its whole pipe. A slope across that jump would mislead.
    fed_kw = sum(max(kw, 0.0) for kw in case.injections_kw.values())
    rests = (
        flow.least_losses_kw is not None or abs(flow.values["slack_heat_kw"][0]) <= _NEARLY_AT_REST * fed_kw
    )
    if not (values := _values(network, heat_pumps, flow, case, rests)):
        return None
    for name, size, nudged in _nudges(network, case, ranges):
        if moved := _values(network, heat_pumps, solve(state, nudged), nudged, rests):
            by_input[name] = {key: np.nan_to_num(moved[key] - values[key]) / size for key in values}
    names, columns = list(by_input), list(by_input.values())
    if not columns:
        names, columns = [OWN_LOADS], [{key: np.zeros(len(value)) for key, value in values.items()}]
    gradients = {key: np.column_stack([column[key] for column in columns]) for key in values}
    return Linearisation(tuple(names), values, gradients, flow.state)


def _values(
    network: Network, heat_pumps: HeatPumps, flow: Flow, case: Loadcase, rests: bool
) -> dict[str, Array]:
    """Empty where the flow has no solution. Where the slack `rests`, the losses are those with it at rest."""
    if any(violation.quantity == "convergence" for violation in flow.violations):
        return {}
    lost_kw = flow.losses_kw + flow.stored_kw if flow.least_losses_kw is None else flow.least_losses_kw
    lost_kw = flow.losses_at_rest_kw if rests and flow.losses_at_rest_kw is not None else lost_kw
    drawn_kw, generated_kw = network.own_power_kw({**case.conditions, OWN_LOADS: case.own_loads})
    own_kw = flow.own_loads_kw - flow.own_loads_cut_off_kw - (drawn_kw - generated_kw)
    extra_kw = heat_pumps.extra_heat_kw(case, flow.device_readings)
    return {**flow.values, LOSSES: np.array([lost_kw + own_kw]), EXTRA_HEAT: extra_kw}


def _nudges(
    network: Network, case: Loadcase, ranges: Mapping[str, tuple[float, float]] | None
) -> Iterator[tuple[str, float, Loadcase]]:
    """Each wanted input, the size of its step, and the load case after that step."""
    powers_kw = {
        name: case.injections_kw.get(name, 0.0) for name in (*network.placed, *network.watched_devices)
    }
    largest_kw = max([*map(abs, powers_kw.values()), network.own_load_kw * case.own_loads, 1.0])
    for name, kw in powers_kw.items():
        if ranges is None or name in ranges:
            low_kw, high_kw = ranges[name] if ranges else (0.0, np.inf)
            size_kw = float(np.copysign(_NUDGE * largest_kw, kw))
            if abs(kw) < abs(size_kw):
                reach_kw = high_kw if high_kw > 0 else low_kw
                size_kw = float(
                    np.copysign(np.clip(abs(reach_kw), abs(size_kw), _NUDGE_IF_IDLE * largest_kw), reach_kw)
                )
            yield name, size_kw, replace(case, injections_kw=powers_kw | {name: kw + size_kw})
    if ranges is None and network.own_load_kw:
        yield OWN_LOADS, _NUDGE, replace(case, own_loads=case.own_loads + _NUDGE)
    for control, value in case.controls.items():
        name = f"networks.{network.carrier}.{control}"
        if ranges is None or name in ranges:
            yield name, _NUDGE_K, replace(case, controls={**case.controls, control: value + _NUDGE_K})
