"""An electrolyser with its nonlinear voltage and efficiency curves.

    cells = η_rectifier(load)·(input − auxiliary_power) = A·j·(U(j, T) + ΔU)
    hydrogen = A·j·η_F(j, T)·1.2535 V
    heat = cells − A·j·η_F(j, T)·1.481 V

A is the area of the cells, j the current density, U the cell voltage, η_F the Faraday efficiency, and T the
temperature, which `stack_heat` integrates. The voltages are hydrogen's two heating values for each coulomb.
ΔU is the voltage that `stack_ageing` adds. A production curve gives the hydrogen in place of the cell model.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from scenarios.devices.electrolyser import Electrolyser
from scenarios.devices.operating_states import OperatingStates
from scenarios.devices.stack_heat import Draw, StackHeat
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip, initial_state
from simulators.devices.converter import run_unit
from simulators.devices.stack_ageing import aged, initial_stack_state
from simulators.devices.stack_states import MODES, initial_stacks, run_stacks


@dataclass(slots=True)
class _Operation:
    """How each stack runs: its power for electrolysis, its standby power, and the vented share of its hydrogen."""

    state: State
    starts: list[float]
    stops: float
    working_kw: list[float]
    standby_kw: list[float]
    vented: list[float]
    readings: dict[str, float] = field(default_factory=dict)


@initial_state.register
def _initial(device: Electrolyser) -> State:
    stacks = {"stacks": initial_stacks(device, device.states)} if device.states else {}
    return {**initial_stack_state(device), "temperature_c": device.first_temperature_c, **stacks}


@advance.register
def _advance(device: Electrolyser, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    if device.states:
        run = _with_states(device, device.states, state, setpoint, now)
    else:
        unit = run_unit(device, state, setpoint.get("input_kw", 0.0), now)
        run = _Operation(
            unit.state, [unit.tallies["starts"]], unit.stops, [unit.input_kw], [unit.standby_kw], [0.0]
        )
    heat = StackHeat(device, run.working_kw, state["temperature_c"], device.aged_v(state))
    heat.run(_draw(device, setpoint, now), now.hours)
    kept = 1 - heat.derated_h / now.hours
    stacks_kw = [kept * kw + idle_kw for kw, idle_kw in zip(run.working_kw, run.standby_kw, strict=True)]
    input_kw = sum(stacks_kw)
    vented_kwh = sum(kwh * share for kwh, share in zip(heat.hydrogen_kwh, run.vented, strict=True))
    flows_kw = {
        device.carrier_for("electricity"): -input_kw,
        device.carrier_for("hydrogen"): (sum(heat.hydrogen_kwh) - vented_kwh) / now.hours,
    }
    delivered = {"input_kw": input_kw, "rejected_heat_kw": heat.rejected_kwh / now.hours}
    delivered |= dict(zip(device.stack_keys, stacks_kw, strict=False))
    if device.max_heat_recovery_kw:
        delivered["recovered_heat_kw"] = device.recovery_efficiency * heat.recovered_kwh / now.hours
        flows_kw[device.carrier_for("heat")] = delivered["recovered_heat_kw"]
    costs, tallies = {"upkeep": input_kw * now.hours * device.upkeep_per_kwh}, {"starts": sum(run.starts)}
    if device.start_cost:
        costs["starts"] = sum(run.starts) * device.start_cost
    if device.stop_cost:
        costs["stops"] = run.stops * device.stop_cost
    if device.states:
        tallies["vented_kwh"] = vented_kwh
    measured = {"temperature_c": heat.temperature_c}
    step = DeviceStep({**run.state, **measured}, flows_kw, delivered, costs, tallies, measured | run.readings)
    return aged(device, state, step, [kept * kw for kw in run.working_kw], run.starts, now.hours)


def _draw(device: Electrolyser, setpoint: Setpoint, now: Moment) -> Draw:
    """Return the heat to recover and to reject. Without a setpoint, it recovers what the cooler would remove."""
    most_kw = device.recoverable_kw * now.availability
    # No stack can hold or produce more heat than this. The bound keeps an infinite setpoint out of the sums.
    bound_kw = device.highest_input_kw + 1e3 * device.capacity_kwh_per_k / now.hours
    return Draw(
        clip(setpoint.get("recovered_heat_kw", 0.0), 0.0, most_kw) / device.recovery_efficiency,
        most_kw / device.recovery_efficiency,
        clip(setpoint.get("rejected_heat_kw", 0.0), 0.0, bound_kw),
        spare="recovered_heat_kw" not in setpoint,
    )


def _with_states(
    device: Electrolyser, rules: OperatingStates, state: State, setpoint: Setpoint, now: Moment
) -> _Operation:
    """Run the stacks by their operating states, and collect their powers, starts and stops."""
    stacks = run_stacks(device, rules, state, setpoint, now)
    pairs = list(zip(stacks, state["stacks"], strict=True))
    working_kw = [stack.load * device.stack_kw * (stack.mode in rules.bands) for stack in stacks]
    standby_kw = [stack.load * device.stack_kw * (stack.mode == "standby") for stack in stacks]
    on = any(working_kw)
    after = {
        "input_kw": sum(working_kw),
        "on": on,
        "held_h": now.hours + (state["held_h"] if on == state["on"] else 0.0),
        "stacks": [stack.state_after(last, now.hours) for stack, last in pairs],
    }
    starts = [float(last["mode"] == "off" != stack.mode) for stack, last in pairs]
    stops = float(sum(last["mode"] != "off" == stack.mode for stack, last in pairs))
    vented = [min(stack.starting_h / now.hours, 1.0) for stack in stacks]
    counts = {f"stacks_{mode}": float(sum(stack.mode == mode for stack in stacks)) for mode in MODES}
    return _Operation(after, starts, stops, working_kw, standby_kw, vented, counts)
