"""Carbon capture and methanation in the MILP, and the CO₂ that they take from other devices."""

from __future__ import annotations

from controllers.model.aims import forbid
from controllers.model.blocks.base import build
from controllers.model.blocks.converter import build_unit
from controllers.model.blocks.emission_curve import add_curve
from controllers.model.window import Part, Window
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from scenarios.devices.carbon_cycle import CarbonCapture, Co2Taker, Methanation, co2_pools
from scenarios.devices.emission_curve import EmissionCurve

_TAKEN = "co2_taken_kg"


@build.register
def _capture(capture: CarbonCapture, part: Part) -> None:
    """captured ≤ (input − fixed·on) / specific energy. It is less only where the flue gas runs out."""
    unit = build_unit(capture, part)
    on = unit.on or part.each(1.0)
    captured = part.var(_TAKEN, 0, _most_kg(capture, part))
    part.rows("captures", lambda t: captured[t] <= part.hours * capture.co2_kg_per_h(unit.input_kw[t], on[t]))
    part.flow(capture.input, [-kw for kw in unit.input_kw])
    part.tally(_TAKEN, captured)


@build.register
def _methanation(reactor: Methanation, part: Part) -> None:
    """gas = η·hydrogen,   heat ≤ its share·hydrogen,   CO₂ bound = taken (and credited) + bought"""
    unit = build_unit(reactor, part)
    power = unit.input_kw
    part.flow(reactor.carrier_for("hydrogen"), [-kw for kw in unit.drawn_kw])
    part.flow(reactor.carrier_for("gas"), [reactor.efficiency * kw for kw in power])
    if reactor.heat_recovery:
        heat = part.var("heat_kw", *reactor.setpoints()["heat_kw"])
        part.rows("recovers", lambda t: heat[t] <= reactor.heat_share * power[t])
        part.flow(reactor.carrier_for("heat"), heat)
        part.setpoint("heat_kw", heat)
    bought = [part.hours * reactor.co2_kg_per_h(kw, 1.0) for kw in power]
    if reactor.co2_from:
        taken = part.var(_TAKEN, 0, _most_kg(reactor, part))
        bought = [bound - own for bound, own in zip(bought, taken, strict=True)]
        part.rows("binds", lambda t: bought[t] >= 0)
        part.tally(_TAKEN, taken)
        part.tally("emissions_kg", [-kg for kg in taken])
    if reactor.co2_price_per_kg is not None:
        part.cost([reactor.co2_price_per_kg * kg for kg in bought])
    else:
        # Soft, so that a ramp or a minimum time cannot leave the window without a plan when the CO₂ fails.
        forbid(part, Rank.PHYSICS, 2 / reactor.co2_kg_per_h(1.0, 1.0) * sum(_lacking_kg(part, bought)))


def _lacking_kg(part: Part, bought: list[Expression]) -> list[Expression]:
    lacking = part.var("co2_lacking_kg")
    part.rows("lacks", lambda t: bought[t] <= lacking[t])
    return lacking


def _most_kg(taker: Co2Taker, part: Part) -> float:
    return float(part.hours * taker.co2_kg_per_h(taker.rated_input_kw, 1.0))


def route_co2(window: Window) -> None:
    """Add what links devices by their CO₂, once all devices are built.

    For each pool: Σ taken / reach ≤ what its burners emit + what its capture units do not store.
    """
    devices = window.system.scenario.devices
    pools = co2_pools(devices)
    sources = {source for names, _ in pools for source in names}
    offered: dict[str, list[Expression]] = {}
    for name, device in sorted(devices.items()):
        if isinstance(device, EmissionCurve):
            add_curve(device, window.part(name), ordered=name in sources)
        if isinstance(device, CarbonCapture):
            offered[name] = _not_stored(device, window.part(name))
        elif name in sources:
            offered[name] = window.tallies["emissions_kg"][name]
    for names, takers in pools:
        taken = [[kg / unit.reach for kg in window.tallies[_TAKEN][name]] for name, unit in takers.items()]
        _limit(window.part(next(iter(takers))), taken, [offered[name] for name in names])


def _limit(part: Part, taken: list[list[Expression]], offered: list[list[Expression]]) -> None:
    part.rows("pool", lambda t: sum(kg[t] for kg in taken) <= sum(kg[t] for kg in offered))


def _not_stored(capture: CarbonCapture, part: Part) -> list[Expression]:
    captured = part.window.tallies[_TAKEN][part.name]
    if capture.storage_price_per_kg is None:
        return captured
    stored = part.var("co2_stored_kg", 0, _most_kg(capture, part))
    part.rows("stores", lambda t: stored[t] <= captured[t])
    part.cost([capture.storage_price_per_kg * kg for kg in stored])
    part.tally("emissions_kg", [-kg for kg in stored])
    return part.each(lambda t: captured[t] - stored[t])
