"""An electrolyser's cooler in the MILP.

The plan cools evenly over a step. The plant cools only from min_temperature up, so a stack with a small cooler that
starts a step cold reaches max_temperature earlier than planned, and is derated. Two things keep the plan's hydrogen
true: the plan counts on less cooling in such a step, and the setpoint is raised until the mean input is as planned.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy.optimize import brentq

from controllers.model.aims import SLIGHT, avoid, forbid, late
from controllers.model.blocks.stack_states import Steps
from controllers.model.blocks.stack_warmth import Cold, coldest_c, measured_c
from controllers.model.blocks.surfaces import exact_steps
from controllers.model.window import Part
from controllers.solver.problem import Rank
from scenarios.core.clock import Array
from scenarios.core.exponential import exponential_means
from scenarios.devices.electrolyser import Electrolyser
from scenarios.devices.stack_heat import Draw, StackHeat
from scenarios.messages import Observation

_TRIED_INPUTS = 25


def add_cooler(device: Electrolyser, part: Part, cold: Cold) -> tuple[Steps, Steps]:
    """rejected ≤ max_cooling − a·(kelvins below min_temperature at the step's start)

    Return that heat, and the same with the excess that a ramp or a minimum time forces. There the plant derates.
    """
    rejected = part.var("rejected_heat_kw", 0, device.max_cooling_kw)
    part.setpoint("rejected_heat_kw", rejected)
    avoid(part, late(part, SLIGHT), rejected)
    if (cooler_kw := device.max_cooling_kw) is None:
        return rejected, rejected
    excess = part.var("excess_heat_kw")
    forbid(part, Rank.PHYSICS, 100 * part.hours * sum(excess))
    if lost_kw_per_k := _lost_cooling_kw_per_k(device, cooler_kw, part.hours):
        part.rows("cools_once_warm", lambda t: rejected[t] <= cooler_kw - lost_kw_per_k * cold.before_k[t])
    if _may_lead(device, part.hours):
        part.window.corrections[part.name] = partial(_keep_mean_input, device, part)
    return rejected, part.each(lambda t: rejected[t] + excess[t])


def _may_lead(device: Electrolyser, hours: float) -> bool:
    """Whether the input may be above its mean early in a step. A ramp would then bind the next step."""
    return device.ramp_kw(hours) >= device.highest_input_kw


def _lost_cooling_kw_per_k(device: Electrolyser, cooler_kw: float, hours: float) -> float:
    """The least a for which the plant gives the plan's hydrogen from the plan's input, tried on its own physics."""
    lowest_c, hottest_c, stacks = device.lowest_draw_c, device.max_temperature_c, device.stacks
    coldest_k, aged_v = lowest_c - coldest_c(device), device.aged_v({})
    at_end, on_average = exponential_means(-device.loss_kw_per_k * hours / device.capacity_kwh_per_k)

    def lost_kw(first_c: float) -> float:
        """The cooling that the plan must do without, if it starts here and ends at max_temperature."""
        mean_c, most_kw = first_c + on_average / at_end * (hottest_c - first_c), 0.0
        for asked_kw in np.linspace(0, device.stack_kw, _TRIED_INPUTS + 1)[1:].tolist():
            step = StackHeat(device, [asked_kw] * stacks, first_c, aged_v)
            step.run(Draw(0.0, 0.0, cooler_kw, spare=False), hours)
            mean_kw = asked_kw * (1 - step.derated_h / hours)
            promised_kwh = hours * device.hydrogen_kw(mean_kw, mean_c, aged_v[0])
            if step.derated_h and (step.hydrogen_kwh[0] < promised_kwh or not _may_lead(device, hours)):
                break
            most_kw = mean_kw
        if not step.derated_h:
            return 0.0
        stored_kw = device.capacity_kwh_per_k * (hottest_c - first_c) / (at_end * hours)
        loss_kw = device.loss_kw_per_k * (first_c - device.ambient_temperature_c)
        return cooler_kw - (stacks * device.heat_kw(most_kw, mean_c, aged_v[0]) - loss_kw - stored_kw)

    if lowest_c > hottest_c:
        return 0.0
    worst = max(lost_kw(lowest_c - k) / k for k in (coldest_k - 1, coldest_k / 2) if k > 0)
    return min(max(worst, 0.0), cooler_kw / coldest_k)


def _keep_mean_input(
    device: Electrolyser, part: Part, setpoints: Mapping[str, Array], seen: Observation
) -> None:
    """Raise the inputs of the steps that are carried out, where the plant would derate them before the step ends."""
    keys, hours = device.stack_keys or ["input_kw"], part.hours
    temperature_c, aged_v = measured_c(device, part, seen), device.aged_v(seen.states[part.name])
    for t in range(min(exact_steps(device, part), len(setpoints["input_kw"]))):
        recovered_kw = setpoints["recovered_heat_kw"][t] if device.max_heat_recovery_kw else 0.0
        most_kw, efficiency = device.recoverable_kw, device.recovery_efficiency
        draw = Draw(
            recovered_kw / efficiency, most_kw / efficiency, setpoints["rejected_heat_kw"][t], spare=False
        )
        tops_kw = [_top_of_state_kw(device, setpoints[key][t]) for key in keys]
        planned_kw = np.array([setpoints[key][t] * (top > 0) for key, top in zip(keys, tops_kw, strict=True)])
        asked_kw, temperature_c = _leading_inputs_kw(
            device, planned_kw, tops_kw, temperature_c, aged_v, draw, hours
        )
        for key, more_kw in zip(keys, asked_kw - planned_kw, strict=True):
            for raised in {key, "input_kw"}:
                setpoints[raised][t] += more_kw


def _top_of_state_kw(device: Electrolyser, input_kw: float) -> float:
    """The most that a stack can take in the operating state of this input; 0 where it makes no hydrogen."""
    lowest_kw = device.load_range()[0] * device.stack_kw
    if input_kw < max(lowest_kw * (1 - 1e-6), 1e-6):
        return 0.0
    tops = [high for _, high in device.states.bands.values()] if device.states else [1.0]
    return device.stack_kw * next((top for top in tops if input_kw / device.stack_kw <= top + 1e-6), tops[-1])


def _leading_inputs_kw(
    device: Electrolyser,
    planned_kw: Array,
    tops_kw: Sequence[float],
    first_c: float,
    aged_v: Sequence[float],
    draw: Draw,
    hours: float,
) -> tuple[Array, float]:
    """The inputs whose mean after derating is the planned one, and the temperature at the end of the step."""
    room_kw = np.maximum(np.array(tops_kw) - planned_kw, 0.0)

    def run(share: float) -> StackHeat:
        step = StackHeat(device, (planned_kw + share * room_kw).tolist(), first_c, aged_v)
        step.run(draw, hours)
        return step

    def missing_kw(share: float) -> float:
        asked_kw = math.fsum(planned_kw + share * room_kw)
        return math.fsum(planned_kw) - asked_kw * (1 - run(share).derated_h / hours)

    if not (step := run(0.0)).derated_h or missing_kw(0.0) <= 0:
        return planned_kw, step.temperature_c
    # The mean input has a maximum, since a high input makes more heat for each kWh.
    shares = np.linspace(0, 1, 9).tolist()
    enough = next((share for share in shares if missing_kw(share) <= 0), None)
    share = (
        min(shares, key=lambda s: round(missing_kw(s), 6))
        if enough is None
        else brentq(missing_kw, 0, enough)
    )
    return planned_kw + share * room_kw, run(share).temperature_c
