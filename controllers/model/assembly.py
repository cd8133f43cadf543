"""Put a system's blocks together into one window."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from controllers.model.blocks.balance import add_balance
from controllers.model.blocks.base import build, build_network
from controllers.model.blocks.blending import add_blends
from controllers.model.blocks.carbon_cycle import route_co2
from controllers.model.blocks.commitment import keep_commitments
from controllers.model.blocks.feed_points import divide_among_feed_points
from controllers.model.blocks.islands import balance_islands
from controllers.model.network_model import NetworkOutput, planning_model
from controllers.model.window import Window
from controllers.solver.compiler import Expression
from networks.linearisation import LOSSES
from scenarios.messages import Observation
from scenarios.schema.model import import_modules

import_modules("controllers.model.blocks")

# The losses of a carrier's network at the operating point of each step of the window.
LossForecast = Callable[[str, Observation], Any]


def assemble(window: Window, losses_kw: LossForecast) -> None:
    """Add every device, network, balance, market and constraint."""
    scenario = window.system.scenario
    # The solver meets the devices in this order, so neither their names nor the file's order can sway it.
    for name in window.places:
        window.part(name)
    for name, device in sorted(scenario.devices.items()):
        build(device, window.part(name))
    route_co2(window)
    keep_commitments(window)
    add_blends(window)
    for carrier in scenario.used_carriers():
        sheddable = [
            [-kw for kw in flow]
            for name, flow in window.flows[carrier].items()
            if name in scenario.devices and scenario.devices[name].is_demand
        ]
        if carrier in scenario.networks:
            sheddable += _add_network(window, carrier, losses_kw)
        add_balance(window, carrier, sheddable)
    for name, market in sorted(scenario.markets.items(), key=lambda item: item[1].order):
        build(market, window.part(f"markets.{name}"))
    for name, constraint in sorted(scenario.constraints.items()):
        build(constraint, window.part(f"constraints.{name}"))


def _add_network(window: Window, carrier: str, losses_kw: LossForecast) -> list[list[Expression]]:
    """Return what the network itself draws."""
    scenario, network = window.system.scenario, window.system.networks[carrier]
    settings, part = scenario.networks[carrier], window.part(f"networks.{carrier}")
    own_kw = _once_for_each(lambda seen: network.own_power_kw(network.factors(seen.forecast)))
    drawn, generated = [part.vector(lambda seen: own_kw(seen)[0])], part.vector(lambda seen: own_kw(seen)[1])
    window.flows[carrier]["own_loads"] = part.each(lambda t: generated[t] - drawn[0][t])
    if scenario.controller.networks:
        losses = part.vector(lambda seen: losses_kw(carrier, seen))
        if network.has_losses and planning_model(settings, network).losses:
            change = part.var("loss_change_kw", None, None)
            losses = [expected + more for expected, more in zip(losses, change, strict=True)]
            window.network_outputs[carrier].append(NetworkOutput("losses", LOSSES, [0], losses))
        window.flows[carrier]["losses"] = [-kw for kw in losses]
        drawn.append(part.vector(lambda seen: np.maximum(losses_kw(carrier, seen), 0)))
        build_network(settings, network, part)
        divide_among_feed_points(network, part)
        balance_islands(network, part)
    return drawn


def _once_for_each(get: Callable[[Observation], Any]) -> Callable[[Observation], Any]:
    """Keep the result for as long as the observation stays the same. A net can have hundreds of profiles."""
    last: list[Any] = [None, None]

    def kept(seen: Observation) -> Any:
        if last[0] is not seen:
            last[:] = seen, get(seen)
        return last[1]

    return kept
