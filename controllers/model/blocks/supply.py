"""A supply in the MILP: the flow through its connection, and the positions that are traded on it."""

from __future__ import annotations

from typing import NamedTuple

from controllers.model.aims import EXPORT, IMPORT, avoid, late
from controllers.model.blocks.availability import availability
from controllers.model.blocks.base import build
from controllers.model.blocks.demand_charge import charge_for_peaks
from controllers.model.blocks.orders import Steps, order_both_ways, order_imports
from controllers.model.window import Part
from scenarios.devices.supply import POSITION, Supply, positions_on


class _Exchange(NamedTuple):
    """A power in both directions. `net` is `bought` − `sold`."""

    bought: Steps
    sold: Steps | None
    net: Steps


@build.register
def _supply(supply: Supply, part: Part) -> None:
    """import − export = Σ positions,   where other supplies are `metered_with` this one

    Ratings, emissions and the demand charge apply to the import and export, and prices to the positions.
    """
    if supply.metered_with:
        # It has no flow of its own. The block of its connection adds its position.
        part.var("export_kw", 0, 0)
        part.flow(supply.carrier, part.var("import_kw", 0, 0))
        return
    flow = _exchange(supply, part, availability(part))
    if others := positions_on(part.name, part.window.system.scenario.devices):
        positions = [_position(supply, part, part.each(1))]
        for name, other in others.items():
            own = part.window.part(name)
            positions.append(_position(other, own, availability(own)))
            own.setpoint("import_kw", positions[-1])
        part.rows("positions", lambda t: flow.net[t] == sum(kw[t] for kw in positions))
    else:
        _pay(supply, part, flow)
    if supply.demand_charge:
        charge_for_peaks(supply.demand_charge, part, flow.bought, flow.net, supply.max_import_kw)
    emissions, quota = part.series(supply.emissions_kg_per_kwh), part.series(supply.quota_kg_per_kwh)
    part.tally("emissions_kg", lambda t: part.hours * emissions[t] * flow.bought[t])
    part.tally("quota_kg", lambda t: part.hours * quota[t] * flow.bought[t])
    part.flow(supply.carrier, flow.net)
    part.setpoint("import_kw", flow.net)


def _position(supply: Supply, part: Part, share: Steps) -> Steps:
    position = _exchange(supply, part, share, "position_")
    _pay(supply, part, position)
    part.reading(POSITION, position.net)
    return position.net


def _exchange(supply: Supply, part: Part, share: Steps, prefix: str = "") -> _Exchange:
    """import ≤ max_import·importing,   export ≤ max_export·(1 − importing)"""
    max_import = part.series(supply.max_import_kw)
    bought = part.var(f"{prefix}import_kw", 0, lambda t: max_import[t] * share[t])
    avoid(part, late(part, IMPORT), bought)
    if not supply.max_export_kw:
        return _Exchange(bought, None, bought)
    max_export = part.series(supply.max_export_kw)
    sold = part.var(f"{prefix}export_kw", 0, lambda t: max_export[t] * share[t])
    avoid(part, late(part, EXPORT), sold)
    importing = part.var(f"{prefix}importing", binary=True)
    part.rows(f"{prefix}imports", lambda t: bought[t] <= max_import[t] * importing[t])
    part.rows(f"{prefix}exports", lambda t: sold[t] <= max_export[t] * (1 - importing[t]))
    return _Exchange(bought, sold, part.each(lambda t: bought[t] - sold[t]))


def _pay(supply: Supply, part: Part, traded: _Exchange) -> None:
    imbalance, surplus = supply.imbalance_price_per_kwh, supply.surplus_price_per_kwh
    if imbalance and surplus:
        order_both_ways(supply, imbalance, surplus, part, traded.net)
        return
    if imbalance:
        order_imports(supply, imbalance, part, traded.bought)
    else:
        price = part.series(supply.price_per_kwh)
        part.cost(lambda t: part.hours * price[t] * traded.bought[t])
    if sold := traded.sold:
        export_price = part.series(supply.export_price_per_kwh)
        part.cost(lambda t: -part.hours * export_price[t] * sold[t])
