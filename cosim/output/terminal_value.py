"""What it would cost to refill the stores that a run left emptier than their targets."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from scenarios.devices.renewable import Renewable
from scenarios.devices.storage import Storage
from scenarios.markets.carbon import Carbon
from scenarios.study import Study
from simulators.devices.base import Moment, advance, initial_state, marginal_price

# Units are tried for this many steps, to get past a cold start. Supplies are tried in every step.
_TRIED_STEPS = 12


class _Recipe(NamedTuple):
    """What a device needs for a kWh of its outputs together."""

    outputs: tuple[str, ...]
    inputs_kwh: Mapping[str, float]
    money: float


def terminal_value(study: Study, summary: Mapping[str, Any]) -> float:
    """Missing energy at the dearest way to make it. A fuller store earns nothing, so hoarding cannot win either."""
    missing = [
        (store.carrier, -kwh / store.charge_efficiency, 2 * store.upkeep_per_kwh)
        for name, store in study.scenario.devices.items()
        if isinstance(store, Storage) and (kwh := summary["devices"][name]["final_level_miss_kwh"]) < 0
    ]
    missing += [
        (carrier, -kwh, 0.0)
        for carrier in study.networks
        if (kwh := summary["stock_change_kwh"].get(f"networks.{carrier}", 0.0)) < 0
    ]
    prices = refill_prices(study) if missing else {}
    return sum((kwh * (prices[carrier] + upkeep) for carrier, kwh, upkeep in missing), 0.0)


def refill_prices(study: Study) -> dict[str, float]:
    """By carrier, the dearest cost of a kWh. One that cannot be bought or made has its unserved price."""
    recipes = list(_recipes(study))

    @cache
    def dearest(carrier: str, barred: frozenset[str]) -> float:
        """NaN where it cannot be made without the barred carriers, which keeps circles out."""
        barred |= {carrier}
        costs = (
            recipe.money + sum(kwh * dearest(source, barred) for source, kwh in recipe.inputs_kwh.items())
            for recipe in recipes
            if carrier in recipe.outputs and barred.isdisjoint(recipe.inputs_kwh)
        )
        return max((max(cost, 0.0) for cost in costs if not math.isnan(cost)), default=math.nan)

    return {
        carrier: unserved if math.isnan(price := dearest(carrier, frozenset())) else min(price, unserved)
        for carrier, unserved in study.penalties.unserved_per_kwh.items()
    }


def _recipes(study: Study) -> Iterator[_Recipe]:
    """Run each source flat out on its own physics, so that any type of device is priced alike."""
    clock, carbon = study.clock, study.scenario.markets.get("carbon")
    per_kg = (
        max(price for _, price in carbon.buying() + carbon.selling()) if isinstance(carbon, Carbon) else 0
    )
    for name, device in study.scenario.devices.items():
        if device.is_demand or isinstance(device, Storage | Renewable) or not device.setpoints():
            continue
        key, (_, highest) = next(iter(device.setpoints().items()))
        own = {k: reading.values for k, reading in study.readings.items() if k.startswith(f"{name}.")}
        state = initial_state(device)
        for step in range(clock.steps if device.takes_remainder else min(clock.steps, _TRIED_STEPS)):
            now = Moment(step, clock.step_h, clock, {k: float(values[step]) for k, values in own.items()})
            did = advance(device, state, {key: highest}, now)
            state, outputs = did.state, {c: kw for c, kw in did.flows_kw.items() if kw > 0}
            if device.takes_remainder and (earned := marginal_price(device, now, False)) > 0:
                yield _Recipe(device.carriers(), {}, earned)
            if outputs and not did.tallies.get("starts"):
                made_kwh = sum(outputs.values()) * clock.step_h
                net_kg = did.tallies.get("emissions_kg", 0.0) - did.tallies.get("quota_kg", 0.0)
                money = sum(did.costs.values()) + per_kg * max(net_kg, 0.0)
                inputs = {c: -kw * clock.step_h / made_kwh for c, kw in did.flows_kw.items() if kw < 0}
                yield _Recipe(tuple(outputs), inputs, money / made_kwh)
