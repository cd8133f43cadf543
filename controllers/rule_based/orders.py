"""What the rules order ahead: what they would draw if the forecast came true."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from controllers.base import System
from controllers.rule_based.resources import Resources
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.supply import ORDER, ORDERS, Order, block_means, ordered_supplies
from scenarios.messages import Observation, Setpoint, State

# One step of the rules: its setpoints, and the resources with the surplus that they leave to the supplies.
Dispatch = Callable[[Observation], tuple[Mapping[str, float], Resources]]


def orders_by_rules(system: System, seen: Observation, dispatch: Dispatch) -> dict[str, Setpoint]:
    """The orders that are due. What earlier orders leave of a carrier's balance goes to the best price first.

    Orders with an `order_step` are found first, the longest step first, and take their mean over each such step.
    """
    ordered, clock = ordered_supplies(system.scenario.devices), system.clock
    reach = {name: supply.steps_to_order(clock, seen.step) for name, supply in ordered.items()}
    if not (due := [name for name in ordered if reach[name]]):
        return {}
    devices = system.scenario.devices_in_order()
    carriers = {name: device.carriers()[0] for name, device in devices.items() if device.takes_remainder}
    expected = list(_expected_steps(system, seen, dispatch, max(reach.values())))
    placed_kw = {name: list(seen.states[name][ORDERS]) for name in ordered}

    def share_kw(name: str, ahead: int) -> float:
        resources, own = expected[ahead], [other for other in carriers if carriers[other] == carriers[name]]
        traded_kw = {n: placed_kw[n][ahead] for n in own if ahead < len(placed_kw.get(n, ()))}
        # An order whose gate is still to come takes nothing away from one that is due.
        free = {n: resources.devices[n] for n in own if n not in traded_kw and ahead < reach.get(n, math.inf)}
        short_kw = -resources.surplus_kw[carriers[name]] - sum(traded_kw.values())
        return max(_share_out(short_kw, free)[name], ordered[name].setpoints()[ORDER][0])

    for name in sorted(due, key=lambda name: -(ordered[name].order_step_h or 0.0)):
        first = len(placed_kw[name])
        steps_kw = [share_kw(name, ahead) for ahead in range(first, reach[name])]
        placed_kw[name] += block_means(ordered[name], steps_kw, clock, seen.step + first)
    return {name: {ORDER: Order(placed_kw[name])} for name in due}


def _expected_steps(system: System, seen: Observation, dispatch: Dispatch, count: int) -> Iterator[Resources]:
    """Run the rules on the forecast, for this many steps."""
    for _ in range(count):
        setpoints, resources = dispatch(seen)
        yield resources
        seen = replace(
            seen,
            step=seen.step + 1,
            time=system.clock.time(seen.step + 1),
            steps_left=seen.steps_left - 1,
            forecast={key: values[1:] for key, values in seen.forecast.items()},
            ledgers={**seen.ledgers, **resources.ledgers},
            states={**seen.states, **_next_states(seen, setpoints, resources)},
        )


def _share_out(short_kw: float, supplies: Mapping[str, Flexibility]) -> dict[str, float]:
    """The imports that cover a shortage, the cheapest first; or, negative, the exports of a surplus."""
    sign, offers = math.copysign(1, short_kw), []
    for name, supply in supplies.items():
        way = supply.direction(sign)
        cost = way.cost_per_kwh if way.ordered_cost_per_kwh is None else way.ordered_cost_per_kwh
        offers.append((cost, name, way.capacity_kw))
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
            unit = resources.devices[name]
            standby = 0 < kw <= unit.standby_kw
            # A unit's state counts a reverse input as the forward input at the same load.
            input_kw = (
                -kw * unit.capacity_kw / unit.direction(-1).capacity_kw if kw < 0 else kw * (not standby)
            )
            held_h = state["held_h"] if bool(kw) == bool(state["input_kw"] or state.get("standby")) else 0.0
            after = {"input_kw": input_kw, "on": input_kw > 0, "standby": standby, "reversed": kw < 0}
            states[name] = {**state, **after, "held_h": held_h + seen.step_h}
    return states
