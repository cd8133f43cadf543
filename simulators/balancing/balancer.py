"""Close each carrier's balance: supplies first, then the balancing devices, then unserved or dumped energy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from scenarios.devices.supply import ORDER, Supply
from scenarios.messages import Setpoint, State
from scenarios.penalties import Penalties
from scenarios.scenario import Scenario
from simulators.balancing.co2 import Co2Routes
from simulators.balancing.search import NEGLIGIBLE_KW, search
from simulators.balancing.state import Balanced, Overhead
from simulators.devices.base import DeviceStep, Moment, advance, clip, marginal_price
from simulators.devices.demand import go_short

_MAX_SWEEPS = 12
_NO_OVERHEAD = Overhead()

# By device and availability: a state, and what the device does from it with the requested setpoint.
Followed = dict[tuple[str, float], tuple[State, DeviceStep]]


class Balancer:
    """Who takes part in each carrier's balance. Neither names nor the order in the file change anything."""

    def __init__(self, scenario: Scenario, penalties: Penalties) -> None:
        self.devices = dict(sorted(scenario.devices.items()))
        self.penalties = penalties
        self.carriers = scenario.used_carriers()
        ordered = scenario.devices_in_order()
        self.members = {c: [n for n, d in ordered.items() if c in d.carriers()] for c in self.carriers}
        self.supplies = {
            c: [n for n in ns if self.devices[n].takes_remainder] for c, ns in self.members.items()
        }
        self.demands = {c: [n for n in ns if self.devices[n].is_demand] for c, ns in self.members.items()}
        self.balancing = {carrier: scenario.balancing(carrier) for carrier in self.carriers}
        self.main = {n: next(iter(d.setpoints().items())) for n, d in self.devices.items() if d.setpoints()}
        self.physics = {name: advance.dispatch(type(device)) for name, device in self.devices.items()}
        self.co2 = Co2Routes(self.devices)
        self.remote = {(n, c) for n, d in self.devices.items() for c in d.at if c in scenario.networks}

    def balance(
        self,
        states: Mapping[str, State],
        requested: Mapping[str, Setpoint],
        now: Moment,
        availability: Mapping[str, float],
        overheads: Mapping[str, Overhead],
        followed: Followed,
    ) -> Balanced:
        """`followed` is filled in, and shared among the balances that have the same `requested` and `now`."""

        def run(given: Mapping[str, State]) -> Balanced:
            def attempt(*resting: str) -> _Attempt:
                return _Attempt(self, given, requested, now, availability, overheads, followed, set(resting))

            balanced = (first := attempt()).run()
            moved = [name for name in first.moved_for if len(self.devices[name].carriers()) > 1]
            if len(moved) < 2 or not self._penalty(balanced):
                return balanced
            # An electrolyser and a fuel cell can chase each other down, and blow a small remainder up.
            return min(
                [balanced, *(attempt(name).run() for name in moved)], key=lambda b: round(self._penalty(b), 6)
            )

        return self.co2.balance(run, states, now.hours)

    def _penalty(self, balanced: Balanced) -> float:
        prices = self.penalties
        return sum(
            balanced.unserved_kw[c] * prices.unserved_per_kwh[c]
            + balanced.dumped_kw[c] * prices.dump_per_kwh[c]
            for c in self.carriers
        )


class _Attempt:
    """One balance. Moving a converter for one carrier upsets another, so the carriers are swept until all rest."""

    def __init__(
        self,
        plant: Balancer,
        states: Mapping[str, State],
        requested: Mapping[str, Setpoint],
        now: Moment,
        availability: Mapping[str, float],
        overheads: Mapping[str, Overhead],
        followed: Followed,
        pinned: set[str],
    ) -> None:
        self.plant, self.states, self.requested = plant, states, requested
        self.overheads = {carrier: overheads.get(carrier, _NO_OVERHEAD) for carrier in plant.carriers}
        self.stored_kw = {carrier: net.stored_kw for carrier, net in self.overheads.items()}
        self.moments = dict.fromkeys(plant.devices, now)
        self.moments |= {name: replace(now, availability=share) for name, share in availability.items()}
        self.as_requested = {name: self._follow(name, followed) for name in plant.devices}
        self.steps = dict(self.as_requested)
        # The carrier for which a device was moved, and the devices that may not be moved.
        self.moved_for: dict[str, str] = {}
        self.pinned = pinned
        # By carrier, what is shed (or, if negative, dumped) by choice, at a stated price.
        self.offered_kw = dict.fromkeys(plant.carriers, 0.0)

    def run(self) -> Balanced:
        left_kw = dict.fromkeys(self.plant.carriers, 0.0)
        self.offered_kw = {carrier: self._asked_offer_kw(carrier) for carrier in self.plant.carriers}
        for _ in range(_MAX_SWEEPS):
            at_rest = True
            for carrier in self.plant.carriers:
                if abs(self._surplus_kw(carrier) - left_kw[carrier]) > NEGLIGIBLE_KW:
                    self._rebalance(carrier)
                    left_kw[carrier], at_rest = self._surplus_kw(carrier), False
            if at_rest:
                break
        else:
            for carrier in self.plant.carriers:
                self._use_supplies(carrier)
        unserved_kw, dumped_kw, served_share = {}, {}, {}
        for carrier in self.plant.carriers:
            surplus_kw = self._surplus_kw(carrier) - self.offered_kw[carrier]
            surplus_kw = surplus_kw if abs(surplus_kw) > 10 * NEGLIGIBLE_KW else 0.0
            short_kw, dumped_kw[carrier] = max(0.0, -surplus_kw), max(0.0, surplus_kw)
            unserved_kw[carrier] = short_kw + self._cut_off_kw(carrier)
            served_share[carrier] = (
                1 - short_kw / max(self._sheddable_kw(carrier), short_kw) if short_kw else 1.0
            )
        for carrier, share in served_share.items():
            for name in self.plant.demands[carrier]:
                device, now = self.plant.devices[name], self.moments[name]
                if (served := share * now.availability) < 1:
                    self.steps[name] = go_short(device, self.steps[name], carrier, served, now)
        return Balanced(self.steps, unserved_kw, dumped_kw, served_share, self.stored_kw)

    def _follow(self, name: str, followed: Followed) -> DeviceStep:
        key, state = (name, self.moments[name].availability), self.states[name]
        if (known := followed.get(key)) is None or known[0] is not state:
            known = followed[key] = state, self._try(name)
        return known[1]

    def _try(self, name: str, main_kw: float | None = None, now: Moment | None = None) -> DeviceStep:
        setpoint = self.requested.get(name, {})
        if main_kw is not None:
            setpoint = {**setpoint, self.plant.main[name][0]: main_kw}
        step: DeviceStep = self.plant.physics[name](
            self.plant.devices[name], self.states[name], setpoint, now or self.moments[name]
        )
        return step

    def _cut_off_kw(self, carrier: str) -> float:
        return self.overheads[carrier].cut_off_kw - sum(
            self.steps[name].flows_kw[carrier] * (1 - self.moments[name].availability)
            for name in self.plant.demands[carrier]
        )

    def _sheddable_kw(self, carrier: str) -> float:
        demand_kw = -sum(self.steps[name].flows_kw[carrier] for name in self.plant.demands[carrier])
        return demand_kw + self.overheads[carrier].sheddable_kw - self._cut_off_kw(carrier)

    def _surplus_kw(self, carrier: str) -> float:
        net = self.overheads[carrier]
        fed_kw = sum(self.steps[name].flows_kw[carrier] for name in self.plant.members[carrier])
        fed_kw += self.offered_kw[carrier]
        return fed_kw + self._cut_off_kw(carrier) - net.own_loads_kw - net.losses_kw - self.stored_kw[carrier]

    def _asked_offer_kw(self, carrier: str) -> float:
        if not (asked := self.requested.get(f"carriers.{carrier}")):
            return 0.0
        shed_kw = clip(asked.get("unserved_kw", 0.0), 0.0, max(self._sheddable_kw(carrier), 0.0))
        fed_kw = sum(max(self.steps[name].flows_kw[carrier], 0.0) for name in self.plant.members[carrier])
        fed_kw += max(-self.overheads[carrier].own_loads_kw, 0.0)
        return shed_kw - clip(asked.get("dumped_kw", 0.0), 0.0, fed_kw)

    def _rebalance(self, carrier: str) -> None:
        # Start over, so that a store gives back what an earlier sweep took before a supply is touched.
        for name, moved_for in self.moved_for.items():
            if moved_for == carrier and name not in self.pinned:
                self.steps[name] = self.as_requested[name]
        asked_kw = self.stored_kw[carrier] = self.overheads[carrier].stored_kw
        self.offered_kw[carrier] = offered_kw = self._asked_offer_kw(carrier)
        if offered_kw:  # nothing is shed beside a surplus, nor dumped beside a shortage
            self.offered_kw[carrier] = clip(
                offered_kw - self._surplus_kw(carrier), *sorted((offered_kw, 0.0))
            )
        self._use_supplies(carrier)
        for name in self.plant.balancing[carrier]:
            if abs(before_kw := self._surplus_kw(carrier)) <= NEGLIGIBLE_KW:
                break
            self._move(name, carrier, *self.plant.main[name][1])
            if before_kw * self._surplus_kw(carrier) < -NEGLIGIBLE_KW:  # a minimum load overshot
                self._use_supplies(carrier)
                for earlier in self.plant.balancing[carrier][: self.plant.balancing[carrier].index(name)]:
                    self._move(earlier, carrier, *self.plant.main[earlier][1])
        if self.overheads[carrier].storing_yields and abs(self._surplus_kw(carrier)) > NEGLIGIBLE_KW:
            self.stored_kw[carrier] = clip(asked_kw + self._surplus_kw(carrier), *sorted((asked_kw, 0.0)))
        if abs(self._surplus_kw(carrier)) > NEGLIGIBLE_KW:
            self._trim(carrier)
        if carrier in self.plant.penalties.may_shed:
            most_kw = max(self._sheddable_kw(carrier), self.offered_kw[carrier])
            self.offered_kw[carrier] = min(
                self.offered_kw[carrier] - min(self._surplus_kw(carrier), 0.0), most_kw
            )
        if self._surplus_kw(carrier) < -10 * NEGLIGIBLE_KW:
            self._starve(carrier)

    def _trim(self, carrier: str) -> None:
        """A further setpoint named after the carrier lets a device shed that one flow and keep the others."""
        key = f"{carrier}_kw"
        for name in self.plant.members[carrier]:
            step, surplus_kw = self.steps[name], self._surplus_kw(carrier)
            flow_kw = step.flows_kw[carrier]
            if (
                key in list(step.delivered)[1:]
                and abs(surplus_kw) > NEGLIGIBLE_KW
                and flow_kw * surplus_kw > 0
            ):
                less = {**self.requested.get(name, {}), key: max(abs(flow_kw) - abs(surplus_kw), 0.0)}
                self.requested = {**self.requested, name: less}
                self.steps[name] = self._try(name, step.delivered[self.plant.main[name][0]])

    def _use_supplies(self, carrier: str) -> None:
        """Cut the opposite trade first, then trade more: at the slack first, and there in merit order."""
        names = self.plant.supplies[carrier]
        if len(names) == 1:
            self._move(names[0], carrier, -math.inf, math.inf)
            return
        short = self._surplus_kw(carrier) < 0
        sign = 1 if short else -1
        for importing in (not short, short):
            offers = [offer for name in names for offer in self._offers(name, importing)]
            offers.sort(key=lambda offer: ((offer[0], carrier) in self.plant.remote, sign * offer[1]))
            for name, _, low_kw, high_kw in offers:
                beyond = self.steps[name].flows_kw[carrier] > self._position_kw(name)
                if importing == short or beyond == importing:
                    self._move(name, carrier, low_kw, high_kw)

    def _position_kw(self, name: str) -> float:
        """The import at which a supply turns from selling to buying: its order, where it trades ahead both ways."""
        device = self.plant.devices[name]
        both_ways = isinstance(device, Supply) and device.surplus_price_per_kwh
        return self.steps[name].delivered[ORDER] if both_ways else 0.0

    def _offers(self, name: str, importing: bool) -> list[tuple[str, float, float, float]]:
        """A supply's ranges of import, each with its price. What was ordered is paid already."""
        price = marginal_price(self.plant.devices[name], self.moments[name], importing)
        if not importing:
            return [(name, price, -math.inf, self._position_kw(name))]
        if self._position_kw(name):
            return [(name, price, self._position_kw(name), math.inf)]
        ordered_kw = self.steps[name].delivered.get(ORDER, 0.0)
        beyond = (name, price, ordered_kw, math.inf)
        return [(name, min(price, 0.0), 0.0, ordered_kw), beyond] if ordered_kw else [beyond]

    def _move(self, name: str, carrier: str, low_kw: float, high_kw: float) -> None:
        """Shift a device's main setpoint, within a range, to take as much of the remainder as it can."""
        surplus_kw = self._surplus_kw(carrier)
        if abs(surplus_kw) <= NEGLIGIBLE_KW or name in self.pinned:
            return
        key, start = self.plant.main[name][0], self.steps[name]
        wanted_kw = start.flows_kw[carrier] - surplus_kw
        ends = (self._try(name, low_kw), self._try(name, high_kw))
        end = min(ends, key=lambda step: surplus_kw * step.flows_kw[carrier])
        if surplus_kw * (start.flows_kw[carrier] - end.flows_kw[carrier]) <= 0:
            return
        pair = search(
            lambda kw: self._try(name, kw),
            carrier,
            wanted_kw,
            (start.delivered[key], start),
            (end.delivered[key], end),
        )
        penalties = self.plant.penalties

        def harm(step: DeviceStep) -> tuple[float, float]:
            over_kw = step.flows_kw[carrier] - wanted_kw
            price = penalties.dump_per_kwh if over_kw > 0 else penalties.unserved_per_kwh
            return (abs(over_kw) * price[carrier] if abs(over_kw) > NEGLIGIBLE_KW else 0.0), abs(over_kw)

        step = min(pair, key=harm)
        if (spare_kw := self._cheaper_offer_kw(name, carrier, step, surplus_kw)) >= abs(
            surplus_kw
        ) - NEGLIGIBLE_KW:
            return
        if spare_kw:  # it still covers what no shedding can
            self.offered_kw[carrier] += spare_kw
            self._move(name, carrier, low_kw, high_kw)
            self.offered_kw[carrier] -= spare_kw
            return
        self.steps[name], self.moved_for[name] = step, carrier

    def _cheaper_offer_kw(self, name: str, carrier: str, step: DeviceStep, surplus_kw: float) -> float:
        """How much may be shed or dumped instead of this move, where that costs less at a stated price."""
        penalties, start, short = self.plant.penalties, self.steps[name], surplus_kw < 0
        if carrier not in (penalties.may_shed if short else penalties.may_dump):
            return 0.0
        hours = self.moments[name].hours
        cost = sum(step.costs.values()) - sum(start.costs.values())
        for other, kw in step.flows_kw.items():
            if other != carrier and (drawn_kw := start.flows_kw[other] - kw) > 0:
                offers = (
                    offer for supply in self.plant.supplies[other] for offer in self._offers(supply, True)
                )
                cost += drawn_kw * hours * min((offer[1] for offer in offers), default=0.0)
        price = (penalties.unserved_per_kwh if short else penalties.dump_per_kwh)[carrier]
        relieved_kw = min(abs(step.flows_kw[carrier] - start.flows_kw[carrier]), abs(surplus_kw))
        if cost <= price * relieved_kw * hours * (1 + 1e-9) + 1e-12:
            return 0.0
        if not short:
            return math.inf
        spare_kw = self._sheddable_kw(carrier) - max(self.offered_kw[carrier], 0.0)
        return spare_kw if spare_kw > NEGLIGIBLE_KW else 0.0

    def _starve(self, carrier: str) -> None:
        """Nothing runs on energy that is not there: undo what balancing added, then derate what exceeds demand."""
        drawing = [
            name
            for name in self.plant.members[carrier]
            if self.steps[name].flows_kw[carrier] < 0 and not self.plant.devices[name].is_demand
        ]
        for name in drawing:
            raised = self.steps[name].flows_kw[carrier] < self.as_requested[name].flows_kw[carrier]
            if raised and self.moved_for.get(name) != carrier and self._surplus_kw(carrier) < -NEGLIGIBLE_KW:
                key = self.plant.main[name][0]
                self.pinned.discard(name)
                self._move(
                    name, carrier, self.as_requested[name].delivered[key], self.steps[name].delivered[key]
                )
                self.pinned.add(name)
        for name in drawing:
            missing_kw = self.offered_kw[carrier] - self._surplus_kw(carrier) - self._sheddable_kw(carrier)
            if missing_kw > 10 * NEGLIGIBLE_KW:
                self._derate(name, carrier, self.steps[name].flows_kw[carrier] + missing_kw)

    def _derate(self, name: str, carrier: str, wanted_kw: float) -> None:
        now, start = self.moments[name], self.steps[name]
        main_kw = start.delivered[self.plant.main[name][0]] if name in self.plant.main else None

        def at(share: float) -> DeviceStep:
            return self._try(name, main_kw, replace(now, availability=share))

        self.steps[name] = search(at, carrier, wanted_kw, (now.availability, start), (0.0, at(0.0)))[1]
        self.pinned.add(name)
