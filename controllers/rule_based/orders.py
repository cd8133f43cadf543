"""What the rules order ahead: what they would draw if the forecast came true."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from controllers.base import System
from controllers.rule_based.resources import Resources
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.supply import ORDER, ORDERS, Order, ordered_supplies
from scenarios.messages import Observation, Setpoint, State

# One step of the rules: its setpoints, and the resources with the surplus that they leave to the supplies.
Dispatch = Callable[[Observation], tuple[Mapping[str, float], Resources]]


def orders_by_rules(system: System, seen: Observation, dispatch: Dispatch) -> dict[str, Setpoint]:
    """The orders that are due. What earlier orders leave of a carrier's balance goes to the best price first."""
    devices, ordered = system.scenario.devices_in_order(), ordered_supplies(system.scenario.devices)
    supplies = {name: device.carriers()[0] for name, device in devices.items() if device.takes_remainder}
    placed_kw = {name: seen.states[name][ORDERS] for name in ordered}
    reach = {name: supply.steps_to_order(system.clock, seen.step) for name, supply in ordered.items()}
    orders: dict[str, list[float]] = {name: [] for name in ordered if reach[name]}
    for ahead in range(max(reach.values(), default=0)):
        setpoints, resources = dispatch(seen)
        traded_kw = {name: kw[ahead] for name, kw in placed_kw.items() if ahead < len(kw)}
        # An order whose gate is still to come takes nothing away from one that is due.
        waiting = {name for name in ordered if ahead >= reach[name]}
        free = [name for name in supplies if name not in {*traded_kw, *waiting}]
        for carrier in set(supplies.values()):
            own = {name: resources.devices[name] for name in free if supplies[name] == carrier}
            earlier_kw = sum(kw for name, kw in traded_kw.items() if supplies[name] == carrier)
            traded_kw |= _share_out(-resources.surplus_kw[carrier] - earlier_kw, own)
        for name, steps_kw in orders.items():
            steps_kw.append(max(traded_kw.get(name, 0.0), ordered[name].setpoints()[ORDER][0]))
        seen = replace(
            seen,
            step=seen.step + 1,
            time=system.clock.time(seen.step + 1),
            steps_left=seen.steps_left - 1,
            forecast={key: values[1:] for key, values in seen.forecast.items()},
            states={**seen.states, **_next_states(seen, setpoints, resources)},
        )
    return {name: {ORDER: Order(steps_kw)} for name, steps_kw in orders.items()}


def _share_out(short_kw: float, supplies: Mapping[str, Flexibility]) -> dict[str, float]:
    """The imports that cover a shortage, the cheapest first; or, negative, the exports of a surplus."""
    sign, offers = math.copysign(1, short_kw), []
    for name, supply in supplies.items():
        way = supply.direction(sign)
        cost = way.cost_per_kwh if way.ordered_cost_per_kwh is None else way.ordered_cost_per_kwh
        offers.append((cost, name, way.high_kw))
    shares_kw = {}
    for _, name, most_kw in sorted(offers, key=lambda offer: offer[0]):
        shares_kw[name] = sign * min(sign * short_kw, most_kw)
        short_kw -= shares_kw[name]
    return shares_kw


def _next_states(seen: Observation, setpoints: Mapping[str, float], resources: Resources) -> dict[str, State]:
    """The levels of stores and the inputs of units after a step. Other states are taken to stay."""
    states: dict[str, State] = {}
    for name, kw in setpoints.items():
        state = seen.states[name]
        if stored := resources.devices[name].stored:
            states[name] = {**state, "level_kwh": stored.level_after_kwh(kw, seen.step_h)}
        elif {"input_kw", "on", "held_h"} <= state.keys():
            held_h = state["held_h"] if bool(kw) == bool(state["input_kw"]) else 0.0
            states[name] = {**state, "input_kw": kw, "on": kw > 0, "held_h": held_h + seen.step_h}
    return states
