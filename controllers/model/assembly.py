"""Put a system's blocks together into one window."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from controllers.model.blocks.base import build, build_network
from controllers.model.blocks.carbon_cycle import route_co2
from controllers.model.window import Window
from controllers.solver.compiler import Expression
from scenarios.messages import Observation
from scenarios.schema.model import import_modules

import_modules("controllers.model.blocks")

# Planned losses of a carrier's network, for each step of the window or one number for all.
Losses = Callable[[str, Observation], Any]

# A device that must run but has nothing to run on: dearer than any shed demand could be worth.
_DEFICIT_FACTOR = 10


def assemble(window: Window, losses_kw: Losses) -> None:
    """Add every device, network, balance and market. Devices are sorted, so their order changes nothing."""
    scenario = window.system.scenario
    for name, device in sorted(scenario.devices.items()):
        build(device, window.part(name))
    route_co2(window)
    for carrier in scenario.used_carriers():
        sheddable = [
            [-kw for kw in flow]
            for name, flow in window.flows[carrier].items()
            if name in scenario.devices and scenario.devices[name].is_demand
        ]
        if carrier in scenario.networks:
            sheddable += _add_network(window, carrier, losses_kw)
        _add_balance(window, carrier, sheddable)
    for name, market in sorted(scenario.markets.items(), key=lambda item: item[1].order):
        build(market, window.part(f"markets.{name}"))


def _add_network(window: Window, carrier: str, losses_kw: Losses) -> list[list[Expression]]:
    """Return what the network itself draws."""
    scenario, network = window.system.scenario, window.system.networks[carrier]
    settings, part = scenario.networks[carrier], window.part(f"networks.{carrier}")
    drawn = [[network.own_load_kw * factor for factor in part.series(settings.own_loads)]]
    generation_key = f"networks.{carrier}.own_generation"
    generated = part.vector(lambda seen: network.own_generation_kw * seen.forecast.get(generation_key, 1.0))
    window.flows[carrier]["own_loads"] = part.each(lambda t: generated[t] - drawn[0][t])
    if scenario.controller.networks:
        losses = part.vector(lambda seen: losses_kw(carrier, seen))
        window.flows[carrier]["losses"] = [-kw for kw in losses]
        drawn.append(part.vector(lambda seen: np.maximum(losses_kw(carrier, seen), 0)))
        build_network(settings, network, part)
    return drawn


def _add_balance(window: Window, carrier: str, sheddable: list[list[Expression]]) -> None:
    """Σ flows + unserved + deficit − dumped = 0,   unserved ≤ demand"""
    part, penalties = window.part(f"carriers.{carrier}"), window.system.penalties
    demand = part.each(lambda t: sum(draws[t] for draws in sheddable))
    flexible = any(hasattr(kw, "is_potentially_variable") and kw.is_potentially_variable() for kw in demand)
    unserved = part.var("unserved_kw", 0, None if flexible else demand)
    if flexible:
        part.rows("sheds_only_demand", lambda t: unserved[t] <= demand[t])
    deficit, dumped = part.var("deficit_kw"), part.var("dumped_kw")
    flows = list(window.flows[carrier].values())
    part.rows("balance", lambda t: sum(flow[t] for flow in flows) + unserved[t] + deficit[t] == dumped[t])
    unserved_price, dump_price = penalties.unserved_per_kwh[carrier], penalties.dump_per_kwh[carrier]
    part.cost(lambda t: part.hours * (unserved_price * unserved[t] + dump_price * dumped[t]))
    dearest = max(penalties.default_per_kwh, *penalties.unserved_per_kwh.values())
    window.steering.append(_DEFICIT_FACTOR * dearest * part.hours * sum(deficit))
