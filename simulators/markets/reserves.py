"""Reserves in the plant. A step's calls move the providers before the balance, and the accounts are settled after it.

    owed = max(award, requirement)          held = what the providers could really have given, at most what is owed
    call = activation·owed                  as far as it is held
    income = price·min(held, award)·Δt      charge = shortfall_price·(owed − held)·Δt

A provider that did not follow a call in full has held only what it gave.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from scenarios.markets.reserves import AWARD, AWARDS, Reserve, part_key, sent_kw
from scenarios.messages import Setpoint, State, Violation
from scenarios.scenario import Scenario
from simulators.devices.base import DeviceStep, Moment
from simulators.markets.base import MarketStep
from simulators.markets.providers import ROUNDING_KW, CallResponse, Limit, Parts, Provider, allocate

# A shortfall below this share of what is owed is rounding.
_TOLERANCE = 1e-6


def opening_awards(product: Reserve) -> State:
    """`awards_kw` lists the awards that are fixed, from the coming step on. `award_kw` is the first of them, or 0."""
    return {AWARDS: [], **({AWARD: 0.0} if product.price_per_kw_per_h else {})}


class ReserveStep:
    """All reserves through one attempt at a step.

    Attributes:
        setpoints: What the controller requested, with the providers moved by the calls.
    """

    def __init__(
        self,
        scenario: Scenario,
        states: Mapping[str, State],
        ledgers: Mapping[str, State],
        requested: Mapping[str, Setpoint],
        now: Moment,
        availability: Mapping[str, float],
    ) -> None:
        self.scenario, self.states, self.ledgers, self.requested = scenario, states, ledgers, requested
        self.products, self.now, self.setpoints = scenario.reserves(), now, requested
        self.awards_kw = {
            name: product.awards_kw(ledgers[name], requested.get(name, {}), now.clock, now.step) or [0.0]
            for name, product in self.products.items()
        }
        self.owed_kw = {
            name: max(self.awards_kw[name][0], self._required_kw(name))
            for name in sorted(self.products, key=self._priority, reverse=True)
        }
        self.parts_kw: Parts = {
            (name, provider): requested.get(name, {}).get(part_key(provider), 0.0)
            for name, product in self.products.items()
            for provider in product.providers
        }
        # By product and provider, and then by provider.
        self.calls_kw: Parts = {}
        self.moves: dict[str, CallResponse] = {}
        shares = {n: p.called_share(now[p.activation]) for n, p in self.products.items() if p.activation}
        if any(share * self.owed_kw[name] for name, share in shares.items()):
            self._call(shares, self._providers(availability))

    def settle(
        self, did: Mapping[str, DeviceStep], availability: Mapping[str, float]
    ) -> dict[str, MarketStep]:
        """Each product's accounts, from what the devices did."""
        limits: dict[str, list[Limit]] = {}
        followed: dict[str, float] = {}
        for name, provider in self._providers(availability).items():
            actual_kw = did[name].delivered.get(provider.key)
            if (move := self.moves.get(name)) is None:
                actual_kw = provider.baseline_kw() if actual_kw is None else actual_kw
                limits[name] = list(provider.limits(actual_kw, actual_kw))
            else:
                actual_kw = move.main_kw if actual_kw is None else actual_kw
                followed[name], limits[name] = self._judge(name, provider, move, actual_kw)
        parts_kw = allocate(self.owed_kw, self.parts_kw, limits) if self.products else {}
        return {name: self._account(name, parts_kw, followed) for name in self.products}

    def _required_kw(self, name: str) -> float:
        return self.now[required] if (required := self.products[name].requirement_kw) else 0.0

    def _priority(self, name: str) -> tuple[bool, float]:
        """A requirement is served first, and then the product whose shortfall costs most."""
        product, now = self.products[name], self.now
        price = now[product.price_per_kw_per_h] if product.price_per_kw_per_h else 0.0
        return self._required_kw(name) > 0, price + now[product.shortfall_price_per_kw_per_h]

    def _providers(self, availability: Mapping[str, float]) -> dict[str, Provider]:
        return {
            name: Provider(
                self.scenario.devices[name],
                {key: product for key, product in self.products.items() if name in product.providers},
                self.states[name],
                self.requested.get(name, {}),
                replace(self.now, availability=availability.get(name, 1.0)),
            )
            for name in dict.fromkeys(provider for _, provider in self.parts_kw)
        }

    def _call(self, shares: Mapping[str, float], providers: Mapping[str, Provider]) -> None:
        """Each provider takes a product's call in proportion to its part."""
        limits = {name: list(provider.limits(provider.baseline_kw())) for name, provider in providers.items()}
        self.parts_kw = allocate(self.owed_kw, self.parts_kw, limits)
        for product, share in shares.items():
            own_kw = {pair: kw for pair, kw in self.parts_kw.items() if pair[0] == product and kw > 0}
            if own_kw and share:
                called = max(min(share * self.owed_kw[product] / sum(own_kw.values()), 1.0), -1.0)
                self.calls_kw |= {pair: called * kw for pair, kw in own_kw.items()}
        for name, provider in providers.items():
            if abs(call_kw := self._call_kw(name)) > 1e-9:
                self.moves[name] = provider.follow(call_kw)
        self.setpoints = {**self.requested, **{name: move.setpoint for name, move in self.moves.items()}}

    def _call_kw(self, provider: str) -> float:
        return sum(kw for (_, name), kw in self.calls_kw.items() if name == provider)

    def _judge(
        self, name: str, provider: Provider, move: CallResponse, actual_kw: float
    ) -> tuple[float, list[Limit]]:
        """The share of its call that a provider gave, and its limits. Balancing or a failure may have moved it back."""
        call_kw, shift_kw = self._call_kw(name), provider.flow_kw(actual_kw) - provider.flow_kw(move.main_kw)
        given = min(max((move.given_kw + shift_kw) / call_kw, 0.0), 1.0)
        limits = list(provider.limits(actual_kw - given * (move.main_kw - provider.baseline_kw()), actual_kw))
        called = [product for (product, by), kw in self.calls_kw.items() if by == name and kw * call_kw > 0]
        # A product that has longer than a step to respond may still be on its way.
        on_its_way = any(self.products[product].response_time_h > self.now.hours for product in called)
        expected = min(move.given_kw / call_kw, 1.0) if on_its_way else 1.0
        if (expected - given) * abs(call_kw) > ROUNDING_KW:
            limits += [Limit({product: 1.0}, given * abs(self.calls_kw[product, name])) for product in called]
        return given, limits

    def _bids_cut_h(self, name: str) -> dict[str, float]:
        """The hours of this step's bids that were lowered to their block's lowest, and refused for `min_bid`."""
        product, now, setpoint = self.products[name], self.now, self.requested.get(name, {})
        placed = len(self.ledgers[name][AWARDS])
        bids_kw = product.bids_kw(self.ledgers[name], setpoint, now.clock, now.step)

        def hours(before_kw: list[float], after_kw: list[float]) -> float:
            return now.hours * sum(a - b > ROUNDING_KW for a, b in zip(before_kw, after_kw, strict=False))

        found = {}
        if product.block_h:
            found["lowered_h"] = hours(sent_kw(setpoint, placed + len(bids_kw))[placed:], bids_kw)
        if product.min_bid_kw:
            found["refused_h"] = hours(bids_kw, self.awards_kw[name][placed:])
        return found

    def _account(self, name: str, parts_kw: Parts, followed: Mapping[str, float]) -> MarketStep:
        product, now, owed_kw = self.products[name], self.now, self.owed_kw[name]
        own_kw = {part_key(provider): parts_kw[name, provider] for provider in product.providers}
        held_kw, (award_kw, *later_kw) = sum(own_kw.values()), self.awards_kw[name]
        if owed_kw - held_kw <= ROUNDING_KW + _TOLERANCE * owed_kw:
            held_kw = owed_kw
        readings = {"owed_kw": owed_kw, "held_kw": held_kw, "shortfall_kw": owed_kw - held_kw, **own_kw}
        costs = {
            "reserve_shortfall": now[product.shortfall_price_per_kw_per_h] * (owed_kw - held_kw) * now.hours
        }
        ledger: State = {AWARDS: later_kw}
        if product.price_per_kw_per_h:
            costs["reserves"] = -now[product.price_per_kw_per_h] * min(held_kw, award_kw) * now.hours
            ledger, readings[AWARD] = {**ledger, AWARD: later_kw[0] if later_kw else 0.0}, award_kw
            readings |= self._bids_cut_h(name)
        if product.activation:
            calls_kw = (kw * followed.get(by, 1.0) for (own, by), kw in self.calls_kw.items() if own == name)
            readings["activated_kw"] = sum(calls_kw, 0.0)
        readings["cost"] = sum(costs.values())
        violations = None
        if product.requirement_kw:
            missed = Violation(
                "reserves", name.rpartition(".")[2], "held_kw", held_kw, self._required_kw(name)
            )
            violations = (missed,) if missed.limit - held_kw > ROUNDING_KW else ()
        return MarketStep(ledger, costs, readings=readings, violations=violations)
