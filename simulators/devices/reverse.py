"""A converter that works both ways.

    input ≥ 0:   output = efficiency·input
    input < 0:   it draws −input from the carrier of its output, and feeds reverse.efficiency·(−input) to the other

Minimum load, ramp, starts and minimum times follow the load, whatever its direction. A change of direction is not
a start. It fits into one step if the two loads add up to at most the ramp, or at most twice the minimum load.
"""

from __future__ import annotations

from scenarios.devices.converter import Converter
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, initial_state
from simulators.devices.converter import convert, initial_unit_state, run_unit


@initial_state.register
def _initial(converter: Converter) -> State:
    return {**initial_unit_state(converter), **({"reversed": False} if converter.reverse else {})}


@advance.register
def _advance(converter: Converter, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    wanted_kw = setpoint.get("input_kw", 0.0)
    if not converter.reverse:
        return convert(converter, run_unit(converter, state, wanted_kw, now), now)
    # Ramp and minimum load are applied to the forward input that has the same share of its rating.
    scale = converter.reverse.rated_input_kw / converter.rated_input_kw
    backward = state["reversed"] if 0 <= wanted_kw <= converter.standby_kw + 1e-9 else wanted_kw < 0
    size_kw = -wanted_kw / scale if wanted_kw < 0 else wanted_kw
    if backward != state["reversed"] and state["on"]:
        most_kw = converter.most_after_turning_kw(state, now)
        # If it cannot change direction yet, it ramps down as far as it can.
        backward, size_kw = (backward, min(size_kw, most_kw)) if most_kw else (state["reversed"], 0.0)
    run = run_unit(converter, state, size_kw, now)
    run.state = {**run.state, "reversed": bool(backward and run.state["on"])}
    if not run.state["reversed"]:
        return convert(converter, run, now)
    input_kw = scale * run.input_kw
    flows_kw = converter.reverse_flows_kw(input_kw, now.__getitem__)
    return DeviceStep(
        run.state,
        {carrier: float(flows_kw[carrier]) for carrier in converter.carriers()},
        {"input_kw": -input_kw},
        run.costs | {"upkeep": scale * run.costs["upkeep"]},
        run.tallies | {"emissions_kg": 0.0, "quota_kg": 0.0},
    )
