"""An electrolyser in the MILP, with its temperature as a state."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from controllers.model.blocks.base import build
from controllers.model.blocks.converter import build_unit
from controllers.model.blocks.stack_ageing import add_wear, as_aged
from controllers.model.blocks.stack_cooler import add_cooler
from controllers.model.blocks.stack_recovery import add_recovery
from controllers.model.blocks.stack_states import StackPlan, Steps, build_stacks
from controllers.model.blocks.stack_warmth import (
    Cold,
    WarmShare,
    coldest_c,
    keep_shares_apart,
    measured_c,
    nearly_warm_k,
)
from controllers.model.blocks.surfaces import Surface, exact_steps, load_points
from controllers.model.window import Part
from scenarios.core.exponential import exponential_means
from scenarios.devices.electrolyser import HYDROGEN_ENTHALPY, Electrolyser

_WIDEST_CELL_K = 16
# One exact step is searched in no time. More need the tighter relaxation.
_WITH_SHARES_FROM = 2


@build.register
def _electrolyser(device: Electrolyser, part: Part) -> None:
    """hydrogen = H(input, mean temperature) for each stack, piecewise linear
    heat = Σ (cells(input) − 1.18·hydrogen) − recovered/η − rejected

    The temperature's mean and end follow the exact response of the heat capacity and the loss to that heat.
    """
    range_c = coldest_c(device), device.max_temperature_c
    temperature, mean = (part.var(name, *range_c) for name in ("temperature_c", "mean_c"))
    made = [
        part.var(f"hydrogen_kw_{n}", 0, device.highest_input_kw / device.stacks) for n in range(device.stacks)
    ]
    if device.states:
        stacks, drawn, fed = build_stacks(device, device.states, part, made)
    else:
        unit = build_unit(device, part)
        stacks, drawn, fed = [StackPlan(unit.input_kw, unit.on, unit.start)], unit.drawn_kw, made[0]
    part.flow(device.carrier_for("electricity"), lambda t: -drawn[t])
    part.flow(device.carrier_for("hydrogen"), fed)
    for stack in stacks:
        add_wear(device, part, stack.input_kw, stack.on, stack.start)

    k_per_kw = part.hours / device.capacity_kwh_per_k
    at_end, on_average = exponential_means(-device.loss_kw_per_k * k_per_kw)
    cold = Cold(device, part, temperature, stacks, at_end * k_per_kw)
    late = on_average / at_end
    mean_cold_k = part.each(lambda t: (1 - late) * cold.before_k[t] + late * cold.k[t])
    in_shares = bool(device.max_heat_recovery_kw) and exact_steps(device, part) >= _WITH_SHARES_FROM
    surfaces, cells = _add_curves(device, part, stacks, made, mean, mean_cold_k, in_shares)

    rejected, taken = add_cooler(device, part, cold)
    if device.max_heat_recovery_kw:
        recovery = add_recovery(device, part, cold, surfaces, rejected)
        taken = [taken[t] + recovery.total_kw[t] / device.recovery_efficiency for t in part.steps]
        if in_shares:
            share = _warm_share(device, part, surfaces, recovery.warm, recovery.warm_kw)
            keep_shares_apart(device, part, cold, share, late)
    before = [part.scalar(lambda seen: measured_c(device, part, seen)), *temperature]
    net = part.var("net_heat_kw", None, None)
    arising = part.each(
        lambda t: sum(dc[t] - HYDROGEN_ENTHALPY * kw[t] for dc, kw in zip(cells, made, strict=True))
    )
    lost = part.each(lambda t: device.loss_kw_per_k * (before[t] - device.ambient_temperature_c))
    part.rows("heat_balance", lambda t: net[t] == arising[t] - taken[t] - lost[t])
    part.rows("ends_at", lambda t: temperature[t] == before[t] + at_end * k_per_kw * net[t])
    part.rows("averages", lambda t: mean[t] == before[t] + on_average * k_per_kw * net[t])
    part.reading("temperature_c", temperature)


def _add_curves(
    device: Electrolyser,
    part: Part,
    stacks: list[StackPlan],
    made: list[Steps],
    mean: Steps,
    cold_k: Steps,
    in_shares: bool,
) -> tuple[list[Surface], list[Steps]]:
    """Return each stack's surface over input, temperature and `warm`, and the power that reaches its cells."""
    lowest_c, hottest_c = device.lowest_draw_c, device.max_temperature_c
    far_c = sorted({coldest_c(device), lowest_c, hottest_c})
    near_c = far_c[:1]
    for low_c, high_c in pairwise(far_c):
        near_c += np.linspace(low_c, high_c, math.ceil((high_c - low_c) / _WIDEST_CELL_K) + 1)[1:].tolist()
    near_kw, far_kw = load_points(
        lambda kw: [device.hydrogen_kw(kw, hottest_c), device.hydrogen_kw(kw, lowest_c)],
        device.breakpoints_kw(),
        device.stack_kw,
    )

    near, far = [near_kw, near_c, [0.0, 1.0] if in_shares else [0.0]], [far_kw, far_c, [0.0]]
    warm_from_c = max((c for c in near_c if c <= lowest_c - nearly_warm_k(device, part)), default=near_c[0])

    def add(number: int, stack: StackPlan, hydrogen: Steps) -> tuple[Surface, Steps]:
        name = f"curve_{number}"
        surface = Surface(
            part, name, near, far, exact_steps(device, part), lambda kw, c, warm: c >= warm_from_c or not warm
        )
        surface.tie("input", stack.input_kw, lambda kw, c, _: kw)
        surface.tie("temperature", mean, lambda kw, c, _: c)
        curve = as_aged(
            device, part, number, lambda v: surface.of(lambda kw, c, _: device.hydrogen_kw(kw, c, v))
        )
        part.rows(f"{name}_hydrogen", lambda t: hydrogen[t] == curve[t])
        if stack.on:
            surface.tie("on", stack.on, lambda kw, c, _: kw > 0)
        # Else the hull would take part load for a mix of hot work and cold rest.
        below_k = surface.of(lambda kw, c, _: max(lowest_c - c, 0))
        part.rows(f"{name}_cold", lambda t: below_k[t] <= cold_k[t] + 1e-6)
        lossless = all(device.cells_kw(kw) == kw for kw in near_kw)
        return surface, stack.input_kw if lossless else surface.of(lambda kw, c, _: device.cells_kw(kw))

    added = [add(number, *pair) for number, pair in enumerate(zip(stacks, made, strict=True))]
    return [surface for surface, _ in added], [cells for _, cells in added]


def _warm_share(
    device: Electrolyser, part: Part, surfaces: list[Surface], warm: Steps, recovered: Steps
) -> WarmShare:
    lowest_c, exact = device.lowest_draw_c, exact_steps(device, part)

    def arising_kw(number: int, surface: Surface) -> Steps:
        def at_age(aged_v: float) -> Steps:
            return surface.of(lambda kw, c, w: w and device.heat_kw(kw, c, aged_v))

        surface.tie("warm", part.each(lambda t: warm[t] if t < exact else 0), lambda kw, c, w: w)
        return as_aged(device, part, number, at_age)

    arising = [arising_kw(number, surface) for number, surface in enumerate(surfaces)]
    return WarmShare(
        warm,
        part.each(lambda t: sum(kw[t] for kw in arising) - recovered[t] / device.recovery_efficiency),
        [surface.of(lambda kw, c, w: w * (c - lowest_c)) for surface in surfaces],
        [surface.of(lambda kw, c, w: w * max(lowest_c - c, 0)) for surface in surfaces],
    )
