"""The terminal value: the cost of replacing a kWh that a store lacks at the end. Plans and scores both use it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial, singledispatch
from typing import NamedTuple

import numpy as np

from scenarios.core.clock import Array, Clock
from scenarios.devices.base import BaseDevice, flexibility_at_rest, nominal_flexibility
from scenarios.devices.flexibility import Flexibility, StoredEnergy
from scenarios.devices.moment import Moment
from scenarios.markets.carbon import Carbon
from scenarios.merit_order import MeritOrder, running_cost
from scenarios.messages import State
from scenarios.scenario import Scenario
from scenarios.series.fields import Series
from scenarios.units import measures


class Value(NamedTuple):
    """The values of one kWh in a store."""

    # The charge if it is missing.
    missing: float
    # The cost of storing a free surplus. A window that ends before the run does credits this, so that the surplus is
    # kept.
    surplus: float
    # The least outside energy needed to produce it. Tie-breaking weighs stores by this, so that no conversion looks
    # like a gain.
    effort_kwh: float


class ValuedStore(NamedTuple):
    """Stored energy that has a terminal value, and the direction of its device that refills it."""

    stored: StoredEnergy
    charging: Flexibility = Flexibility()

    @classmethod
    def in_pipes(cls, carrier: str) -> ValuedStore:
        """Return the store for linepack, or for the heat in a network's water."""
        return cls(StoredEnergy(carrier, 0.0, 0.0))


def valued_stores(device: BaseDevice, clock: Clock) -> list[ValuedStore]:
    """Return a device's stored energies that have a terminal value.

    A store is refilled by negative setpoints. A demand that stores energy is refilled by consuming more.
    """
    described = nominal_flexibility(device, clock)
    return [
        ValuedStore(way.stored, way if device.is_demand else described.direction(-1))
        for way in (described, described.direction(-1))
        if way.stored and way.stored.has_terminal_value
    ]


@singledispatch
def ways_to_refill(device: BaseDevice, now: Moment) -> list[Flexibility]:
    """Return the directions in which a device can provide energy to refill a store."""
    described = flexibility_at_rest(device, now)
    if device.setpoint_is_cap:
        return [replace(described, rated_kw=math.inf)]
    if not device.takes_remainder:
        return [] if described.stored else [described, described.direction(-1)]
    ordered, exporting = described.ordered_cost_per_kwh, described.direction(-1)
    buying = replace(described, cost_per_kwh=max(described.cost_per_kwh, ordered or -math.inf))
    # Energy can also come from exporting less, at the cost of the lost income.
    earned = -(exporting.ordered_cost_per_kwh or exporting.cost_per_kwh)
    unsold = Flexibility(
        flows=described.flows, high_kw=exporting.capacity_kw * (earned > 0), cost_per_kwh=earned
    )
    return [buying, unsold]


class _MeritOrders:
    """The chains that make each carrier, ranked in the three ways that a `Value` needs."""

    def __init__(self, makers: list[Flexibility], carbon_price_per_kg: float) -> None:
        self.cost = MeritOrder(makers, max, partial(running_cost, carbon_price_per_kg=carbon_price_per_kg))
        # What conversion costs even where its input is free.
        self.handling = MeritOrder(makers, min, lambda maker, _: maker.cost_per_kwh * bool(maker.inputs))
        self.energy = MeritOrder(
            makers, min, lambda maker, _: sum(maker.outputs.values()) * (not maker.inputs)
        )


class TerminalValue:
    """Charges a missing kWh at the most expensive way to buy or produce it, at the worst prices seen by `observe`.

    The score passes the run's true series to `observe`. A controller passes each forecast, so the two agree by the
    end of the run.
    """

    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        self._clock = clock
        self._sources = [
            (device, {series.key: series for _, series in device.walk() if isinstance(series, Series)})
            for device in scenario.devices.values()
            if not device.is_demand and not nominal_flexibility(device, clock).stored
        ]
        # A renewable's available power does not change what its energy costs.
        self._keys = [
            key
            for device, own in self._sources
            for key, series in own.items()
            if not device.setpoint_is_cap or series.measure == measures.ENERGY_PRICE
        ]
        # Of each series so far, the lowest value above 0, and the highest.
        self._extremes: dict[str, tuple[float, float]] = {}
        carbon = scenario.markets.get("carbon")
        tiers = carbon.buying() + carbon.selling() if isinstance(carbon, Carbon) else []
        self._per_kg = max((price for _, price in tiers), default=0.0)
        self._shed_per_kwh = {
            carrier: settings.unserved_price_per_kwh
            for carrier, settings in scenario.carriers.items()
            if settings and settings.unserved_price_per_kwh is not None
        }
        self._forget()

    def _forget(self) -> None:
        self._orders: _MeritOrders | None = None
        self._values: dict[ValuedStore, Value] = {}

    def observe(self, series: Mapping[str, Array]) -> None:
        if not self._keys:
            return
        values = np.array([series[key] for key in self._keys])
        lows = np.minimum.reduce(values, axis=1, where=values > 0, initial=math.inf).tolist()
        for key, least, most in zip(self._keys, lows, np.fmax.reduce(values, axis=1).tolist(), strict=True):
            low, high = self._extremes.get(key, (math.inf, -math.inf))
            if least < low or most > high:
                self._extremes[key] = min(low, least), max(high, most)
                self._forget()

    def of(self, store: ValuedStore) -> Value:
        if self._orders is None:
            makers = [way for device, own in self._sources for way in self._worst_ways(device, own)]
            self._orders = _MeritOrders(makers, self._per_kg)
        if store not in self._values:
            self._values[store] = self._work_out(*store, self._orders)
        return self._values[store]

    def _worst_ways(self, device: BaseDevice, keys: Iterable[str]) -> list[Flexibility]:
        """Return the ways to refill, with each series at its highest or lowest value, whichever is more expensive."""
        extremes = {key: self._extremes.get(key, (1.0, 1.0)) for key in keys}

        def ways_at(values: Mapping[str, float]) -> list[Flexibility]:
            return ways_to_refill(device, Moment(0, self._clock.step_h, self._clock, values))

        values = {key: high for key, (_, high) in extremes.items()}
        ways = ways_at(values)
        for key, (low, high) in extremes.items():
            if low < high and _burden(other := ways_at({**values, key: low})) > _burden(ways) + 1e-12:
                values[key], ways = low, other
        return ways

    def _work_out(self, stored: StoredEnergy, charging: Flexibility, orders: _MeritOrders) -> Value:
        carrier, efficiency = stored.carrier, stored.charge_efficiency
        # A start is spread over the most that can be missing.
        highest = partial(orders.cost.cost_per_kwh, amount_kwh=(stored.target_kwh or math.inf) / efficiency)
        shed = self._shed_per_kwh.get(carrier, math.inf)
        if math.isnan(refill := highest(carrier)):
            # It cannot be replaced, so it is worth what its best use saves.
            savings = [
                (price * sum(user.outputs.values()) - user.cost_per_kwh) / user.inputs[carrier]
                for user in orders.cost.makers
                if carrier in user.inputs
                for price in map(highest, user.outputs)
                if not math.isnan(price)
            ]
            return Value(stored.discharge_efficiency * min(max([0.0, *savings]), shed), 0.0, 1.0)
        for other, kwh in charging.inputs.items():
            if other != carrier and not math.isnan(price := highest(other)):
                refill += kwh * price
        missing = (min(refill, shed) + charging.cost_per_kwh) / efficiency
        handling = (orders.handling.cost_per_kwh(carrier) + charging.cost_per_kwh) / efficiency
        effort_kwh = stored.discharge_efficiency * orders.energy.cost_per_kwh(carrier)
        return Value(missing, min(handling, missing), effort_kwh)

    def save_state(self) -> State:
        return {key: [low if low < math.inf else None, high] for key, (low, high) in self._extremes.items()}

    def load_state(self, state: State) -> None:
        self._extremes = {key: (low or math.inf, high) for key, (low, high) in state.items()}
        self._forget()


def _burden(ways: Iterable[Flexibility]) -> float:
    """Sum the input, cost and CO₂ for a kWh of output. This only shows whether a series makes the output worse."""
    each = (
        (sum(way.inputs.values()) + way.cost_per_kwh + way.emissions_kg_per_kwh) / sum(way.outputs.values())
        for way in ways
        if way.outputs
    )
    return sum(each)
