"""One step of the whole plant: devices, balance, networks and accounts. It keeps nothing between calls."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from networks.base import Flow, Loadcase, Network
from scenarios.devices.storage import UNSERVED_USE
from scenarios.messages import ByElement, Sensitivity, Setpoint, Setpoints, State, Verdict, Violation
from scenarios.schema.model import import_modules
from scenarios.study import Study
from simulators.balancing.balancer import Balancer, Followed
from simulators.balancing.feed_points import Feeds
from simulators.balancing.state import Balanced, Overhead
from simulators.devices.base import Moment, clip, initial_state
from simulators.losses import LossSearch
from simulators.markets.base import Delivered, MarketStep, initial_ledger, settle
from simulators.markets.constraints import opening_ledger, record
from simulators.setpoints import count_clipped, read_setpoints

import_modules("simulators.devices")
import_modules("simulators.markets")

# A network is solved again when an injection has moved by this share of the largest one.
_INJECTION_TOLERANCE = 1e-5
_ONE_WATT_KW = 1e-3
# Pipes that store within this of a request have followed it.
_FOLLOWED_KW = 1.0

NetworkRequest = tuple[str, State, Loadcase]
NetworkResult = tuple[Flow, tuple[Sensitivity, ...]]


@dataclass(frozen=True)
class PlantState:
    """All that one step hands to the next. `states` is by device and by `networks.CARRIER`."""

    states: Mapping[str, State]
    ledgers: Mapping[str, State]
    flows_kw: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    availability: Mapping[str, float] = field(default_factory=dict)
    verdict: Verdict = field(default_factory=Verdict)


@dataclass(frozen=True)
class Conditions:
    """What really happens in a step: each series' value, derated devices, and branches out by carrier."""

    step: int
    values: Mapping[str, float]
    availability: Mapping[str, float] = field(default_factory=dict)
    outages: Mapping[str, frozenset[str]] = field(default_factory=dict)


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
        self.balancer = Balancer(self.scenario, self.penalties)
        self.networks: dict[str, Network] = {
            carrier: study.networks[carrier]
            for carrier in self.balancer.carriers
            if carrier in study.networks
        }
        self.feeds = {carrier: Feeds(net, self.scenario) for carrier, net in self.networks.items()}
        self.balancer.remote -= {(name, c) for c, feeds in self.feeds.items() for name in feeds.supplies}
        self.markets = dict(sorted(self.scenario.markets.items(), key=lambda item: item[1].order))
        self.ranges = {name: device.setpoints() for name, device in self.scenario.devices.items()}
        for carrier, net in self.networks.items():
            self.ranges |= {name: {**self.ranges[name], **more} for name, more in net.device_controls.items()}
            self.ranges[f"networks.{carrier}"] = net.controls
        self.truth = {key: reading.values for key, reading in study.readings.items()}

    def initial_state(self) -> PlantState:
        states = {name: initial_state(device) for name, device in self.scenario.devices.items()}
        states |= {f"networks.{carrier}": net.initial_state() for carrier, net in self.networks.items()}
        ledgers = {name: initial_ledger(market) for name, market in self.markets.items()}
        ledgers |= {f"constraints.{name}": opening_ledger(c) for name, c in self.scenario.constraints.items()}
        return PlantState(states, ledgers)

    def step(
        self, before: PlantState, setpoints: Setpoints, conditions: Conditions
    ) -> Generator[NetworkRequest, NetworkResult, Settled]:
        """Yield each load case that a network must solve, and return the settled step.

        Networks are asked one at a time, so that the boiler covers the heat losses before gas is solved.
        """
        requested = read_setpoints(setpoints, self.ranges, self.balancer.carriers)
        now = Moment(conditions.step, self.clock.step_h, self.clock, conditions.values, truth=self.truth)
        overheads = {c: self._overhead(c, now, before.verdict.losses_kw.get(c, 0.0)) for c in self.networks}
        cases: dict[str, Loadcase] = {}
        solutions: dict[str, NetworkResult] = {}
        searches = {carrier: LossSearch() for carrier in self.networks}
        moved_kw: dict[str, float] = {}
        availability = dict(conditions.availability)
        controls = {
            c: {key: clip(v, *net.controls[key]) for key, v in requested.get(f"networks.{c}", {}).items()}
            for c, net in self.networks.items()
        }
        followed: Followed = {}
        balance = partial(
            self.balancer.balance, before.states, requested, now, availability, followed=followed
        )

        def loadcase(carrier: str, balanced: Balanced) -> Loadcase:
            return self._loadcase(carrier, balanced, controls[carrier], requested, availability, conditions)

        def assuming(carrier: str, lost_and_stored_kw: float) -> tuple[Overhead, Loadcase]:
            assumed = replace(overheads[carrier], losses_kw=lost_and_stored_kw - overheads[carrier].stored_kw)
            return assumed, loadcase(carrier, balance({**overheads, carrier: assumed}))

        balanced_for = None
        while True:
            # A network that loses nothing and cuts nothing off leaves the balance as it was.
            if balanced_for != (overheads, availability):
                balanced, balanced_for = balance(overheads), (dict(overheads), dict(availability))
            for c, net in self.networks.items():
                if net.storing_control and abs(balanced.stored_kw[c] - overheads[c].stored_kw) > _ONE_WATT_KW:
                    controls[c] = {**controls[c], net.storing_control: balanced.stored_kw[c]}
                    overheads[c] = replace(overheads[c], stored_kw=balanced.stored_kw[c])
            for carrier, search in searches.items():
                assumed, case = overheads[carrier], loadcase(carrier, balanced)
                moved_kw[carrier] = self._moved_kw(carrier, cases.get(carrier), case)
                if search.is_exhausted:
                    continue
                if search.at_rest_kw is not None:
                    at_rest, trial = assuming(carrier, search.at_rest_kw)
                    if self._moved_kw(carrier, cases[carrier], trial):
                        assumed, case = at_rest, trial
                        break
                    search.give_up_rest()
                if moved_kw[carrier]:
                    if (next_kw := search.next_kw()) is not None:
                        assumed, case = assuming(carrier, next_kw)
                    break
            else:
                break
            cases[carrier] = case
            solutions[carrier] = yield carrier, before.states[f"networks.{carrier}"], case
            flow = solutions[carrier][0]
            searches[carrier].record(assumed.losses_kw + assumed.stored_kw, flow)
            for other in searches.keys() - {carrier}:
                searches[other].drop_bracket()
            overheads[carrier] = self._overhead(carrier, now, flow.losses_kw, flow, case)
            availability |= dict.fromkeys(flow.cut_off, 0.0)
        flows = {carrier: flow for carrier, (flow, _) in solutions.items()}
        unsettled = [Violation(c, "network", "balance_kw", kw, 0.0) for c, kw in moved_kw.items() if kw]
        for c, feeds in self.feeds.items():
            balanced, broken, slopes = feeds.settle(
                balanced, before.states, now, availability, cases[c], flows[c]
            )
            unsettled += broken
            solutions[c] = flows[c], (*solutions[c][1], *slopes)
        verdict = Verdict(
            (*(violation for flow in flows.values() for violation in flow.violations), *unsettled),
            tuple(sensitivity for _, found in solutions.values() for sensitivity in found),
            {carrier: flow.losses_kw for carrier, flow in flows.items()},
            {carrier: case.injections_kw for carrier, case in cases.items()},
            {carrier: flow.cut_off for carrier, flow in flows.items()},
            {carrier: {"own_loads": case.own_loads, **case.conditions} for carrier, case in cases.items()},
            {carrier: case.outages for carrier, case in cases.items()},
            {carrier: balanced.unserved_kw[carrier] - balanced.dumped_kw[carrier] for carrier in cases},
            availability,
            values={carrier: _by_element(self.networks[carrier], flow) for carrier, flow in flows.items()},
        )
        costs, tallies, markets = self._book(before.ledgers, balanced, availability, now)
        after = PlantState(
            {name: step.state for name, step in balanced.devices.items()}
            | {f"networks.{carrier}": flow.state for carrier, flow in flows.items()},
            {name: booked.ledger for name, booked in markets.items()},
            {name: step.flows_kw for name, step in balanced.devices.items()},
            availability,
            verdict,
        )
        clipped = count_clipped(requested, self.ranges)
        # The books show the net's loads as asked for, like any demand, and not as shed.
        for carrier, flow in flows.items():
            flows[carrier] = replace(
                flow, own_loads_kw=overheads[carrier].own_loads_kw, stored_kw=balanced.stored_kw[carrier]
            )
        return Settled(
            now.step, after, requested, clipped, balanced, flows, markets, costs, tallies, now.values
        )

    def _overhead(
        self,
        carrier: str,
        now: Moment,
        losses_kw: float,
        flow: Flow | None = None,
        case: Loadcase | None = None,
    ) -> Overhead:
        """Before the first solve, the last step's losses are the guess."""
        net = self.networks[carrier]
        asked_kw, generated_kw = map(float, net.own_power_kw(net.factors(now.values)))
        if flow is None or case is None:
            return Overhead(asked_kw - generated_kw, losses_kw, 0.0, asked_kw)
        shed_kw = asked_kw - _own_loads_kw(net, case)
        yields = False
        if net.storing_control:
            # What the pipes store beyond a request is forced on them, and cannot be cut back.
            low_kw, high_kw = sorted((0.0, case.controls.get(net.storing_control, flow.stored_kw)))
            yields = low_kw - _FOLLOWED_KW < flow.stored_kw < high_kw + _FOLLOWED_KW
        return Overhead(
            flow.own_loads_kw + shed_kw,
            losses_kw,
            flow.stored_kw,
            asked_kw,
            flow.own_loads_cut_off_kw,
            yields,
        )

    def _loadcase(
        self,
        carrier: str,
        balanced: Balanced,
        controls: Setpoint,
        requested: Mapping[str, Setpoint],
        availability: Mapping[str, float],
        conditions: Conditions,
    ) -> Loadcase:
        net, served = self.networks[carrier], balanced.served_share[carrier]
        injections_kw = {
            name: balanced.devices[name].flows_kw[carrier]
            * (served * availability.get(name, 1.0) if self.scenario.devices[name].is_demand else 1.0)
            for name in net.placed
        } | dict.fromkeys(self.feeds[carrier].placed, 0.0)
        series = net.factors(conditions.values, served)
        return Loadcase(
            injections_kw,
            self.clock.step_h,
            series.pop("own_loads"),
            series,
            controls,
            conditions.outages.get(carrier, frozenset()),
            {name: requested.get(name, {}) for name in net.device_controls},
            dict(availability),
        )

    def _moved_kw(self, carrier: str, solved: Loadcase | None, wanted: Loadcase) -> float:
        """How far a load case lies from the one last solved; 0 where solving again would change nothing."""
        if solved is None or solved.controls != wanted.controls:
            return float("inf")
        net = self.networks[carrier]
        pairs = [(kw, solved.injections_kw[name]) for name, kw in wanted.injections_kw.items()]
        pairs.append((_own_loads_kw(net, wanted), _own_loads_kw(net, solved)))
        moved_kw = max(abs(new - old) for new, old in pairs)
        return (
            moved_kw
            if moved_kw > _ONE_WATT_KW + _INJECTION_TOLERANCE * max(abs(new) for new, _ in pairs)
            else 0.0
        )

    def _delivered(self, balanced: Balanced, availability: Mapping[str, float]) -> Delivered:
        flows_kw = {name: dict(step.flows_kw) for name, step in balanced.devices.items()}
        for carrier, names in self.balancer.demands.items():
            for name in names:
                flows_kw[name][carrier] *= balanced.served_share[carrier] * availability.get(name, 1.0)
        emissions_kg = {
            name: step.tallies.get("emissions_kg", 0.0) for name, step in balanced.devices.items()
        }
        return Delivered(flows_kw, balanced.dumped_kw, emissions_kg)

    def _book(
        self, ledgers: Mapping[str, State], balanced: Balanced, availability: Mapping[str, float], now: Moment
    ) -> tuple[dict[str, float], dict[str, float], dict[str, MarketStep]]:
        costs: dict[str, float] = defaultdict(float)
        tallies: dict[str, float] = defaultdict(float)
        unserved = 0.0

        def add(more_costs: Mapping[str, float], more_tallies: Mapping[str, float]) -> None:
            for totals, amounts in ((costs, more_costs), (tallies, more_tallies)):
                for key, amount in amounts.items():
                    totals[key] += amount

        for name, step in balanced.devices.items():
            add(step.costs, step.tallies)
            if kwh := step.tallies.get(UNSERVED_USE):
                unserved += kwh * self.penalties.unserved_per_kwh[self.scenario.devices[name].carriers()[0]]
        markets = {}
        for name, market in self.markets.items():
            delivered = self._delivered(balanced, availability)
            markets[name] = settle(market, ledgers[name], dict(tallies), delivered, now)
            add(markets[name].costs, markets[name].tallies)
        for name, constraint in self.scenario.constraints.items():
            key = f"constraints.{name}"
            markets[key] = record(
                name, constraint, ledgers[key], self._delivered(balanced, availability), now
            )
            add(markets[key].costs, {})
        costs["unserved"] += unserved
        for carrier in self.balancer.carriers:
            costs["unserved"] += (
                balanced.unserved_kw[carrier] * now.hours * self.penalties.unserved_per_kwh[carrier]
            )
            costs["dumped"] += balanced.dumped_kw[carrier] * now.hours * self.penalties.dump_per_kwh[carrier]
        return dict(costs), dict(tallies), markets


def _by_element(network: Network, flow: Flow) -> dict[str, ByElement]:
    monitored = network.monitored_quantities
    return {name: ByElement(monitored[name].elements, values) for name, values in flow.values.items()}


def _own_loads_kw(network: Network, case: Loadcase) -> float:
    return float(network.own_power_kw({**case.conditions, "own_loads": case.own_loads})[0])
