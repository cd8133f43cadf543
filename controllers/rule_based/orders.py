"""What the rules order ahead: what they would draw if the forecast came true."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from controllers.base import System
from scenarios.devices.converter import Unit
from scenarios.devices.storage import Storage
from scenarios.devices.supply import ORDER, ORDERS, Order, Supply, ordered_supplies
from scenarios.messages import Observation, Setpoint, Setpoints, State

# One step of the rules: its setpoints, and by carrier the surplus that they leave to the supplies.
Dispatch = Callable[[Observation], tuple[Setpoints, Mapping[str, float]]]


def orders_by_rules(system: System, seen: Observation, dispatch: Dispatch) -> dict[str, Setpoint]:
    """The orders that are due. What earlier orders leave of a carrier's balance goes to the best price first."""
    devices, ordered = system.scenario.devices_in_order(), ordered_supplies(system.scenario.devices)
    supplies = {name: device for name, device in devices.items() if isinstance(device, Supply)}
    placed_kw = {name: seen.states[name][ORDERS] for name in ordered}
    reach = {name: supply.steps_to_order(system.clock, seen.step) for name, supply in ordered.items()}
    orders: dict[str, list[float]] = {name: [] for name in ordered if reach[name]}
    for ahead in range(max(reach.values(), default=0)):
        setpoints, surplus_kw = dispatch(seen)
        traded_kw = {name: kw[ahead] for name, kw in placed_kw.items() if ahead < len(kw)}
        # An order whose gate is still to come takes nothing away from one that is due.
        waiting = {name for name in ordered if ahead >= reach[name]}
        free = {name: supply for name, supply in supplies.items() if name not in {*traded_kw, *waiting}}
        for carrier in {supply.carrier for supply in supplies.values()}:
            own = {name: supply for name, supply in free.items() if supply.carrier == carrier}
            earlier_kw = sum(kw for name, kw in traded_kw.items() if supplies[name].carrier == carrier)
            traded_kw |= _share_out(-surplus_kw.get(carrier, 0.0) - earlier_kw, own, seen)
        for name, steps_kw in orders.items():
            steps_kw.append(max(traded_kw.get(name, 0.0), ordered[name].setpoints()[ORDER][0]))
        seen = replace(
            seen,
            step=seen.step + 1,
            time=system.clock.time(seen.step + 1),
            steps_left=seen.steps_left - 1,
            forecast={key: values[1:] for key, values in seen.forecast.items()},
            states={**seen.states, **_next_states(system, seen, setpoints)},
        )
    return {name: {ORDER: Order(steps_kw)} for name, steps_kw in orders.items()}


def _share_out(short_kw: float, supplies: Mapping[str, Supply], seen: Observation) -> dict[str, float]:
    """The imports that cover a shortage, the cheapest first; or, negative, the exports of a surplus."""
    sign, offers = math.copysign(1, short_kw), []
    for name, supply in supplies.items():
        price = supply.price_per_kwh if sign > 0 else supply.export_price_per_kwh
        if most := supply.max_import_kw if sign > 0 else supply.max_export_kw:
            offers.append((sign * seen.forecast[price.key][0], name, float(seen.forecast[most.key][0])))
    shares_kw = {}
    for _, name, most_kw in sorted(offers, key=lambda offer: offer[0]):
        shares_kw[name] = sign * min(sign * short_kw, most_kw)
        short_kw -= shares_kw[name]
    return shares_kw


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
            drawn_kw += float(seen.forecast[device.use_kw.key][0]) if device.use_kw else 0.0
            level_kwh = state["level_kwh"] * device.retention(seen.step_h) - drawn_kw * seen.step_h
            states[name] = {**state, "level_kwh": max(level_kwh, 0.0)}
        elif isinstance(device, Unit):
            held_h = state.get("held_h", 0.0) if bool(kw) == bool(state.get("input_kw")) else 0.0
            states[name] = {**state, "input_kw": kw, "on": kw > 0, "held_h": held_h + seen.step_h}
    return states
