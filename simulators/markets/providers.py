"""What a device can give as reserve in a step, and how the products divide that among them.

For each direction, with r the reserve of each product that has this direction:

    Σ r ≤ the change of flow from its baseline to the end of its running range
    Σ r ≤ what its ramp allows within τ,   over the products whose response time is at most τ
    Σ r·duration ≤ the energy that a store can give or take at its terminals, at the step's start and at its end
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from scenarios.devices.base import BaseDevice
from scenarios.markets.reserves import DOWN, UP, Reserve, running_ranges_kw
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip

# A power that misses another by less is a solver's rounding.
ROUNDING_KW = 1e-3

# By product and provider.
Parts = dict[tuple[str, str], float]


class Limit(NamedTuple):
    """Σ weight·reserve ≤ most, over the products that one provider holds."""

    weights: Mapping[str, float]
    most: float


class CallResponse(NamedTuple):
    """A setpoint that follows a call, the main setpoint that the device then reaches, and the change of its flow."""

    setpoint: Setpoint
    main_kw: float
    given_kw: float


class Provider:
    """One device in one step. `products` are those that it may hold, and all have one carrier."""

    def __init__(
        self, device: BaseDevice, products: Mapping[str, Reserve], state: State, sent: Setpoint, now: Moment
    ) -> None:
        self.device, self.products, self.state, self.sent, self.now = device, products, state, sent, now
        self.carrier, self.key = next(iter(products.values())).carrier, device.main_setpoint or ""
        self.described = device.flexibility_at(state, now)
        self.slope = self.described.flows.get(self.carrier, 0.0)

    def baseline_kw(self) -> float:
        """The main setpoint that it reaches without any call."""
        return self._reached_kw(self.sent)

    def limits(self, baseline_kw: float, actual_kw: float | None = None) -> Iterator[Limit]:
        """From a baseline. `actual_kw` is what it really did, which gives a store's level at the end of the step."""
        ends_kw = self._range_kw(baseline_kw)
        reached_kw = ends_kw if self.described.stored else [self._reached_kw(self._at(kw)) for kw in ends_kw]
        # By default the reverse direction has no ramp of its own.
        way = self.described.direction(baseline_kw) if self.described.reverse else self.described
        ramp_kw_per_h = abs(way.flows.get(self.carrier, 0.0)) * way.ramp_kw_per_h
        for direction in (UP, DOWN):
            own = {name: p for name, p in self.products.items() if direction in p.directions}
            room_kw, reach_kw = (self._room_kw(baseline_kw, kw, direction) for kw in (ends_kw, reached_kw))
            if math.isfinite(ramp_kw_per_h):
                for time_h in {product.response_time_h for product in own.values()}:
                    in_time = {name: 1.0 for name, p in own.items() if p.response_time_h <= time_h}
                    later_kw = ramp_kw_per_h * max(time_h - self.now.hours, 0.0)
                    yield Limit(in_time, min(ramp_kw_per_h * time_h, reach_kw + later_kw))
            else:
                room_kw = min(room_kw, reach_kw)
            yield Limit(dict.fromkeys(own, 1.0), room_kw)
            if math.isfinite(energy_kwh := self._energy_kwh(direction, actual_kw)):
                yield Limit({name: product.duration_h for name, product in own.items()}, energy_kwh)

    def follow(self, call_kw: float) -> CallResponse:
        """Change its flow by `call_kw`, as far as physics allows. Further setpoints stay unless they are in the way."""
        moves = [self._follow(call_kw, self.sent)]
        if abs(moves[0].given_kw - call_kw) > ROUNDING_KW and self.sent.keys() - {self.key}:
            moves.append(self._follow(call_kw, {}))
        return min(moves, key=lambda move: round(abs(move.given_kw - call_kw) / ROUNDING_KW))

    def _follow(self, call_kw: float, others: Setpoint) -> CallResponse:
        from scipy.optimize import brentq

        start_kw, flow_kw = self.baseline_kw(), self._step(self.sent).flows_kw[self.carrier]

        def excess_kw(main_kw: float) -> float:
            return self._step({**others, self.key: main_kw}).flows_kw[self.carrier] - flow_kw - call_kw

        main_kw = self._range_kw(start_kw)[call_kw * self.slope > 0]
        if excess_kw(main_kw) * excess_kw(start_kw) < 0:
            main_kw = brentq(excess_kw, start_kw, main_kw, xtol=1e-9)
        setpoint = {**others, self.key: main_kw}
        return CallResponse(setpoint, self._reached_kw(setpoint), excess_kw(main_kw) + call_kw)

    def flow_kw(self, main_kw: float) -> float:
        """By its description."""
        return self.described.flows_kw(main_kw).get(self.carrier, 0.0)

    def _at(self, main_kw: float) -> Setpoint:
        return {**self.sent, self.key: main_kw}

    def _step(self, setpoint: Setpoint) -> DeviceStep:
        return advance(self.device, self.state, setpoint, self.now)

    def _reached_kw(self, setpoint: Setpoint) -> float:
        described = self.described
        expected_kw = clip(setpoint.get(self.key, described.baseline_kw), described.low_kw, described.high_kw)
        return self._step(setpoint).delivered.get(self.key, expected_kw)

    def _range_kw(self, main_kw: float) -> list[float]:
        """The ends of the running range that a setpoint lies in. A unit that is off or in standby has no room."""
        for low_kw, high_kw in running_ranges_kw(self.described):
            stopped = self.described.must_be_started and abs(main_kw) < 1e-6
            if low_kw - ROUNDING_KW <= main_kw <= high_kw + ROUNDING_KW and not stopped:
                return [low_kw, high_kw]
        return [main_kw, main_kw]

    def _room_kw(self, baseline_kw: float, ends_kw: list[float], direction: int) -> float:
        return max(0.0, *(direction * (self.flow_kw(kw) - self.flow_kw(baseline_kw)) for kw in ends_kw))

    def _energy_kwh(self, direction: int, actual_kw: float | None) -> float:
        if not (stored := self.described.stored):
            return math.inf
        levels_kwh = [self.state["level_kwh"]]
        if actual_kw is not None:
            levels_kwh.append(stored.level_after_kwh(self.slope * actual_kw, self.now.hours))
        if direction == UP:
            return float(max(min(levels_kwh) - stored.min_kwh, 0.0) * stored.discharge_efficiency)
        return float(max(stored.max_kwh - max(levels_kwh), 0.0) / stored.charge_efficiency)


def allocate(owed_kw: Mapping[str, float], wished_kw: Parts, limits: Mapping[str, list[Limit]]) -> Parts:
    """Divide each product among its providers. `owed_kw` has the products in the order in which they are served.

    `wished_kw` has every pair of product and provider. The wishes are granted first, and then the rest is filled in
    their order. Where products compete for a provider and one goes short, a linear program looks for a better division.
    """
    pairs = sorted(wished_kw, key=lambda pair: list(owed_kw).index(pair[0]))
    rows = [[float(product == name) for product, _ in pairs] for name in owed_kw]
    most = list(owed_kw.values())
    for name, own in limits.items():
        rows += [[limit.weights.get(product, 0.0) * (by == name) for product, by in pairs] for limit in own]
        most += [limit.most for limit in own]
    matrix, held_kw = np.array(rows), np.zeros(len(pairs))
    for caps_kw in ([max(wished_kw[pair], 0.0) for pair in pairs], [math.inf] * len(pairs)):
        for place, cap_kw in enumerate(caps_kw):
            binding = matrix[:, place] > 0
            left = (most - matrix @ held_kw)[binding] / matrix[binding, place]
            held_kw[place] += max(min(left.min(), cap_kw), 0.0)
    if len(owed_kw) > 1 and len(limits) > 1 and held_kw.sum() < sum(owed_kw.values()) - ROUNDING_KW:
        from scipy.optimize import linprog

        # No product may get less than it has, so the order of service still holds.
        products = matrix[: len(owed_kw)]
        found = linprog(-np.ones(len(pairs)), np.vstack([matrix, -products]), [*most, *(-products @ held_kw)])
        if found.success and found.x.sum() > held_kw.sum() + ROUNDING_KW:
            held_kw = found.x.clip(0)
    return dict(zip(pairs, held_kw.tolist(), strict=True))
