"""Green certificates in the MILP."""

from __future__ import annotations

from controllers.model.blocks.base import build
from controllers.model.blocks.ladder import prices_of, settle_period
from controllers.model.blocks.periods import periods
from controllers.model.window import Part
from scenarios.markets.green_certificates import GreenCertificates


@build.register
def _certificates(market: GreenCertificates, part: Part) -> None:
    """net = owed − earned,   offset = its factor·kept share·max(−net, 0), for each period"""
    if not market.planned:
        return
    flows = part.window.flows[market.carrier]
    owed = part.each(lambda t: -part.hours * market.quota * sum(flows[name][t] for name in market.owed_by))
    net = part.each(lambda t: owed[t] - part.hours * sum(flows[name][t] for name in market.earned_by))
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
        part.tally("offset_kg", lambda t: sum(offset[t] for offset in offsets))
