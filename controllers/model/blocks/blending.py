"""Hydrogen in a gas, in the MILP: the CO₂ that it saves, and without a network the limit on its share."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from controllers.model.aims import forbid
from controllers.model.network_model import NetworkOutput
from controllers.model.window import Part, Window
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from networks.linearisation import HYDROGEN_DRAWN
from scenarios.core.clock import Array
from scenarios.devices.base import flexibility_at_rest, nominal_flexibility
from scenarios.devices.hydrogen_injection import burners, injections
from scenarios.devices.moment import Moment
from scenarios.devices.storage import Storage
from scenarios.devices.supply import Supply
from scenarios.messages import Observation
from scenarios.series.fields import Series
from scenarios.units.hydrogen import METHANE_KWH_PER_M3, share_by_energy


def add_blends(window: Window) -> None:
    """CO₂[burner] = emissions·(draw − hydrogen in that draw)·Δt"""
    scenario = window.system.scenario
    for carrier in scenario.used_carriers():
        if not (injecting := injections(scenario.devices, carrier)):
            continue
        part, factors = window.part(f"carriers.{carrier}"), burners(scenario.devices, carrier)
        hydrogen = [sum(kw) for kw in zip(*(window.flows[carrier][name] for name in injecting), strict=True)]
        if carrier not in scenario.networks:
            _limit_share(part, carrier, hydrogen)
        if carrier in scenario.networks and scenario.controller.networks:
            drawn = {name: _from_network(window, carrier, name) for name in factors}
        else:
            drawn = _at_one_node(part, carrier, hydrogen, factors)
        for name, factor in factors.items():
            tallied = zip(window.tallies["emissions_kg"][name], part.series(factor), drawn[name], strict=True)
            window.part(name).tally(
                "emissions_kg", [kg - part.hours * per_kwh * kw for kg, per_kwh, kw in tallied]
            )


def _from_network(window: Window, carrier: str, name: str) -> list[Expression]:
    drawn, place = (
        window.part(name).var(HYDROGEN_DRAWN, None, None),
        window.system.networks[carrier].placed.index(name),
    )
    window.network_outputs[carrier].append(
        NetworkOutput(f"{name}.{HYDROGEN_DRAWN}", HYDROGEN_DRAWN, [place], drawn)
    )
    return drawn


def _limit_share(part: Part, carrier: str, hydrogen: list[Expression]) -> None:
    """hydrogen ≤ limit·(all that is fed in).   It ranks with the networks' limits."""
    scenario = part.window.system.scenario
    if (by_volume := scenario.max_hydrogen_share(carrier)) is None:
        return
    limit, flows = share_by_energy(by_volume, METHANE_KWH_PER_M3), part.window.flows[carrier]
    feeding = []
    for name, kw in flows.items():
        if isinstance(device := scenario.devices[name], Supply | Storage):
            block = part.window.part(name).block
            feeding.append(block.import_kw if isinstance(device, Supply) else block.discharge_kw)
        elif _nominal_kw(part, name, carrier) > 0:
            feeding.append(kw)
    excess = part.var("hydrogen_excess_kw")
    part.rows("blend", lambda t: hydrogen[t] <= limit * sum(kw[t] for kw in feeding) + excess[t])
    forbid(part, Rank.NETWORK, sum(excess))


def _at_one_node(
    part: Part, carrier: str, hydrogen: list[Expression], factors: Mapping[str, Series]
) -> dict[str, list[Expression]]:
    """The hydrogen is shared out as the gas was in the last step; if none was drawn, by the consumers' ratings.

    The sum of CO₂ is exact where all consumers have the same emission factor.
    """
    names = list(part.window.flows[carrier])

    def shares(seen: Observation) -> Array:
        drawn_kw = np.array([max(-seen.flows_kw.get(name, {}).get(carrier, 0.0), 0.0) for name in names])
        if not drawn_kw.any():
            now = Moment(
                seen.step, seen.step_h, part.window.system.clock, {k: v[0] for k, v in seen.forecast.items()}
            )
            drawn_kw = np.array([max(-_nominal_kw(part, name, carrier, now), 0.0) for name in names])
        return np.asarray(drawn_kw / max(drawn_kw.sum(), 1e-9))

    by_name = dict(zip(names, part.vector(shares, len(names)), strict=True))
    return {name: [by_name[name] * kw for kw in hydrogen] for name in factors}


def _nominal_kw(part: Part, name: str, carrier: str, now: Moment | None = None) -> float:
    """What a device feeds into the carrier at its rating."""
    system = part.window.system
    device = system.scenario.devices[name]
    described = flexibility_at_rest(device, now) if now else nominal_flexibility(device, system.clock)
    return described.flows_kw(described.capacity_kw).get(carrier, 0.0)
