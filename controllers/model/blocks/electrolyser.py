"""An electrolyser in the MILP, with its temperature as a state."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from controllers.model.aims import SLIGHT, avoid, forbid, late
from controllers.model.blocks.availability import availability
from controllers.model.blocks.base import build
from controllers.model.blocks.converter import build_unit
from controllers.model.blocks.stack_ageing import add_wear, as_aged
from controllers.model.blocks.stack_states import StackPlan, Steps, build_stacks
from controllers.model.blocks.surfaces import Surface, exact_steps, load_points, near_binary
from controllers.model.window import Part
from controllers.solver.problem import Rank
from scenarios.core.clock import Array
from scenarios.core.exponential import exponential_means
from scenarios.devices.electrolyser import HYDROGEN_ENTHALPY, Electrolyser
from scenarios.messages import Observation

_WIDEST_CELL_K = 16
# Recovery may be planned for a stack that warms to its lowest temperature in this share of a step at full load.
_WARMING_SHARE = 0.1


@build.register
def _electrolyser(device: Electrolyser, part: Part) -> None:
    """hydrogen = H(input, mean temperature) for each stack, piecewise linear
    heat = Σ (cells(input) − 1.18·hydrogen) − recovered/η − rejected

    The temperature's mean and end follow the exact response of the heat capacity and the loss to that heat.
    """
    coldest_c, hottest_c = _coldest_c(device), device.max_temperature_c
    temperature, mean = (part.var(name, coldest_c, hottest_c) for name in ("temperature_c", "mean_c"))
    made = [
        part.var(f"hydrogen_kw_{n}", 0, device.highest_input_kw / device.stacks) for n in range(device.stacks)
    ]
    if device.states:
        stacks, drawn, fed = build_stacks(device, device.states, part, made)
    else:
        unit = build_unit(device, part)
        stacks, drawn, fed = [StackPlan(unit.input_kw, unit.on, unit.start)], unit.input_kw, made[0]
    part.flow("electricity", lambda t: -drawn[t])
    part.flow("hydrogen", fed)
    for stack in stacks:
        add_wear(device, part, stack.input_kw, stack.on, stack.start)

    k_per_kw = part.hours / device.capacity_kwh_per_k
    at_end, on_average = exponential_means(-device.loss_kw_per_k * k_per_kw)
    cold = _Cold(device, part, temperature, stacks, at_end * k_per_kw)
    late = on_average / at_end
    mean_cold_k = part.each(lambda t: (1 - late) * cold.before_k[t] + late * cold.k[t])
    cells = _add_curves(device, part, stacks, made, mean, mean_cold_k)

    taken = _add_cooler(device, part)
    if device.max_heat_recovery_kw:
        recovered = _add_recovery(device, part, cold)
        taken = [kw + heat / device.recovery_efficiency for kw, heat in zip(taken, recovered, strict=True)]
    before = [part.scalar(lambda seen: _measured_c(device, part, seen)), *temperature]
    net = part.var("net_heat_kw", None, None)
    arising = part.each(
        lambda t: sum(dc[t] - HYDROGEN_ENTHALPY * kw[t] for dc, kw in zip(cells, made, strict=True))
    )
    lost = part.each(lambda t: device.loss_kw_per_k * (before[t] - device.ambient_temperature_c))
    part.rows("heat_balance", lambda t: net[t] == arising[t] - taken[t] - lost[t])
    part.rows("ends_at", lambda t: temperature[t] == before[t] + at_end * k_per_kw * net[t])
    part.rows("averages", lambda t: mean[t] == before[t] + on_average * k_per_kw * net[t])
    part.reading("temperature_c", temperature)


def _coldest_c(device: Electrolyser) -> float:
    return min(device.ambient_temperature_c, device.first_temperature_c) - 1


def _measured_c(device: Electrolyser, part: Part, seen: Observation) -> float:
    """A noisy sensor may show what cannot be."""
    measured_c = seen.states[part.name]["temperature_c"]
    return float(min(max(measured_c, _coldest_c(device) + 1), device.max_temperature_c))


class _Cold:
    """How far the stack ends each step below min_temperature: `k`, at most `most_k`.

    No heat is drawn there, so only the loss adds to it, and a running stack takes from it.
    """

    def __init__(
        self, device: Electrolyser, part: Part, temperature: Steps, stacks: list[StackPlan], k_per_kw: float
    ) -> None:
        lowest_c, ahead = device.lowest_draw_c, np.arange(1, part.window.horizon + 1)
        at_rest_k, kept = lowest_c - device.ambient_temperature_c, 1 - device.loss_kw_per_k * k_per_kw
        inputs_kw = np.linspace(0, device.highest_input_kw / device.stacks, 21)[1:]
        # Near the least input, nearly all may go to the auxiliaries.
        heat_share = not device.auxiliary_power_kw and min(
            (device.cells_kw(kw) - HYDROGEN_ENTHALPY * device.hydrogen_kw(kw, device.max_temperature_c)) / kw
            for kw in inputs_kw
        )
        warming_k = 0.9 * k_per_kw * max(heat_share, 0) * device.highest_input_kw

        def measured_k(seen: Observation) -> float:
            return max(lowest_c - _measured_c(device, part, seen), 0.0)

        def idle_k(seen: Observation) -> Array:
            return np.asarray(at_rest_k + (measured_k(seen) - at_rest_k) * kept**ahead + 1e-6)

        self.measured_k, self.most_k = measured_k, part.vector(idle_k)
        self.k = part.var("cold_k", 0, self.most_k)
        self.before_k = [part.scalar(measured_k), *self.k]
        relief_k = part.vector(lambda seen: np.minimum(idle_k(seen), warming_k))
        load = part.each(lambda t: sum(stack.input_kw[t] for stack in stacks) / device.highest_input_kw)
        part.rows("is_cold", lambda t: temperature[t] >= lowest_c - self.k[t])
        part.rows("cools", lambda t: self.k[t] <= kept * self.before_k[t] + (1 - kept) * at_rest_k + 1e-6)
        part.rows("warms", lambda t: self.k[t] <= self.most_k[t] - relief_k[t] * load[t])


def _add_curves(
    device: Electrolyser, part: Part, stacks: list[StackPlan], made: list[Steps], mean: Steps, cold_k: Steps
) -> list[Steps]:
    """Return the power that reaches each stack's cells."""
    lowest_c, hottest_c = device.lowest_draw_c, device.max_temperature_c
    far_c = sorted({_coldest_c(device), lowest_c, hottest_c})
    near_c = far_c[:1]
    for low_c, high_c in pairwise(far_c):
        near_c += np.linspace(low_c, high_c, math.ceil((high_c - low_c) / _WIDEST_CELL_K) + 1)[1:].tolist()
    lowest_kw = device.states.low_load * device.stack_kw if device.states else device.lowest_input_kw
    near_kw, far_kw = load_points(
        lambda kw: [device.hydrogen_kw(kw, hottest_c), device.hydrogen_kw(kw, lowest_c)],
        [lowest_kw, device.stack_kw, device.highest_input_kw / device.stacks],
        device.stack_kw,
    )

    def add(number: int, stack: StackPlan, hydrogen: Steps) -> Steps:
        name = f"curve_{number}"
        surface = Surface(part, name, [near_kw, near_c], [far_kw, far_c], exact_steps(device, part))
        surface.tie("input", stack.input_kw, lambda kw, c: kw)
        surface.tie("temperature", mean, lambda kw, c: c)
        curve = as_aged(
            device, part, number, lambda v: surface.of(lambda kw, c: device.hydrogen_kw(kw, c, v))
        )
        part.rows(f"{name}_hydrogen", lambda t: hydrogen[t] == curve[t])
        if stack.on:
            surface.tie("on", stack.on, lambda kw, c: kw > 0)
        # Else the hull would take part load for a mix of hot work and cold rest.
        below_k = surface.of(lambda kw, c: max(lowest_c - c, 0))
        part.rows(f"{name}_cold", lambda t: below_k[t] <= cold_k[t] + 1e-6)
        lossless = all(device.cells_kw(kw) == kw for kw in near_kw)
        return stack.input_kw if lossless else surface.of(lambda kw, c: device.cells_kw(kw))

    return [add(number, *pair) for number, pair in enumerate(zip(stacks, made, strict=True))]


def _add_cooler(device: Electrolyser, part: Part) -> Steps:
    """Return the heat that leaves by the cooler. Where a ramp or a minimum time forces more, the plant derates."""
    rejected = part.var("rejected_heat_kw", 0, device.max_cooling_kw)
    part.setpoint("rejected_heat_kw", rejected)
    avoid(part, late(part, SLIGHT), rejected)
    if device.max_cooling_kw is None:
        return rejected
    excess = part.var("excess_heat_kw")
    forbid(part, Rank.PHYSICS, 100 * part.hours * sum(excess))
    return part.each(lambda t: rejected[t] + excess[t])


def _add_recovery(device: Electrolyser, part: Part, cold: _Cold) -> Steps:
    """recovered ≤ max·warm,   and a warm stack is at min_temperature or above, at both ends of the step"""
    nearly_k = _WARMING_SHARE * device.rated_heat_kw * part.hours / device.capacity_kwh_per_k
    ready = part.scalar(lambda seen: cold.measured_k(seen) <= nearly_k + 1e-5)
    warm = near_binary(part, "warm", exact_steps(device, part), lambda t: 1 if t else ready)
    # A generous rating would let a fraction of `warm` do.
    held_kw = device.capacity_kwh_per_k * (device.max_temperature_c - device.lowest_draw_c) / part.hours
    plenty_kw = held_kw + device.highest_input_kw / 2
    most_kw = min(device.max_heat_recovery_kw, device.recovery_efficiency * plenty_kw)
    recovered = part.var("recovered_heat_kw", 0, [device.recoverable_kw * a for a in availability(part)])
    part.rows("recovers", lambda t: recovered[t] <= most_kw * warm[t])
    part.rows("ends_warm", lambda t: cold.k[t] <= cold.most_k[t] * (1 - warm[t]))
    part.rows(
        "starts_warm",
        lambda t: cold.k[t - 1] <= nearly_k * warm[t] + cold.most_k[t - 1] * (1 - warm[t]) if t else None,
    )
    part.flow("heat", recovered)
    part.setpoint("recovered_heat_kw", recovered)
    return recovered
