"""The moves that can close a carrier's balance, in the order in which they are tried.

1. Less of what the controller sheds or dumps, where the remainder has the other sign.
2. The supplies, in merit order.
3. What the plan expected to shed or dump, so that no device leaves its setpoint for that.
4. The devices under `balancing`, and then the network's pipes.
5. The last resorts: recovered heat, renewables, and a store's charging.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from scenarios.core.clock import Clock
from scenarios.devices.base import nominal_flexibility
from scenarios.devices.supply import ORDER
from scenarios.merit_order import MeritOrder
from scenarios.penalties import Penalties
from scenarios.scenario import Scenario
from simulators.balancing.dispatch import EXPECTED, PIPES, REQUESTED, Dispatch, Lever
from simulators.balancing.search import NEGLIGIBLE_KW

# 1 where a carrier needs more, and −1 where it has too much.
Need = int


class Tier(Enum):
    SUPPLY = 1
    LISTED = 2
    LAST_RESORT = 3


class Move(NamedTuple):
    """A lever, and the value up to which it may go."""

    lever: Lever
    end: float
    tier: Tier


class Moves:
    """Who takes part in each carrier's balance. Neither names nor the order in the file change anything."""

    def __init__(self, scenario: Scenario, clock: Clock, penalties: Penalties) -> None:
        self.devices, self.penalties = scenario.devices_in_order(), penalties
        self.nominal = {name: nominal_flexibility(device, clock) for name, device in self.devices.items()}
        self.ranges = {name: device.setpoints() for name, device in self.devices.items()}
        self.main = {name: Lever(name, key) for name, d in self.devices.items() if (key := d.main_setpoint)}
        carriers = scenario.used_carriers()
        self.users = {c: [name for name, d in self.devices.items() if c in d.carriers()] for c in carriers}
        self.supplies = {c: [n for n in self.users[c] if self.devices[n].takes_remainder] for c in carriers}
        self.listed = {carrier: scenario.balancing(carrier) for carrier in carriers}
        # A list that is written out names all that may move.
        self.written = {c for c, given in scenario.carriers.items() if given and given.balancing is not None}
        # The devices that sit away from the slack of a carrier's network.
        self.remote = {(n, c) for n, d in self.devices.items() for c in d.at if c in scenario.networks}

    def of_supplies(self, dispatch: Dispatch, carrier: str, need: Need) -> Iterator[Move]:
        """Steps 1 to 3."""
        for key in (REQUESTED, EXPECTED):
            if dispatch.own_kw[carrier][key] * need < 0:
                yield Move(Lever(carrier, key, of_carrier=True), 0.0, Tier.SUPPLY)
        if len(names := self.supplies[carrier]) == 1:
            yield Move(self.main[names[0]], need * math.inf, Tier.SUPPLY)
        else:
            # The opposite trade is cut first. Then more is traded: at the slack first, and there in merit order.
            offers = [(name, *offer) for name in names for offer in _offers(dispatch, name, need)]
            offers.sort(key=lambda offer: (offer[1], (offer[0], carrier) in self.remote, offer[2]))
            yield from (Move(self.main[name], end_kw, Tier.SUPPLY) for name, _, _, end_kw in offers)
        if (expected_kw := dispatch.asked_kw(carrier, "expected_")) * need > 0:
            yield Move(Lever(carrier, EXPECTED, of_carrier=True), expected_kw, Tier.SUPPLY)

    def of_devices(self, dispatch: Dispatch, carrier: str, need: Need) -> Iterator[Move]:
        """Steps 4 and 5."""
        for name in self.listed[carrier]:
            yield self._towards(dispatch, self.main[name], carrier, need, Tier.LISTED)
        if dispatch.overheads[carrier].storing_yields:
            ends_kw = (0.0, -dispatch.overheads[carrier].stored_kw)
            yield Move(
                Lever(carrier, PIPES, of_carrier=True),
                max(ends_kw) if need > 0 else min(ends_kw),
                Tier.LISTED,
            )
        # A stated price is an offer to shed or dump, so the last resorts serve only against a default price.
        is_open = carrier not in self.written and self.offered_price(carrier, need) is None
        for name in self.users[carrier]:
            step = dispatch.steps[name]
            if (key := self.nominal[name].optional_flows.get(carrier)) and (
                is_open or name in self.listed[carrier]
            ):
                yield self._towards(dispatch, Lever(name, key), carrier, need, Tier.LAST_RESORT)
            elif f"{carrier}_kw" in list(step.delivered)[1:] and step.flows_kw[carrier] * need < 0:
                # A further setpoint that is named after the carrier may always be lowered.
                yield Move(Lever(name, f"{carrier}_kw"), 0.0, Tier.LAST_RESORT)
        if is_open:
            yield from self._unlisted(dispatch, carrier, need)

    def _unlisted(self, dispatch: Dispatch, carrier: str, need: Need) -> list[Move]:
        """Curtail the renewables or lift their caps, and reduce the stores' charging: the cheapest first."""
        moves = []
        for name in self.users[carrier]:
            if name in self.listed[carrier] or name not in self.main:
                continue
            # Away from the slack, a cap may guard a limit of the network that the balance cannot see.
            if self.devices[name].setpoint_is_cap and (need < 0 or (name, carrier) not in self.remote):
                moves.append(self._towards(dispatch, self.main[name], carrier, need, Tier.LAST_RESORT))
            elif self.is_store_of(name, carrier) and need > 0 and dispatch.position(self.main[name]) < 0:
                moves.append(Move(self.main[name], 0.0, Tier.LAST_RESORT))
        if len(moves) > 1:
            moves.sort(key=lambda move: round(self.cost_per_kwh(dispatch, move, carrier, math.inf), 9))
        return moves

    def is_store_of(self, name: str, carrier: str) -> bool:
        described = self.nominal[name]
        return bool(described.flows and described.stored and described.stored.carrier == carrier)

    def _towards(self, dispatch: Dispatch, lever: Lever, carrier: str, need: Need, tier: Tier) -> Move:
        """To that end of a setpoint's range which helps. Where the description does not say, both ends are tried."""
        low, high = self.ranges[lever.name][lever.key]
        share = self.nominal[lever.name].flows.get(carrier) if lever == self.main[lever.name] else None
        if not share:
            at_low, at_high = (dispatch.run(lever.name, {lever.key: end}) for end in (low, high))
            share = at_high.flows_kw[carrier] - at_low.flows_kw[carrier]
        return Move(lever, high if share * need > 0 else low, tier)

    def offered_price(self, carrier: str, need: Need) -> float | None:
        """The stated price at which a shortage may be shed or a surplus dumped."""
        prices = self.penalties
        if need > 0:
            return prices.unserved_per_kwh[carrier] if carrier in prices.may_shed else None
        return prices.dump_per_kwh[carrier] if carrier in prices.may_dump else None

    def price_above_offer(self, dispatch: Dispatch, move: Move, carrier: str, need: Need) -> float:
        """What a kWh of a move costs, where that is more than shedding or dumping at a stated price. Otherwise 0."""
        if move.lever.of_carrier or (offered := self.offered_price(carrier, need)) is None:
            return 0.0
        wanted_kw = -need * dispatch.surplus_kw(carrier)
        cost = self.cost_per_kwh(
            dispatch, move, carrier, wanted_kw if wanted_kw > NEGLIGIBLE_KW else math.inf
        )
        return cost if cost > offered * (1 + 1e-9) + 1e-12 else 0.0

    def cost_per_kwh(self, dispatch: Dispatch, move: Move, carrier: str, wanted_kw: float) -> float:
        """For a move of up to this size: the device's own costs, and its fuel from the cheapest source."""
        start = dispatch.steps[move.lever.name]
        step = dispatch.run(move.lever.name, {move.lever.key: move.end})
        if abs(reach_kw := step.flows_kw[carrier] - start.flows_kw[carrier]) <= NEGLIGIBLE_KW:
            return 0.0
        if wanted_kw < abs(reach_kw):
            step = dispatch.nearest(move.lever, move.end, carrier, math.copysign(wanted_kw, reach_kw))[-1][1]
        cost = (sum(step.costs.values()) - sum(start.costs.values())) / dispatch.hours
        for fuel, kw in step.flows_kw.items():
            if fuel != carrier and (drawn_kw := start.flows_kw[fuel] - kw) > 0:
                sources = (
                    n for n, d in self.devices.items() if not (d.setpoint_is_cap or self.nominal[n].stored)
                )
                price = MeritOrder(map(dispatch.described, sources), min).cost_per_kwh(
                    fuel, passed=frozenset({carrier})
                )
                cost += 0.0 if math.isnan(price) else drawn_kw * price
        return cost / min(wanted_kw, abs(reach_kw))


def _offers(dispatch: Dispatch, name: str, need: Need) -> list[tuple[bool, float, float]]:
    """A supply's ranges, each with: whether it trades more, the cost of a kWh, and the import at its end."""
    buying = dispatch.described(name)
    selling, ordered_kw = buying.direction(-1), dispatch.steps[name].delivered.get(ORDER, 0.0)
    # One that trades ahead both ways turns from selling to buying at its order. Otherwise its order is paid already.
    turn_kw = 0.0 if selling.ordered_cost_per_kwh is None else ordered_kw
    price, prepaid = buying.cost_per_kwh, min(buying.cost_per_kwh, 0.0)
    if need > 0:
        return [(False, -selling.cost_per_kwh, turn_kw), (True, prepaid, ordered_kw), (True, price, math.inf)]
    return [(False, -price, ordered_kw), (False, -prepaid, turn_kw), (True, selling.cost_per_kwh, -math.inf)]
