"""A converter, and the ramp and commitment rules that any unit follows.

    output[carrier] = efficiency[carrier]·input,   further draw[carrier] = extra_inputs[carrier]·input
    input = 0,   or   min_input ≤ input ≤ availability·rated_input
    |input − last input| ≤ ramp·Δt,   but it may always start to min_input, and stop from there
    cost = upkeep·input·Δt + start_cost·starts + stop_cost·stops,   CO₂ = emissions·input·Δt

Δt is the step. A factor may follow the load by a part-load curve. Once switched, a unit stays on for min_up and off
for min_down, unless its availability stops it. One that must run stays on for as long as it is available.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from scenarios.devices.converter import Conversion, Unit
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip, initial_state

# A plan may miss a bound by the solver's tolerance; that must not decide whether a unit is on.
_SLACK_KW = 1e-4


@dataclass(slots=True)
class UnitStep:
    """The input that a unit takes, with the state, costs and tallies that follow from it."""

    input_kw: float
    state: State
    costs: dict[str, float]
    tallies: dict[str, float]


@initial_state.register
def initial_unit_state(unit: Unit) -> State:
    """`held_h` is the time since it was last switched."""
    on = bool(unit.initial_input_kw)
    return {"input_kw": unit.initial_input_kw, "on": on, "held_h": unit.held_before_h}


def run_unit(unit: Unit, state: State, wanted_kw: float, now: Moment, most_kw: float = math.inf) -> UnitStep:
    """Follow the setpoint within rating, ramp and minimum times. `most_kw` is a further hard cap.

    A setpoint below the minimum load goes to the nearer of off and the minimum.
    """
    lowest_kw, last_kw, was_on = unit.lowest_input_kw, state["input_kw"], state["on"]
    ramp_kw = math.inf if last_kw is None else unit.ramp_kw(now.hours)
    last_kw = last_kw or 0.0
    switch_kw = max(ramp_kw, lowest_kw)
    on = wanted_kw >= lowest_kw / 2 or unit.must_run or not unit.committed
    if was_on:
        on = on or state["held_h"] < unit.min_up_h - 1e-9 or last_kw > switch_kw + _SLACK_KW
    elif state["held_h"] < unit.min_down_h - 1e-9:
        on = False
    input_kw = 0.0
    most_kw = min(most_kw, unit.rated_input_kw * now.availability)
    if on and most_kw >= lowest_kw:
        highest_kw = last_kw + ramp_kw if was_on or not unit.committed else switch_kw
        input_kw = min(clip(wanted_kw, max(lowest_kw, last_kw - ramp_kw), highest_kw), most_kw)
    on = input_kw > _SLACK_KW
    started = float(on and not was_on)
    costs = {"upkeep": input_kw * now.hours * unit.upkeep_per_kwh}
    if unit.start_cost:
        costs["starts"] = started * unit.start_cost
    if unit.stop_cost:
        costs["stops"] = float(was_on and not on) * unit.stop_cost
    held_h = now.hours + (state["held_h"] if on == was_on else 0.0)
    return UnitStep(input_kw, {"input_kw": input_kw, "on": on, "held_h": held_h}, costs, {"starts": started})


@advance.register
def _advance(converter: Conversion, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    run = run_unit(converter, state, setpoint.get("input_kw", 0.0), now)
    flows_kw = {
        carrier: float(kw) for carrier, kw in converter.flows_kw(run.input_kw, now.__getitem__).items()
    }
    run.tallies["emissions_kg"] = run.input_kw * now.hours * now[converter.emissions_kg_per_kwh]
    run.tallies["quota_kg"] = run.input_kw * now.hours * now[converter.quota_kg_per_kwh]
    return DeviceStep(run.state, flows_kw, {"input_kw": run.input_kw}, run.costs, run.tallies)
