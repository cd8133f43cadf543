"""Green certificates in the MILP."""

from __future__ import annotations

import numpy as np

from controllers.model.blocks.base import build
from controllers.model.blocks.ladder import prices_of, settle_period
from controllers.model.blocks.periods import periods
from controllers.model.guidance import Carried
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.markets.green_certificates import GreenCertificates
from scenarios.messages import Observation


@build.register
def _certificates(market: GreenCertificates, part: Part) -> None:
    """net = owed − earned,   offset = its factor·kept share·max(−net, 0), for each period"""
    if not market.planned:
        return
    owed = [part.hours * market.quota * kw for kw in _served_kw(market, part)]
    net = [kwh - part.hours * kw for kwh, kw in zip(owed, _certified_kw(market, part), strict=True)]
    if market.offset_by == "owed":
        part.tally("offset_kg", [market.offset_kg_per_kwh * kwh for kwh in owed])
    kept_kg_per_kwh = market.offset_kg_per_kwh * market.kept_share
    if len(set(prices := prices_of(market))) == 1 and not kept_kg_per_kwh:
        part.cost(lambda t: prices[0] * net[t])
        return
    offsets = []
    for period in periods(market, part):
        spare = settle_period(market, part, period, net, "net_kwh", exact_sides=bool(kept_kg_per_kwh))
        if kept_kg_per_kwh:
            offsets.append(period.spread(kept_kg_per_kwh * spare, "offset_kg", "run_offset_kg"))
    if offsets:
        part.tally("offset_kg", kept_kg := part.each(lambda t: sum(offset[t] for offset in offsets)))
        part.window.carried[f"{part.name}.offset_kg"] = Carried(kept_kg)


def _certified_kw(market: GreenCertificates, part: Part) -> list[Expression]:
    """certified ≤ max(fed in − dumped, 0).   Without a stated price, no plan dumps for money, so that is left out."""
    window, flows = part.window, part.window.flows[market.carrier]
    fed = part.each(lambda t: sum(flows[name][t] for name in market.earned_by))
    if not market.earned_by or market.carrier not in window.system.penalties.may_dump:
        return fed
    dumped = window.part(f"carriers.{market.carrier}").block.dumped_kw
    most = part.each(lambda t: window.reach([fed[t]]))
    all_kw = part.each(lambda t: window.reach([flow[t] for flow in flows.values()]))
    certified, none = part.var("certified_kw", 0, most), part.var("all_dumped", binary=True)
    part.rows("not_dumped", lambda t: certified[t] <= fed[t] - dumped[t] + all_kw[t] * none[t])
    part.rows("none_left", lambda t: certified[t] <= most[t] * (1 - none[t]))
    return certified


def _served_kw(market: GreenCertificates, part: Part) -> list[Expression]:
    """served = drawn − its share of what is unserved.   Likewise only where that has a stated price."""
    window, flows = part.window, part.window.flows[market.carrier]
    drawn = part.each(lambda t: -sum(flows[name][t] for name in market.owed_by))
    if not market.owed_by or market.carrier not in window.system.penalties.may_shed:
        return drawn
    unserved = window.part(f"carriers.{market.carrier}").block.unserved_kw
    share = part.vector(lambda seen: _owing_share(market, part, seen))
    shed = part.var("unserved_kw", 0, lambda t: window.reach([drawn[t]]))
    part.rows("sheds_its_share", lambda t: shed[t] <= share[t] * unserved[t])
    return part.each(lambda t: drawn[t] - shed[t])


def _owing_share(market: GreenCertificates, part: Part, seen: Observation) -> Array:
    """The plant shares a shortage among all demands by their size. This is the part of those that owe, as usual."""
    system, carrier = part.window.system, market.carrier
    demands = {n: d for n, d in system.scenario.devices.items() if d.is_demand and carrier in d.carriers()}
    total_kw, owing_kw = np.zeros((2, part.window.length(seen)))
    for name, device in demands.items():
        for t in range(len(total_kw)):
            kw = -device.nominal_flows_kw(lambda s, t=t: float(seen.forecast[s.key][t])).get(carrier, 0.0)  # type: ignore[misc]
            total_kw[t] += kw
            owing_kw[t] += kw * (name in market.owed_by)
    if network := system.networks.get(carrier):
        total_kw += network.own_load_kw * seen.forecast[f"networks.{carrier}.own_loads"][: len(total_kw)]
    return np.divide(owing_kw, total_kw, out=np.zeros(len(total_kw)), where=total_kw > 0)
