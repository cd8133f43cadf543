"""Several supplies as positions on one connection (`metered_with`). See docs/time-scales.md.

The whole flow goes through the supply that the others name, so its ratings, emissions and demand charge apply to the
net flow. After the balance, that flow is divided into positions, and each is settled at its own supply's prices:

    net flow = Σ positions,   −max_export ≤ position ≤ max_import

Each position starts at its setpoint, or else at its order. What is left goes to the best price first.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from scenarios.devices.base import BaseDevice
from scenarios.devices.supply import (
    ORDER,
    ORDERS,
    POSITION,
    Supply,
    orders_with,
    positions_on,
    supplies,
)
from scenarios.messages import Setpoint, State
from simulators.balancing.state import Balanced
from simulators.devices.base import DeviceStep, Moment, clip
from simulators.devices.supply import ordered_kw, ratings_kw, trade

_NEGLIGIBLE_KW = 1e-9


class Meters:
    """The connections that have more than one position."""

    def __init__(self, devices: Mapping[str, BaseDevice]) -> None:
        # By the supply that is the connection: itself, and then the other positions.
        self._groups = {
            name: {name: device, **others}
            for name, device in supplies(devices).items()
            if (others := positions_on(name, devices))
        }

    def with_joint_orders(
        self, states: Mapping[str, State], requested: Mapping[str, Setpoint], now: Moment
    ) -> Mapping[str, State]:
        """Return the states for the balance, in which each connection holds all its positions' orders for this step."""
        joint = {}
        for name, group in self._groups.items():
            if group[name].imbalance_price_per_kwh:
                orders = _orders(group, states, requested, now)
                total_kw = sum(ordered_kw(group[member], kw, now) for member, kw in orders.items())
                joint[name] = {**states[name], ORDERS: [total_kw, *orders[name][1:]]}
        return {**states, **joint} if joint else states

    def settle(
        self,
        balanced: Balanced,
        states: Mapping[str, State],
        requested: Mapping[str, Setpoint],
        now: Moment,
        availability: Mapping[str, float],
    ) -> Balanced:
        """Return the balance with the money of each position. `states` are the true ones, without joint orders."""
        steps: dict[str, DeviceStep] = {}
        for name, group in self._groups.items():
            orders = _orders(group, states, requested, now)
            # A failure of the connection limits the net flow, and no position.
            positions = {
                member: _Position(
                    supply, orders[member], now, 1.0 if member == name else availability.get(member, 1.0)
                )
                for member, supply in group.items()
            }
            others = [member for member in group if member != name]
            for member in others:
                positions[member].start_at(requested.get(member, {}).get("import_kw"))
            if (planned_kw := requested.get(name, {}).get("import_kw")) is not None:
                positions[name].start_at(planned_kw - sum(positions[member].kw for member in others))
            _divide(balanced.devices[name].flows_kw[group[name].carrier], list(positions.values()))
            steps |= {member: own.settled(balanced.devices[member]) for member, own in positions.items()}
        return replace(balanced, devices={**balanced.devices, **steps}) if steps else balanced


def _orders(
    group: Mapping[str, Supply], states: Mapping[str, State], requested: Mapping[str, Setpoint], now: Moment
) -> dict[str, list[float]]:
    return {
        name: orders_with(supply, states[name], requested.get(name, {}), now.clock, now.step)
        if supply.imbalance_price_per_kwh
        else []
        for name, supply in group.items()
    }


class _Position:
    """The part `kw` of the net flow that one supply settles."""

    def __init__(self, supply: Supply, orders_kw: list[float], now: Moment, availability: float) -> None:
        self._supply, self._now, self._order_kw = supply, now, ordered_kw(supply, orders_kw, now)
        self._low_kw, self._high_kw = (availability * kw for kw in ratings_kw(supply, now))
        self.kw = clip(self._order_kw if supply.surplus_price_per_kwh else 0.0, self._low_kw, self._high_kw)

    def start_at(self, kw: float | None) -> None:
        if kw is not None:
            self.kw = clip(kw, self._low_kw, self._high_kw)

    def next_offer(self, sign: float) -> tuple[float, float]:
        """Return the cost of a kW in this direction, and how many kW it holds for."""
        kinks_kw = (self._low_kw, 0.0, clip(self._order_kw, self._low_kw, self._high_kw), self._high_kw)
        ahead_kw = [kw for kink_kw in kinks_kw if (kw := sign * (kink_kw - self.kw)) > _NEGLIGIBLE_KW]
        if not ahead_kw:
            return math.inf, 0.0
        room_kw = min(ahead_kw)
        return (self._cost(self.kw + sign * room_kw) - self._cost(self.kw)) / room_kw, room_kw

    def _cost(self, kw: float) -> float:
        return sum(trade(self._supply, kw, self._order_kw, self._now).costs.values())

    def settled(self, step: DeviceStep) -> DeviceStep:
        """Return the supply's step with the money and the imbalance of this position."""
        costs, tallies = trade(self._supply, self.kw, self._order_kw, self._now)
        return replace(
            step,
            costs={**step.costs, **costs},
            tallies={**step.tallies, **tallies},
            readings={**step.readings, POSITION: self.kw},
            delivered={**step.delivered, ORDER: self._order_kw}
            if ORDER in step.delivered
            else step.delivered,
        )


def _divide(net_kw: float, positions: list[_Position]) -> None:
    """Move the positions, the cheapest first, until they add up to the net flow. The first takes what none can."""
    while abs(left_kw := net_kw - sum(position.kw for position in positions)) > _NEGLIGIBLE_KW:
        sign = math.copysign(1.0, left_kw)
        offers = [(*position.next_offer(sign), position) for position in positions]
        _, room_kw, best = min(offers, key=lambda offer: round(offer[0], 12))
        if room_kw >= abs(left_kw) or not room_kw:
            best.kw += left_kw
            return
        best.kw += sign * room_kw
