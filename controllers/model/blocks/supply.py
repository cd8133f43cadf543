"""A supply in the MILP."""

from __future__ import annotations

import numpy as np

from controllers.model.aims import EXPORT, IMPORT, avoid, late
from controllers.model.blocks.availability import availability
from controllers.model.blocks.base import build
from controllers.model.blocks.demand_charge import charge_for_peaks
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.supply import ORDER, ORDERS, Supply
from scenarios.messages import Observation
from scenarios.series.fields import Series


@build.register
def _supply(supply: Supply, part: Part) -> None:
    """import ≤ max_import·importing,   export ≤ max_export·(1 − importing)"""
    max_import, price = part.series(supply.max_import_kw), part.series(supply.price_per_kwh)
    share = availability(part)
    bought = net = part.var("import_kw", 0, lambda t: max_import[t] * share[t])
    avoid(part, late(part, IMPORT), bought)
    paid = bought
    if supply.imbalance_price_per_kwh:
        paid = _order(supply, supply.imbalance_price_per_kwh, part, bought)
    part.cost(lambda t: part.hours * price[t] * paid[t])
    if supply.demand_charge:
        charge_for_peaks(supply.demand_charge, part, bought, supply.max_import_kw)
    if supply.max_export_kw:
        max_export, export_price = part.series(supply.max_export_kw), part.series(supply.export_price_per_kwh)
        sold = part.var("export_kw", 0, lambda t: max_export[t] * share[t])
        avoid(part, late(part, EXPORT), sold)
        importing = part.var("importing", binary=True)
        part.rows("imports", lambda t: bought[t] <= max_import[t] * importing[t])
        part.rows("exports", lambda t: sold[t] <= max_export[t] * (1 - importing[t]))
        part.cost(lambda t: -part.hours * export_price[t] * sold[t])
        net = part.each(lambda t: bought[t] - sold[t])
    emissions, quota = part.series(supply.emissions_kg_per_kwh), part.series(supply.quota_kg_per_kwh)
    part.tally("emissions_kg", lambda t: part.hours * emissions[t] * bought[t])
    part.tally("quota_kg", lambda t: part.hours * quota[t] * bought[t])
    part.flow(supply.carrier, net)
    part.setpoint("import_kw", net)


def _order(supply: Supply, imbalance: Series, part: Part, bought: list[Expression]) -> list[Expression]:
    """above = max(import − order, 0). Orders that are placed are fixed; later ones are still free.

    Only a negative imbalance price needs the binary `exceeding`; any other holds `above` down by itself.
    """

    def bound(seen: Observation, open_share: float) -> Array:
        most_kw = seen.forecast[supply.max_import_kw.key]
        placed_kw = seen.states[part.name][ORDERS][: len(most_kw)]
        count = len(placed_kw)
        return np.concatenate([np.minimum(placed_kw, most_kw[:count]), open_share * most_kw[count:]])

    most, price = part.series(supply.max_import_kw), part.series(imbalance)
    order = part.var(
        ORDER, part.vector(lambda seen: bound(seen, 0)), part.vector(lambda seen: bound(seen, 1))
    )
    above = part.var("imbalance_kw", 0, most)
    negative = part.vector(lambda seen: seen.forecast[imbalance.key] < 0)
    exceeding = part.var("exceeding", 0, negative, binary=True)
    part.rows("at_least_excess", lambda t: above[t] >= bought[t] - order[t])
    part.rows("at_most_excess", lambda t: above[t] <= bought[t] - order[t] + most[t] * (1 - exceeding[t]))
    part.rows("none_within_order", lambda t: above[t] <= most[t] * (exceeding[t] + 1 - negative[t]))
    part.cost(lambda t: part.hours * price[t] * above[t])
    part.setpoint(ORDER, order)
    return order
