"""Book each feed point's power to its own supplies, and judge it against their limits.

The balance settles only the sum. How that divides is the network's physics: a feed point holds its voltage or
pressure, and gives what that takes. So power beyond a supply's limit is delivered, paid for, and a violation.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import cast

from networks.base import Flow, Loadcase, Network
from networks.feed_points import Connection, connections, unplaced_devices
from scenarios.devices.supply import ORDER, ORDERS, Supply
from scenarios.messages import OWN_LOADS, DeferredSensitivities, Sensitivity, State, Violation
from scenarios.scenario import Scenario
from simulators.balancing.state import Balanced
from simulators.devices.base import DeviceStep, Moment, advance

QUANTITY = "import_kw"
# Of the power through all feed points: the solvers' noise, and how close to a limit is worth a sensitivity.
_TOLERANCE, _NEAR = 1e-6, 0.1
_ONE_WATT_KW = 1e-3


class Feeds:
    """The feed points of one network. With a single connection there is nothing to divide."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self._network, found = network, connections(network, scenario.devices)
        self._connections = found if len(found) > 1 else []
        self.supplies = {n: cast(Supply, scenario.devices[n]) for one in found for n in one.supplies}
        # These are the feed points themselves, and no injections beside them.
        self.placed = [n for one in self._connections for n in one.supplies if n in network.placed]
        self._linearised = self._connections if scenario.on_violation == "redispatch" else []
        # A sensitivity knows only the placed devices, so it cannot describe a feed point that has others.
        if unplaced_devices(network, scenario.devices):
            self._linearised = self._linearised[1:]

    def settle(
        self,
        balanced: Balanced,
        states: Mapping[str, State],
        now: Moment,
        availability: Mapping[str, float],
        case: Loadcase,
        flow: Flow,
    ) -> tuple[Balanced, list[Violation], DeferredSensitivities]:
        """The balance with its supplies booked anew, their broken limits, and tangents to the near ones."""
        if not (self._connections and flow.feeds_kw):
            return balanced, [], tuple
        carrier, steps = self._network.carrier, dict(balanced.devices)
        powers_kw = [sum(flow.feeds_kw[feed] for feed in one.feed_points) for one in self._connections[1:]]
        powers_kw.insert(0, sum(steps[name].flows_kw[carrier] for name in self.supplies) - sum(powers_kw))
        scale_kw, violations, near = sum(map(abs, powers_kw)), [], []
        for one, kw in zip(self._connections, powers_kw, strict=True):
            moments = {name: replace(now, availability=availability.get(name, 1.0)) for name in one.supplies}
            steps |= self._share(kw, steps, states, moments)
            for sign in (1, -1):
                limit_kw = sign * sum(_most_kw(self.supplies[n], at, sign > 0) for n, at in moments.items())
                element, excess_kw = f"supply {', '.join(one.supplies)}", sign * (kw - limit_kw)
                if excess_kw > _ONE_WATT_KW + _TOLERANCE * scale_kw:
                    violations.append(Violation(carrier, element, QUANTITY, kw, limit_kw + 0.0))
                if excess_kw > -_NEAR * scale_kw and one in self._linearised:
                    near.append(
                        (one, Sensitivity(carrier, element, QUANTITY, kw, limit_kw, sign > 0, {}, {}))
                    )
        tangents = partial(self._tangents, near, states[f"networks.{carrier}"], case)
        return replace(balanced, devices=steps), violations, tangents if near else tuple

    def _share(
        self,
        power_kw: float,
        steps: Mapping[str, DeviceStep],
        states: Mapping[str, State],
        moments: Mapping[str, Moment],
    ) -> dict[str, DeviceStep]:
        """In merit order, with what was ordered ahead as free. The last supply takes what is beyond all limits."""
        importing = power_kw > 0
        sign, offers = 1 if importing else -1, []
        for name, now in moments.items():
            most_kw = _most_kw(self.supplies[name], now, importing)
            price = self.supplies[name].flexibility_at({}, now).direction(sign).cost_per_kwh
            ordered_kw = min(steps[name].delivered.get(ORDER, 0.0), most_kw) if importing else 0.0
            offers += [
                (not most_kw, min(price, 0.0), name, ordered_kw),
                (not most_kw, price, name, most_kw - ordered_kw),
            ]
        offers.sort()
        shares_kw, left_kw = dict.fromkeys(moments, 0.0), abs(power_kw)
        for *_, name, most_kw in offers:
            shares_kw[name] += (taken_kw := min(left_kw, most_kw))
            left_kw -= taken_kw
        shares_kw[([offer for offer in offers if not offer[0]] or offers)[-1][2]] += left_kw
        return {n: self._step(n, sign * kw, steps[n], states[n], moments[n]) for n, kw in shares_kw.items()}

    def _step(self, name: str, kw: float, before: DeviceStep, state: State, now: Moment) -> DeviceStep:
        """A supply's step without its limits. One that cannot sell gets nothing for what flows back."""
        supply = self.supplies[name]
        lifted = {limit.key: math.inf for limit in (supply.max_import_kw, supply.max_export_kw) if limit}
        if ORDER in before.delivered:
            state = {**state, ORDERS: [before.delivered[ORDER], *before.state[ORDERS]]}
        step = advance(
            supply, state, {QUANTITY: kw}, replace(now, availability=1.0, values={**now.values, **lifted})
        )
        return replace(step, flows_kw={supply.carrier: kw}, delivered={**step.delivered, QUANTITY: kw})

    def _tangents(
        self, near: list[tuple[Connection, Sensitivity]], state: State, case: Loadcase
    ) -> tuple[Sensitivity, ...]:
        network = self._network
        slopes = network.feed_slopes(state, case)
        point = {**case.injections_kw, OWN_LOADS: case.own_loads, **case.conditions}
        point |= {f"networks.{network.carrier}.{name}": value for name, value in case.controls.items()}
        return tuple(
            replace(
                found,
                gradient={n: slope for n, slope in one.slopes(slopes).items() if n not in self.supplies},
                point=point,
            )
            for one, found in near
        )


def _most_kw(supply: Supply, now: Moment, importing: bool) -> float:
    limit = supply.max_import_kw if importing else supply.max_export_kw
    return now[limit] * now.availability if limit else 0.0
