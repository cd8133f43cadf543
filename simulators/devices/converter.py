"""A converter, and the ramp and commitment rules that any unit follows.

    output[carrier] = efficiency[carrier]·input,   further draw[carrier] = extra_inputs[carrier]·input
    input = 0,   or   min_input ≤ input ≤ availability·rated_input
    |input − last input| ≤ ramp·Δt,   but it may always start to min_input, and stop from there
    cost = upkeep·input·Δt + start_cost·starts + stop_cost·stops,   CO₂ = emissions·input·Δt

Δt is the step. A factor may follow the load by a part-load curve. Once switched, a unit stays on for min_up and off
for min_down, unless its availability stops it. One that must run stays on for as long as it is available.
In standby a unit draws standby_input and gives nothing. It counts as on for starts, stops and minimum times.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from scenarios.devices.converter import Conversion
from scenarios.devices.unit import Unit
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip, initial_state

# A plan may miss a bound by the solver's tolerance. That must not decide whether a unit is on.
_SLACK_KW = 1e-4


@dataclass(slots=True)
class UnitStep:
    """The input that a unit converts, with the state, costs and tallies that follow from it."""

    input_kw: float
    state: State
    costs: dict[str, float]
    tallies: dict[str, float]
    # The power that it draws in standby, without any output.
    standby_kw: float = 0.0
    stops: float = 0.0

    @property
    def drawn_kw(self) -> float:
        return self.input_kw + self.standby_kw


@initial_state.register
def initial_unit_state(unit: Unit) -> State:
    """Return the first state. `on` says whether the unit runs, and is false in standby.

    `held_h` is the time since its last start or stop. A change to or from standby does not reset it.
    """
    input_kw = 0.0 if unit.starts_in_standby else unit.initial_input_kw
    standby = {"standby": unit.starts_in_standby} if unit.standby_kw else {}
    return {"input_kw": input_kw, "on": bool(input_kw), "held_h": unit.held_before_h, **standby}


def run_unit(unit: Unit, state: State, wanted_kw: float, now: Moment, most_kw: float = math.inf) -> UnitStep:
    """Follow the setpoint within rating, ramp and minimum times. `most_kw` is a further hard cap.

    A setpoint below the minimum load goes to the nearest of off, standby and the minimum.
    """
    lowest_kw, last_kw, was_on = unit.lowest_input_kw, state["input_kw"], state["on"]
    ramp_kw = math.inf if last_kw is None else unit.ramp_kw(now.hours)
    last_kw = last_kw or 0.0
    switch_kw = max(ramp_kw, lowest_kw)
    was_off = not (was_on or state.get("standby"))
    stays_up = not was_off and state["held_h"] < unit.min_up_h - 1e-9
    standby_kw = 0.0 if was_off or unit.rated_input_kw * now.availability < lowest_kw else unit.standby_kw
    on = wanted_kw >= (lowest_kw + standby_kw) / 2 or unit.must_run or not unit.committed
    if not was_off:
        on = on or (stays_up and not standby_kw) or last_kw > switch_kw + _SLACK_KW
    elif state["held_h"] < unit.min_down_h - 1e-9:
        on = False
    input_kw = 0.0
    most_kw = min(most_kw, unit.rated_input_kw * now.availability)
    if on and most_kw >= lowest_kw:
        highest_kw = last_kw + ramp_kw if was_on or not unit.committed else switch_kw
        input_kw = min(clip(wanted_kw, max(lowest_kw, last_kw - ramp_kw), highest_kw), most_kw)
    on = input_kw > _SLACK_KW
    if on or not (stays_up or wanted_kw >= standby_kw / 2):
        standby_kw = 0.0
    off = not (on or standby_kw)
    starts, stops = float(was_off and not off), float(off and not was_off)
    costs = {"upkeep": (input_kw + standby_kw) * now.hours * unit.upkeep_per_kwh}
    if unit.start_cost:
        costs["starts"] = starts * unit.start_cost
    if unit.stop_cost:
        costs["stops"] = stops * unit.stop_cost
    after = {
        "input_kw": input_kw,
        "on": on,
        "held_h": now.hours + (state["held_h"] if off == was_off else 0.0),
    }
    if unit.standby_kw:
        after["standby"] = bool(standby_kw)
    return UnitStep(input_kw, after, costs, {"starts": starts}, standby_kw, stops)


@advance.register
def _advance(converter: Conversion, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    return convert(converter, run_unit(converter, state, setpoint.get("input_kw", 0.0), now), now)


def convert(converter: Conversion, run: UnitStep, now: Moment) -> DeviceStep:
    """Compute a converter's flows and CO₂ from its input."""
    flows_kw = {
        carrier: float(kw) for carrier, kw in converter.flows_kw(run.input_kw, now.__getitem__).items()
    }
    flows_kw[converter.input] = -run.drawn_kw
    run.tallies["emissions_kg"] = run.drawn_kw * now.hours * now[converter.emissions_kg_per_kwh]
    run.tallies["quota_kg"] = run.drawn_kw * now.hours * now[converter.quota_kg_per_kwh]
    return DeviceStep(run.state, flows_kw, {"input_kw": run.drawn_kw}, run.costs, run.tallies)
