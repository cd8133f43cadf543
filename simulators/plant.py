"""One step of the whole plant: devices, balance, networks and accounts. It keeps nothing between calls."""

from __future__ import annotations

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace

from networks.base import Flow, Loadcase, Network
from scenarios.core.clock import Array
from scenarios.devices.supply import averaged_order_h, ordered_supplies
from scenarios.messages import Setpoint, Setpoints, State, Verdict, Violation
from scenarios.schema.model import import_modules
from scenarios.settings.events import Derating, Failure
from scenarios.study import Study
from simulators.balancing.balancer import Balancer
from simulators.balancing.feed_points import Feeds
from simulators.balancing.state import Balanced
from simulators.books import Books
from simulators.couplings import Couplings
from simulators.devices.base import Moment, initial_state
from simulators.markets.base import MarketStep
from simulators.markets.reserves import ReserveStep
from simulators.meters import Meters
from simulators.network_loop import Conditions, NetworkLoop, NetworkRequest, NetworkResult
from simulators.setpoints import count_clipped, read_setpoints, without_expectations
from simulators.volt_watt import VoltWattLimits, volt_watt_rules

import_modules("simulators.devices")
import_modules("simulators.markets")


@dataclass(frozen=True)
class PlantState:
    """All that one step hands to the next. `states` is by device and by `networks.CARRIER`."""

    states: Mapping[str, State]
    ledgers: Mapping[str, State]
    flows_kw: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    availability: Mapping[str, float] = field(default_factory=dict)
    verdict: Verdict = field(default_factory=Verdict)


@dataclass(frozen=True)
class Settled:
    """A step as it turned out, and the state after it."""

    step: int
    state: PlantState
    requested: Mapping[str, Setpoint]
    clipped: int
    balanced: Balanced
    networks: Mapping[str, Flow]
    markets: Mapping[str, MarketStep]
    costs: Mapping[str, float]
    tallies: Mapping[str, float]
    # The true value of each series.
    inputs: Mapping[str, float]
    # By carrier, what its network was last solved for.
    loadcases: Mapping[str, Loadcase]
    # By supply with an `order_step`, the hours of its new order that were replaced by their block's mean.
    averaged_orders_h: Mapping[str, float]

    @property
    def total_cost(self) -> float:
        return sum(self.costs.values())

    @property
    def violations(self) -> tuple[Violation, ...]:
        """The networks' broken limits, and the missed commitments."""
        missed = (violation for booked in self.markets.values() for violation in booked.violations or ())
        return (*self.state.verdict.violations, *missed)


class Plant:
    """The physical system of a study."""

    def __init__(self, study: Study) -> None:
        self.scenario, self.clock, self.penalties = study.scenario, study.clock, study.penalties
        self.balancer = Balancer(self.scenario, self.clock, self.penalties)
        self.networks: dict[str, Network] = {
            carrier: study.networks[carrier]
            for carrier in self.balancer.carriers
            if carrier in study.networks
        }
        self.feeds = {carrier: Feeds(net, self.scenario) for carrier, net in self.networks.items()}
        self.balancer.moves.remote -= {(n, c) for c, feeds in self.feeds.items() for n in feeds.supplies}
        self.meters = Meters(self.scenario.devices)
        self.couplings = Couplings(self.scenario, self.networks)
        self._volt_watt = volt_watt_rules(self.scenario.devices, self.networks)
        self.books = Books(self.scenario, self.penalties)
        self.ranges = {name: device.setpoints() for name, device in self.scenario.devices.items()}
        for carrier, net in self.networks.items():
            self.ranges |= {name: {**self.ranges[name], **more} for name, more in net.device_controls.items()}
            self.ranges[f"networks.{carrier}"] = net.controls
        self.ranges |= {name: product.setpoints() for name, product in self.scenario.reserves().items()}
        ordered = ordered_supplies(self.scenario.devices)
        self._ordered_in_blocks = {name: s for name, s in ordered.items() if s.order_blocks(self.clock)}
        events = self.scenario.events
        self._announced = {e.device for e in events if isinstance(e, Failure | Derating) and e.announced}
        self.truth: Mapping[str, Array] = {key: reading.values for key, reading in study.readings.items()}

    def initial_state(self) -> PlantState:
        states = {name: initial_state(device) for name, device in self.scenario.devices.items()}
        states |= {f"networks.{carrier}": net.initial_state() for carrier, net in self.networks.items()}
        return PlantState(states, self.books.opening_ledgers())

    def step(
        self, before: PlantState, setpoints: Setpoints, conditions: Conditions
    ) -> Generator[NetworkRequest, NetworkResult, Settled]:
        """Yield each load case that a network must solve, and return the settled step."""
        requested = read_setpoints(setpoints, self.ranges, self.balancer.carriers)
        if self._has_recovered(before, conditions):
            requested = without_expectations(requested)
        now = Moment(conditions.step, self.clock.step_h, self.clock, conditions.values, truth=self.truth)
        reserves = ReserveStep(
            self.scenario, before.states, before.ledgers, requested, now, conditions.availability
        )
        states = self.meters.with_joint_orders(before.states, requested, now)
        limits = VoltWattLimits(self._volt_watt, self.networks)
        while True:
            loop = NetworkLoop(
                limits.applied_to(self.balancer),
                self.networks,
                self.feeds,
                self.couplings,
                states,
                reserves.setpoints,
                now,
                conditions,
            )
            balanced, flows, verdict = yield from loop.run(before.verdict.losses_kw)
            if limits.settle(states, loop.cases, flows):
                break
        if limits.violations:
            verdict = replace(verdict, violations=(*verdict.violations, *limits.violations))
        balanced = self.meters.settle(balanced, before.states, requested, now, verdict.availability)
        costs, tallies, markets = self.books.record(
            before.ledgers, balanced, verdict.availability, now, reserves
        )
        after = PlantState(
            {name: step.state for name, step in balanced.devices.items()}
            | {f"networks.{carrier}": flow.state for carrier, flow in flows.items()},
            {name: booked.ledger for name, booked in markets.items()},
            {name: step.flows_kw for name, step in balanced.devices.items()},
            verdict.availability,
            verdict,
        )
        markets |= self.couplings.blends(balanced)
        clipped = count_clipped(requested, self.ranges)
        return Settled(
            now.step,
            after,
            requested,
            clipped,
            balanced,
            flows,
            markets,
            costs,
            tallies,
            now.values,
            loop.cases,
            {
                name: averaged_order_h(
                    supply, before.states[name], requested.get(name, {}), now.clock, now.step
                )
                for name, supply in self._ordered_in_blocks.items()
            },
        )

    def _has_recovered(self, before: PlantState, conditions: Conditions) -> bool:
        """Whether a failure or an outage has ended unannounced. A plan takes these to last, so it expects too much."""
        if not (before.availability or any(before.verdict.outages.values())):
            return False
        cut_off = frozenset().union(*before.verdict.cut_off.values())
        return any(
            conditions.availability.get(name, 1.0) > share
            for name, share in before.availability.items()
            if name not in cut_off and name not in self._announced
        ) or any(out - conditions.outages.get(c, frozenset()) for c, out in before.verdict.outages.items())
