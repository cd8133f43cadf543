"""Several feed points in the MILP: the network, and not the price, decides which supply delivers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from controllers.model.aims import forbid
from controllers.model.blocks.responsive import once_per_plan
from controllers.model.window import Part
from controllers.solver.problem import Rank
from networks.base import Loadcase, Network
from networks.feed_points import Connection, connections
from scenarios.devices.demand import Demand
from scenarios.messages import OWN_LOADS, Observation, State
from scenarios.series.fields import Series

_OFFSET = "offset_kw"


def divide_among_feed_points(network: Network, part: Part) -> None:
    """Σ a connection's supplies[t] + over[t] − under[t] = offset + Σ slope·input[t]

    The inputs are the injections, the net's series and the power into its pipes. The first connection takes the rest
    of the balance. `over` and `under` stand for power beyond a supply's limit, which is a limit of the network.
    """
    window, carrier = part.window, network.carrier
    scenario = window.system.scenario
    if len(found := connections(network, scenario.devices)) < 2:
        return
    paying = {name for one in found for name in one.supplies}
    own = scenario.networks[carrier].walk()
    series = [value.key.removeprefix(f"{part.name}.") for _, value in own if isinstance(value, Series)]
    inputs = {name: window.flows[carrier][name] for name in network.placed if name not in paying}
    factors = once_per_plan(lambda seen: network.factors(seen.forecast))
    inputs |= {name: part.vector(lambda seen, name=name: factors(seen)[name]) for name in series}  # type: ignore[misc]
    if stored := window.setpoints.get((part.name, network.storing_control or "")):
        inputs[f"{part.name}.{network.storing_control}"] = stored.values
    demands = {n: d.power_kw for n in inputs if isinstance(d := scenario.devices.get(n), Demand)}

    def usual_case(seen: Observation) -> Loadcase:
        """The window's mean loads, with the other devices as they last were."""
        last_kw = seen.verdict.injections_kw.get(carrier, {})
        injections_kw = {name: last_kw.get(name, 0.0) for name in network.placed}
        injections_kw |= {name: -float(seen.forecast[kw.key].mean()) for name, kw in demands.items()}
        means = {name: float(values.mean()) for name, values in factors(seen).items()}
        controls = {network.storing_control: 0.0} if network.storing_control else {}
        outages = seen.verdict.outages.get(carrier, frozenset())
        return Loadcase(injections_kw, part.hours, means.pop(OWN_LOADS), means, controls, outages)

    tangent = _Tangents(network, usual_case)
    for number, one in enumerate(found[1:], 1):
        slopes = {name: part.scalar(partial(tangent.get, one, name)) for name in (*inputs, _OFFSET)}
        over, under = part.var(f"feed_{number}_over_kw"), part.var(f"feed_{number}_under_kw")
        rows = [
            sum(window.flows[carrier][name][t] for name in one.supplies) + over[t] - under[t]
            == slopes[_OFFSET] + sum(slopes[name] * values[t] for name, values in inputs.items())
            for t in part.steps
        ]
        part.rows(f"feed_{number}", rows.__getitem__)
        forbid(part, Rank.NETWORK, sum(over) + sum(under))


class _Tangents:
    """Each connection's power, linearised once for each window."""

    def __init__(self, network: Network, case_for: Callable[[Observation], Loadcase]) -> None:
        self._network, self._case_for = network, case_for
        self._seen: Observation | None = None
        self._slopes: dict[Connection, Mapping[str, float]] = {}

    def get(self, connection: Connection, name: str, seen: Observation) -> float:
        if seen is not self._seen:
            self._seen, self._slopes = seen, {}
            self._solve(seen.states[f"networks.{self._network.carrier}"], self._case_for(seen))
        if connection not in self._slopes:
            slopes = connection.slopes(self._by_feed_point)
            offset_kw = sum(self._feeds_kw.get(feed, 0.0) for feed in connection.feed_points)
            offset_kw -= sum(slope * self._point.get(key, 0.0) for key, slope in slopes.items())
            self._slopes[connection] = slopes | {_OFFSET: offset_kw}
        return self._slopes[connection].get(name, 0.0)

    def _solve(self, state: State, case: Loadcase) -> None:
        """Where the net cannot carry the case, the division of a lighter one is the best guess."""
        for share in (1.0, 0.5, 0.1, 0.0):
            injections_kw = {name: share * kw for name, kw in case.injections_kw.items()}
            lighter = replace(case, injections_kw=injections_kw, own_loads=share * case.own_loads)
            if feeds_kw := self._network.solve(state, lighter).feeds_kw:
                break
        self._feeds_kw, self._by_feed_point = feeds_kw, self._network.feed_slopes(state, lighter)
        self._point = {**injections_kw, OWN_LOADS: lighter.own_loads, **lighter.conditions}
