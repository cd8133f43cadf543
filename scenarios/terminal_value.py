"""The terminal value: what it takes to put back a kWh that a store lacks at the end. Plan and score both use it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from scenarios.core.clock import Array, Clock
from scenarios.devices.base import BaseDevice
from scenarios.devices.building import Building
from scenarios.devices.converter import Conversion, Unit
from scenarios.devices.generator import Generator
from scenarios.devices.pressure_tank import PressureTank
from scenarios.devices.renewable import Renewable
from scenarios.devices.stack import StackUnit
from scenarios.devices.storage import Storage
from scenarios.devices.supply import Supply
from scenarios.markets.carbon import Carbon
from scenarios.messages import State
from scenarios.scenario import Scenario
from scenarios.series.fields import Series


@dataclass(frozen=True)
class Stock:
    """Energy that a device or a network holds."""

    carrier: str
    # The most that can be missing, over which a start is spread.
    size_kwh: float = math.inf
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    upkeep_per_kwh: float = 0.0
    # The figure of the device's summary that says how far it ended above its target, and the energy in a unit of it.
    miss: str = "final_level_miss_kwh"
    kwh_per_unit: float = 1.0
    # By carrier, what else it takes to charge a kWh.
    inputs_kwh: tuple[tuple[str, float], ...] = ()


class Value(NamedTuple):
    """For a kWh in a store."""

    # What it costs to be missing.
    missing: float
    # What it costs to put a free surplus there. A window that ends early credits this, so that it is kept.
    surplus: float
    # The least energy from outside that it stands for. Ties keep stores by this, so no conversion seems to gain.
    effort_kwh: float


class Recipe(NamedTuple):
    """What a device needs at its dearest for a kWh of its outputs together."""

    outputs: tuple[str, ...]
    inputs_kwh: tuple[tuple[str, float], ...] = ()
    money: float = 0.0
    net_kg: float = 0.0
    # The part of `money` that a conversion costs even where its input is free.
    handling: float = 0.0
    start_cost: float = 0.0
    # What it makes at its rating in its shortest run.
    run_kwh: float = math.inf

    @classmethod
    def of(cls, flows_kw: Mapping[str, float], cost_per_h: float, net_kg_per_h: float = 0.0) -> list[Recipe]:
        """That of a device with these flows, or none where it feeds nothing."""
        if not (made_kw := sum(kw for kw in flows_kw.values() if kw > 0)):
            return []
        outputs = tuple(carrier for carrier, kw in flows_kw.items() if kw > 0)
        inputs = tuple((carrier, -kw / made_kw) for carrier, kw in flows_kw.items() if kw < 0)
        money = cost_per_h / made_kw
        return [cls(outputs, inputs, money, net_kg_per_h / made_kw, money * bool(inputs), 0.0, made_kw)]


class Extremes:
    """Of each series so far, the highest value, and the lowest above 0."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.by_key: dict[str, tuple[float, float]] = {}

    def lowest(self, series: Series) -> float:
        return low if (low := self.by_key[series.key][0]) < math.inf else 0.0

    def highest(self, series: Series | None) -> float:
        return 0.0 if series is None else self.by_key[series.key][1]


@singledispatch
def recipes(device: BaseDevice, seen: Extremes) -> Iterable[Recipe]:
    """The ways in which a device can refill a store."""
    return ()


@recipes.register
def _supply(supply: Supply, seen: Extremes) -> Iterable[Recipe]:
    if seen.highest(supply.max_import_kw) > 0:
        prices = [supply.price_per_kwh, supply.imbalance_price_per_kwh]
        net_kg = seen.highest(supply.emissions_kg_per_kwh) - seen.lowest(supply.quota_kg_per_kwh)
        yield Recipe((supply.carrier,), (), max(map(seen.highest, prices)), net_kg)
    # What is put back is not sold.
    if seen.highest(supply.max_export_kw) > 0 and (earned := seen.highest(supply.export_price_per_kwh)) > 0:
        yield Recipe((supply.carrier,), (), earned)


@recipes.register
def _renewable(source: Renewable, seen: Extremes) -> Iterable[Recipe]:
    yield Recipe((source.carrier,), (), source.upkeep_per_kwh)


@recipes.register
def _unit(unit: Unit, seen: Extremes) -> Iterable[Recipe]:
    rated_kw, per_kwh, net_kg = unit.rated_input_kw, unit.upkeep_per_kwh, 0.0
    if isinstance(unit, Conversion | Generator):
        net_kg = seen.highest(unit.emissions_kg_per_kwh) - seen.lowest(unit.quota_kg_per_kwh)
    if isinstance(unit, Generator):
        per_kwh += unit.dearest_fuel_per_kwh(seen.highest)
    start_cost = unit.start_cost
    if isinstance(unit, StackUnit) and unit.ageing:
        per_kwh += unit.wear_price_per_v * unit.ageing.wear_v(1, 1, 0) / unit.stack_kw
        start_cost += unit.wear_price_per_v * unit.ageing.by_start_v
    run_h = max(unit.min_up_h, 1.0)
    for recipe in Recipe.of(unit.nominal_flows_kw(seen.lowest), rated_kw * per_kwh, rated_kw * net_kg):
        yield recipe._replace(start_cost=start_cost, run_kwh=run_h * recipe.run_kwh)


@singledispatch
def stocks(device: BaseDevice, hours: float) -> Iterable[Stock]:
    """What it holds that has a value at the end, at steps of this length."""
    return ()


@stocks.register
def _store(store: Storage, hours: float) -> Iterable[Stock]:
    if store.ends != "free":
        efficiencies = store.charge_efficiency, store.discharge_efficiency
        upkeep = store.upkeep_per_kwh + store.wear_price * store.wear(0.0, store.charge_efficiency)
        yield Stock(store.carrier, store.target_kwh or math.inf, *efficiencies, upkeep)


@stocks.register
def _tank(tank: PressureTank, hours: float) -> Iterable[Stock]:
    """Refilling ends at the target's pressure, where it takes the most."""
    work = tank.electricity(tank.target_kwh, tank.target_kwh)
    return [replace(held, inputs_kwh=(("electricity", work),) * bool(work)) for held in _store(tank, hours)]


@stocks.register
def _building(building: Building, hours: float) -> Iterable[Stock]:
    if building.responsive and building.target_temperature_c is not None and building.end != "free":
        kwh_per_k = hours / building.warming_k_per_kw(hours)
        for carrier, sign in building.signs().items():
            # Bringing it back is a change from the usual course, which is paid for.
            paid = building.high_rate_per_kwh
            yield Stock(
                carrier, upkeep_per_kwh=paid, miss="final_temperature_miss_k", kwh_per_unit=sign * kwh_per_k
            )


class TerminalValue:
    """A missing kWh costs the dearest way to buy or make it, at the dearest prices that `observe` was shown.

    The score shows it the run's true series. A controller shows it each forecast, so by the run's end they agree.
    """

    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        self._seen = Extremes(clock)
        self._sources = [d for d in scenario.devices.values() if not d.is_demand]
        self._keys = [
            series.key
            for device in self._sources
            if not isinstance(device, Renewable | Storage)
            for _, series in device.walk()
            if isinstance(series, Series)
        ]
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
        self._recipes: set[Recipe] | None = None
        self._values: dict[Stock, Value] = {}

    def observe(self, series: Mapping[str, Array]) -> None:
        if not self._keys:
            return
        values = np.array([series[key] for key in self._keys])
        lows = np.minimum.reduce(values, axis=1, where=values > 0, initial=math.inf).tolist()
        for key, least, most in zip(self._keys, lows, np.fmax.reduce(values, axis=1).tolist(), strict=True):
            low, high = self._seen.by_key.get(key, (math.inf, -math.inf))
            if least < low or most > high:
                self._seen.by_key[key] = min(low, least), max(high, most)
                self._forget()

    def of(self, held: Stock) -> Value:
        if held not in self._values:
            self._values[held] = self._work_out(held)
        return self._values[held]

    def _work_out(self, held: Stock) -> Value:
        carrier, efficiency = held.carrier, held.charge_efficiency

        def dearest(wanted: str) -> float:
            return self._chain(wanted, max, self._cost, held.size_kwh / efficiency)

        shed = self._shed_per_kwh.get(carrier, math.inf)
        if math.isnan(refill := dearest(carrier)):
            # It cannot be put back, so it is worth what its best use saves.
            savings = [
                (price - recipe.money) / kwh
                for recipe in self._all_recipes()
                for source, kwh in recipe.inputs_kwh
                if source == carrier
                for price in map(dearest, recipe.outputs)
                if not math.isnan(price)
            ]
            return Value(held.discharge_efficiency * min(max([0.0, *savings]), shed), 0.0, 1.0)
        refill += sum(kwh * price for c, kwh in held.inputs_kwh if not math.isnan(price := dearest(c)))
        missing = (min(refill, shed) + held.upkeep_per_kwh) / efficiency
        handling = self._chain(carrier, min, lambda recipe, _: recipe.handling) + held.upkeep_per_kwh
        effort_kwh = self._chain(carrier, min, lambda recipe, _: not recipe.inputs_kwh)
        return Value(missing, min(handling / efficiency, missing), held.discharge_efficiency * effort_kwh)

    def _cost(self, recipe: Recipe, amount_kwh: float) -> float:
        start = recipe.start_cost / min(amount_kwh, recipe.run_kwh)
        return recipe.money + self._per_kg * max(recipe.net_kg, 0.0) + start

    def _chain(
        self,
        carrier: str,
        pick: Callable[[list[float]], float],
        own: Callable[[Recipe, float], float],
        amount_kwh: float = math.inf,
        barred: frozenset[str] = frozenset(),
    ) -> float:
        """Pick among the chains that make a carrier, by the sum of `own` for a kWh. NaN where there is none."""
        barred |= {carrier}
        sums = [
            own(recipe, amount_kwh)
            + sum(kwh * self._chain(c, pick, own, kwh * amount_kwh, barred) for c, kwh in recipe.inputs_kwh)
            for recipe in self._all_recipes()
            if carrier in recipe.outputs and barred.isdisjoint(c for c, _ in recipe.inputs_kwh)
        ]
        known = [max(total, 0.0) for total in sums if not math.isnan(total)]
        return pick(known) if known else math.nan

    def _all_recipes(self) -> set[Recipe]:
        if self._recipes is None:
            self._recipes = {recipe for device in self._sources for recipe in recipes(device, self._seen)}
        return self._recipes

    def save_state(self) -> State:
        return {
            key: [low if low < math.inf else None, high] for key, (low, high) in self._seen.by_key.items()
        }

    def load_state(self, state: State) -> None:
        self._seen.by_key = {key: (low or math.inf, high) for key, (low, high) in state.items()}
        self._forget()
