"""A supply in the MILP."""

from __future__ import annotations

from controllers.model.aims import EXPORT, IMPORT, avoid, late
from controllers.model.blocks.availability import availability
from controllers.model.blocks.base import build
from controllers.model.blocks.demand_charge import charge_for_peaks
from controllers.model.blocks.orders import order_both_ways, order_imports
from controllers.model.window import Part
from scenarios.devices.supply import Supply


@build.register
def _supply(supply: Supply, part: Part) -> None:
    """import ≤ max_import·importing,   export ≤ max_export·(1 − importing)"""
    max_import, price = part.series(supply.max_import_kw), part.series(supply.price_per_kwh)
    share = availability(part)
    bought = net = part.var("import_kw", 0, lambda t: max_import[t] * share[t])
    avoid(part, late(part, IMPORT), bought)
    imbalance, surplus = supply.imbalance_price_per_kwh, supply.surplus_price_per_kwh
    if not imbalance:
        part.cost(lambda t: part.hours * price[t] * bought[t])
    elif not surplus:
        order_imports(supply, imbalance, part, bought)
    if supply.demand_charge:
        charge_for_peaks(supply.demand_charge, part, bought, supply.max_import_kw)
    if supply.max_export_kw:
        max_export, export_price = part.series(supply.max_export_kw), part.series(supply.export_price_per_kwh)
        sold = part.var("export_kw", 0, lambda t: max_export[t] * share[t])
        avoid(part, late(part, EXPORT), sold)
        importing = part.var("importing", binary=True)
        part.rows("imports", lambda t: bought[t] <= max_import[t] * importing[t])
        part.rows("exports", lambda t: sold[t] <= max_export[t] * (1 - importing[t]))
        if not surplus:
            part.cost(lambda t: -part.hours * export_price[t] * sold[t])
        net = part.each(lambda t: bought[t] - sold[t])
    if imbalance and surplus:
        order_both_ways(supply, imbalance, surplus, part, net)
    emissions, quota = part.series(supply.emissions_kg_per_kwh), part.series(supply.quota_kg_per_kwh)
    part.tally("emissions_kg", lambda t: part.hours * emissions[t] * bought[t])
    part.tally("quota_kg", lambda t: part.hours * quota[t] * bought[t])
    part.flow(supply.carrier, net)
    part.setpoint("import_kw", net)
