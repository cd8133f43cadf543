"""What the rules order ahead: what they would draw if the forecast came true."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from controllers.base import System
from scenarios.devices.converter import Unit
from scenarios.devices.storage import Storage
from scenarios.devices.supply import ORDER, Order, Supply, ordered_supplies, steps_to_order
from scenarios.messages import Observation, Setpoint, Setpoints, State

# One step of the rules: its setpoints, and by carrier the surplus that they leave to the supplies.
Dispatch = Callable[[Observation], tuple[Setpoints, Mapping[str, float]]]


def orders_by_rules(system: System, seen: Observation, dispatch: Dispatch) -> dict[str, Setpoint]:
    """The orders that are due. A carrier's shortage is shared among its supplies, the cheapest first."""
    devices, ordered = system.scenario.devices_in_order(), ordered_supplies(system.scenario.devices)
    supplies = {name: device for name, device in devices.items() if isinstance(device, Supply)}
    orders: dict[str, list[float]] = {
        n: [] for n, s in ordered.items() if s.steps_to_order(system.clock, seen.step)
    }
    for _ in range(steps_to_order(ordered, system.clock, seen.step)):
        setpoints, surplus_kw = dispatch(seen)
        short_kw = {
            supply.carrier: max(-surplus_kw.get(supply.carrier, 0.0), 0.0) for supply in supplies.values()
        }
        prices = {name: seen.forecast[supply.price_per_kwh.key][0] for name, supply in supplies.items()}
        for name in sorted(supplies, key=prices.__getitem__):
            supply = supplies[name]
            kw = min(short_kw[supply.carrier], float(seen.forecast[supply.max_import_kw.key][0]))
            short_kw[supply.carrier] -= kw
            if name in orders:
                orders[name].append(kw)
        seen = replace(
            seen,
            step=seen.step + 1,
            time=system.clock.time(seen.step + 1),
            steps_left=seen.steps_left - 1,
            forecast={key: values[1:] for key, values in seen.forecast.items()},
            states={**seen.states, **_next_states(system, seen, setpoints)},
        )
    return {name: {ORDER: Order(steps_kw)} for name, steps_kw in orders.items()}


def _next_states(system: System, seen: Observation, setpoints: Setpoints) -> dict[str, State]:
    """The levels of stores and the inputs of units after a step. Other states are taken to stay."""
    states: dict[str, State] = {}
    for name, sent in setpoints.items():
        if (device := system.scenario.devices.get(name)) is None:
            continue
        state, kw = (
            seen.states[name],
            sent.get(next(iter(device.setpoints())), 0.0) if isinstance(sent, Mapping) else sent,
        )
        if isinstance(device, Storage):
            drawn_kw = kw / device.discharge_efficiency if kw > 0 else kw * device.charge_efficiency
            level_kwh = state["level_kwh"] * device.retention(seen.step_h) - drawn_kw * seen.step_h
            states[name] = {**state, "level_kwh": level_kwh}
        elif isinstance(device, Unit):
            held_h = state.get("held_h", 0.0) if bool(kw) == bool(state.get("input_kw")) else 0.0
            states[name] = {**state, "input_kw": kw, "on": kw > 0, "held_h": held_h + seen.step_h}
    return states
