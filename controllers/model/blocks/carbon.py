"""The carbon ladder in the MILP."""

from __future__ import annotations

from controllers.model.blocks.base import build
from controllers.model.blocks.ladder import prices_of, settle_period
from controllers.model.blocks.periods import periods
from controllers.model.window import Part
from scenarios.markets.carbon import Carbon


@build.register
def _carbon(market: Carbon, part: Part) -> None:
    """net = emissions − quota − offsets. A flat price needs no periods."""
    if not market.planned:
        return
    emitted, quota, offset = map(part.window.total, ("emissions_kg", "quota_kg", "offset_kg"))
    net = part.each(lambda t: emitted[t] - quota[t] - offset[t])
    if len(set(prices := prices_of(market))) == 1:
        part.cost(lambda t: prices[0] * net[t])
        return
    for period in periods(market, part):
        settle_period(market, part, period, net, "net_kg")
