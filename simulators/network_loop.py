"""Balance the carriers and solve the networks in turn, until both agree on the losses.

Networks are solved one at a time, so that the boiler covers the heat losses before gas is solved.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from networks.base import Flow, Island, Loadcase, Network
from scenarios.devices.reactive import GIVEN_REACTIVE
from scenarios.messages import (
    ByElement,
    DeferredSensitivities,
    Sensitivity,
    Setpoint,
    State,
    Verdict,
    Violation,
)
from simulators.balancing.balancer import Balancer
from simulators.balancing.dispatch import Followed
from simulators.balancing.feed_points import Feeds
from simulators.balancing.islands import balance_with_islands
from simulators.balancing.state import Balanced, Overhead
from simulators.couplings import Couplings
from simulators.devices.base import Moment, clip
from simulators.losses import LossSearch

# A network is solved again when an injection has moved by this share of the largest one.
_INJECTION_TOLERANCE = 1e-5
_ONE_WATT_KW = 1e-3
# Pipes that store within this of a request have followed it.
_FOLLOWED_KW = 1.0
# Between two solves, the balance is repeated at most this often for the share of hydrogen that it has changed itself.
_MAX_REPEATS = 8

NetworkResult = tuple[Flow, DeferredSensitivities]
Linearise = Callable[[Network, State, Loadcase, Flow], DeferredSensitivities]


class NetworkRequest(NamedTuple):
    """A load case for one network. With `only_losses`, no verdict will be made of its flow."""

    carrier: str
    state: State
    case: Loadcase
    only_losses: bool = False

    def answer(self, network: Network, linearise: Linearise | None) -> NetworkResult:
        """Solve the load case, and prepare to linearise the limits that are near."""
        if self.only_losses:
            return network.solve_without_contingencies(self.state, self.case), tuple
        flow = network.solve(self.state, self.case)
        return flow, linearise(network, self.state, self.case, flow) if linearise else tuple


@dataclass(frozen=True)
class Conditions:
    """What really happens in a step: each series' value, derated devices, and branches out by carrier."""

    step: int
    values: Mapping[str, float]
    availability: Mapping[str, float] = field(default_factory=dict)
    outages: Mapping[str, frozenset[str]] = field(default_factory=dict)


class NetworkLoop:
    """One step. Its mappings are by carrier, except `availability`, which is by device."""

    def __init__(
        self,
        balancer: Balancer,
        networks: Mapping[str, Network],
        feeds: Mapping[str, Feeds],
        couplings: Couplings,
        states: Mapping[str, State],
        requested: Mapping[str, Setpoint],
        now: Moment,
        conditions: Conditions,
    ) -> None:
        self.balancer, self.networks, self.feeds = balancer, networks, feeds
        self.states, self.requested, self.now, self.outages = states, requested, now, conditions.outages
        self.couplings, self._true_values = couplings, now.values
        self.availability = dict(conditions.availability)
        self.controls = {
            c: {key: clip(v, *net.controls[key]) for key, v in requested.get(f"networks.{c}", {}).items()}
            for c, net in networks.items()
        }
        self.searches = {carrier: LossSearch() for carrier in networks}
        self.overheads: dict[str, Overhead] = {}
        # The load case that was last solved, its solution, and how far the balance has moved from it since.
        self.cases: dict[str, Loadcase] = {}
        self.solutions: dict[str, NetworkResult] = {}
        self.moved_kw: dict[str, float] = {}
        self._followed: Followed = {}
        # The devices that the balance leaves idle in this step, each with an availability of 0.
        self._idle: dict[str, float] = {}
        self._tried_idle: set[str] = set()
        self._repeats = 0
        # Each net's factors while nothing is shed.
        self._factors = {carrier: net.factors(now.values) for carrier, net in networks.items()}
        # What each net's own loads ask for and its generators give, at the values of `now`.
        self._own_kw: dict[str, tuple[float, float]] = {}

    def run(
        self, guessed_losses_kw: Mapping[str, float]
    ) -> Generator[NetworkRequest, NetworkResult, tuple[Balanced, dict[str, Flow], Verdict]]:
        """Yield each load case that a network must solve. Return the balance, the networks' flows and their verdict."""
        self.overheads = {c: self._overhead(c, guessed_losses_kw.get(c, 0.0)) for c in self.networks}
        balanced_for = None
        while True:
            # A network that loses nothing and cuts nothing off leaves the balance as it was.
            if balanced_for != (self.overheads, self.availability):
                balanced = self._balance(self.overheads)
                balanced_for = dict(self.overheads), dict(self.availability)
            if self._couple(balanced):
                balanced_for = None
                continue
            self._cut_back_storing(balanced)
            if (due := self._next_solve(balanced)) is None:
                break
            carrier, assumed, case = self._before_a_start(*due)
            solution = yield self._request(carrier, case, bool(self.networks[carrier].contingencies))
            self._learn(carrier, assumed, case, solution)
            if self._leave_idle_at_a_jump(carrier):
                balanced_for = None
        # The N−1 check takes a flow for each outage, so only the final load case gets it.
        for carrier, net in self.networks.items():
            if net.contingencies:
                self.solutions[carrier] = yield self._request(carrier, self.cases[carrier], False)
        return self._judge(balanced)

    def _request(self, carrier: str, case: Loadcase, only_losses: bool) -> NetworkRequest:
        return NetworkRequest(carrier, self.states[f"networks.{carrier}"], case, only_losses)

    def _balance(self, overheads: Mapping[str, Overhead]) -> Balanced:
        availability = self.availability | self._idle
        if carrier := next((carrier for carrier, own in overheads.items() if own.islands), None):
            return balance_with_islands(
                self.balancer, carrier, self.states, self.requested, self.now, availability, overheads
            )
        return self.balancer.balance(
            self.states, self.requested, self.now, availability, overheads, self._followed
        )

    def _couple(self, balanced: Balanced) -> bool:
        """Tell the devices what the networks and blends ask of them. Return whether the balance must be repeated."""
        if not self.couplings.are_used:
            return False
        flows = {carrier: flow for carrier, (flow, _) in self.solutions.items()}
        coupled = self.couplings.values(self._true_values, balanced, flows)
        if self._repeats < _MAX_REPEATS and not coupled.items() <= self.now.values.items():
            self.now, self._followed = replace(self.now, values={**self.now.values, **coupled}), {}
            self._repeats, self._own_kw = self._repeats + 1, {}
            return True
        starved = [
            n for n in self.couplings.starved(balanced, self.now.values) if self.availability.get(n, 1.0) >= 1
        ]
        self.availability |= dict.fromkeys(starved, 0.0)
        return bool(starved)

    def _cut_back_storing(self, balanced: Balanced) -> None:
        """Ask each network's pipes to store only what the balance has left for them."""
        for carrier, net in self.networks.items():
            stored_kw, overhead = balanced.stored_kw[carrier], self.overheads[carrier]
            if net.storing_control and abs(stored_kw - overhead.stored_kw) > _ONE_WATT_KW:
                self.controls[carrier] = {**self.controls[carrier], net.storing_control: stored_kw}
                self.overheads[carrier] = replace(overhead, stored_kw=stored_kw)

    def _next_solve(self, balanced: Balanced) -> tuple[str, Overhead, Loadcase] | None:
        """The first network that disagrees with the balance, what to assume for it, and the load case that follows."""
        for carrier, search in self.searches.items():
            case = self._loadcase(carrier, balanced)
            self.moved_kw[carrier] = self._distance_kw(carrier, case)
            if search.is_exhausted:
                continue
            if search.at_rest_kw is not None:
                at_rest, trial = self._assuming(carrier, search.at_rest_kw)
                if self._distance_kw(carrier, trial):
                    return carrier, at_rest, trial
                search.give_up_rest()
            if self.moved_kw[carrier]:
                if (next_kw := search.next_kw()) is None:
                    return carrier, self.overheads[carrier], case
                return carrier, *self._assuming(carrier, next_kw)
        return None

    def _before_a_start(
        self, carrier: str, assumed: Overhead, case: Loadcase
    ) -> tuple[str, Overhead, Loadcase]:
        """Where the balance starts a heat source only for the assumed losses, first solve with that source idle.

        A source that only warms its own branch agrees with the balance too, but nothing needs its heat.
        """
        if carrier != "heat":
            return carrier, assumed, case
        asked_kw = {name: step.flows_kw.get(carrier, 0.0) for (name, _), (_, step) in self._followed.items()}
        started = {
            name: kw
            for name, kw in case.injections_kw.items()
            if asked_kw.get(name, 0.0) <= _ONE_WATT_KW < kw and name not in self._tried_idle
        }
        if not 0 < sum(started.values()) <= assumed.losses_kw + _ONE_WATT_KW:
            return carrier, assumed, case
        self._tried_idle |= started.keys()
        return carrier, *self._assuming(
            carrier, assumed.losses_kw + assumed.stored_kw - sum(started.values())
        )

    def _assuming(self, carrier: str, lost_and_stored_kw: float) -> tuple[Overhead, Loadcase]:
        known = self.overheads[carrier]
        assumed = replace(known, losses_kw=lost_and_stored_kw - known.stored_kw)
        return assumed, self._loadcase(carrier, self._balance({**self.overheads, carrier: assumed}))

    def _learn(self, carrier: str, assumed: Overhead, case: Loadcase, solution: NetworkResult) -> None:
        self.cases[carrier], self.solutions[carrier], flow = case, solution, solution[0]
        self._repeats = 0
        self.searches[carrier].record(assumed.losses_kw + assumed.stored_kw, flow)
        for other in self.searches.keys() - {carrier}:
            self.searches[other].drop_bracket()
        self.overheads[carrier] = self._overhead(carrier, flow.losses_kw, flow)
        self.availability |= dict.fromkeys(flow.cut_off, 0.0)

    def _leave_idle_at_a_jump(self, carrier: str) -> bool:
        """Take a device out of the balance where its start makes the losses jump. Return whether there was one.

        The first kW into a remote heat store must warm its whole branch. If that takes more than the surplus, the
        store can neither start nor stay idle. So it stays idle, and the next device takes the surplus.
        """
        if not (jump_kw := self.searches[carrier].jump_kw):
            return False
        low, high = (self._assuming(carrier, kw)[1].injections_kw for kw in jump_kw)
        starting = [name for name, kw in low.items() if kw != high[name] and kw * high[name] <= 0]
        if starting:
            self._idle |= dict.fromkeys(starting, 0.0)
            self.searches[carrier].restart()
        return bool(starting)

    def _judge(self, balanced: Balanced) -> tuple[Balanced, dict[str, Flow], Verdict]:
        """Divide the power among the feed points, and collect what all networks say."""
        cases, flows = self.cases, {carrier: flow for carrier, (flow, _) in self.solutions.items()}
        violations = [violation for flow in flows.values() for violation in flow.violations]
        violations += [
            Violation(c, "network", "balance_kw", kw, 0.0) for c, kw in self.moved_kw.items() if kw
        ]
        deferred: list[DeferredSensitivities] = []
        for c, feeds in self.feeds.items():
            balanced, broken, slopes = feeds.settle(
                balanced, self.states, self.now, self.availability, cases[c], flows[c]
            )
            violations += broken
            deferred += [self.solutions[c][1], slopes]
        verdict = Verdict(
            tuple(violations),
            _Sensitivities(deferred),
            {carrier: flow.losses_kw for carrier, flow in flows.items()},
            {carrier: case.injections_kw for carrier, case in cases.items()},
            {carrier: flow.cut_off for carrier, flow in flows.items()},
            {carrier: {"own_loads": case.own_loads, **case.conditions} for carrier, case in cases.items()},
            {carrier: case.outages for carrier, case in cases.items()},
            {carrier: balanced.unserved_kw[carrier] - balanced.dumped_kw[carrier] for carrier in cases},
            self.availability,
            values={carrier: _by_element(self.networks[carrier], flow) for carrier, flow in flows.items()},
        )
        # The books show the net's loads as asked for, like any demand, and not as shed.
        as_booked = {
            c: replace(flow, own_loads_kw=self.overheads[c].own_loads_kw, stored_kw=balanced.stored_kw[c])
            for c, flow in flows.items()
        }
        return balanced, as_booked, verdict

    def _overhead(self, carrier: str, losses_kw: float, flow: Flow | None = None) -> Overhead:
        """What a network takes beside the devices: before its first solve, or by the flow of its last."""
        net, factors = self.networks[carrier], self._factors[carrier]
        is_coupled = self.now.values is not self._true_values
        if carrier not in self._own_kw:
            loads_kw, generation_kw = net.own_power_kw(
                net.factors(self.now.values) if is_coupled else factors
            )
            self._own_kw[carrier] = float(loads_kw), float(generation_kw)
        asked_kw, generated_kw = self._own_kw[carrier]
        if flow is None:
            return Overhead(asked_kw - generated_kw, losses_kw, 0.0, asked_kw)
        case, yields = self.cases[carrier], False
        if net.storing_control:
            # What the pipes store beyond a request is forced on them, and cannot be cut back.
            low_kw, high_kw = sorted((0.0, case.controls.get(net.storing_control, flow.stored_kw)))
            yields = low_kw - _FOLLOWED_KW < flow.stored_kw < high_kw + _FOLLOWED_KW
        own_loads_kw = flow.own_loads_kw
        if is_coupled or case.own_loads != factors["own_loads"]:
            own_loads_kw += asked_kw - _own_loads_kw(net, case)
        islands = {}
        for former, island in flow.islands.items():
            loads_kw = _loads_kw(island, net.factors(self.now.values))
            shed_kw = loads_kw - _loads_kw(island, {**case.conditions, "own_loads": case.own_loads})
            islands[former] = island.devices, Overhead(island.drawn_kw + shed_kw, sheddable_kw=loads_kw)
        cut_off_kw = flow.own_loads_cut_off_kw
        return Overhead(own_loads_kw, losses_kw, flow.stored_kw, asked_kw, cut_off_kw, yields, islands)

    def _loadcase(self, carrier: str, balanced: Balanced) -> Loadcase:
        net, served = self.networks[carrier], balanced.served_share[carrier]
        injections_kw = {name: balanced.devices[name].flows_kw[carrier] for name in net.placed}
        for name in injections_kw.keys() & self.balancer.members.demands[carrier]:
            injections_kw[name] *= self._delivered_share(name, carrier, balanced)
        injections_kw |= dict.fromkeys(self.feeds[carrier].placed, 0.0)
        series = dict(self._factors[carrier]) if served == 1 else net.factors(self._true_values, served)
        return Loadcase(
            injections_kw,
            self.now.hours,
            series.pop("own_loads"),
            series,
            self.controls[carrier],
            self.outages.get(carrier, frozenset()) | self.couplings.stopped(carrier, self.availability),
            self._device_controls(carrier, balanced),
            dict(self.availability),
            {
                former: net.factors(self._true_values, share)
                for former in net.grid_formers
                if (share := balanced.served_at(former, carrier)) != served
            },
        )

    def _delivered_share(self, name: str, carrier: str, balanced: Balanced) -> float:
        """A demand's flow stands in full in the balance, also where it is shed or not available."""
        is_demand = self.balancer.devices[name].is_demand
        return balanced.served_at(name, carrier) * self.availability.get(name, 1.0) if is_demand else 1.0

    def _device_controls(self, carrier: str, balanced: Balanced) -> dict[str, Setpoint]:
        """The setpoints that the network carries out, and the reactive power of the devices that report their own."""
        net = self.networks[carrier]
        controls = {name: self.requested.get(name, {}) for name in net.device_controls}
        for name in net.placed if carrier == "electricity" else ():
            if (kvar := balanced.devices[name].reactive_kvar) is not None:
                controls[name] = {GIVEN_REACTIVE: kvar * self._delivered_share(name, carrier, balanced)}
        return controls

    def _distance_kw(self, carrier: str, wanted: Loadcase) -> float:
        """How far a load case lies from the one last solved; 0 where solving again would change nothing."""
        net, solved = self.networks[carrier], self.cases.get(carrier)
        if solved is None or solved.controls != wanted.controls or solved.outages != wanted.outages:
            return float("inf")
        if solved == wanted:
            return 0.0
        pairs = [(kw, solved.injections_kw[name]) for name, kw in wanted.injections_kw.items()]
        pairs.append((_own_loads_kw(net, wanted), _own_loads_kw(net, solved)))
        for former, island in self.solutions[carrier][0].islands.items():
            new, old = (
                one.islands.get(former) or {**one.conditions, "own_loads": one.own_loads}
                for one in (wanted, solved)
            )
            pairs.append((_loads_kw(island, new), _loads_kw(island, old)))
        moved_kw = max(abs(new - old) for new, old in pairs)
        tolerance_kw = _ONE_WATT_KW + _INJECTION_TOLERANCE * max(abs(new) for new, _ in pairs)
        return moved_kw if moved_kw > tolerance_kw else 0.0


class _Sensitivities:
    """Those of all networks and feed points. They are computed once, however many copies of a verdict ask."""

    def __init__(self, deferred: list[DeferredSensitivities]) -> None:
        self._deferred, self._found = deferred, tuple[Sensitivity, ...]()

    def __call__(self) -> tuple[Sensitivity, ...]:
        if self._deferred:
            self._deferred, self._found = [], tuple(one for compute in self._deferred for one in compute())
        return self._found


def _by_element(network: Network, flow: Flow) -> dict[str, ByElement]:
    monitored = network.monitored_quantities
    return {
        name: ByElement(monitored[name].elements, values, (monitored[name].lower, monitored[name].upper))
        for name, values in flow.values.items()
    }


def _loads_kw(island: Island, factors: Mapping[str, float]) -> float:
    return sum(kw * factors[name] for name, kw in island.loads_kw.items())


def _own_loads_kw(network: Network, case: Loadcase) -> float:
    return float(network.own_power_kw({**case.conditions, "own_loads": case.own_loads})[0])
