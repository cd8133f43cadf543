"""A supply that is ordered ahead, in the MILP. Orders that are placed are fixed; later ones are still free."""

from __future__ import annotations

import numpy as np

from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.core.periods import Periods
from scenarios.devices.supply import ORDER, ORDERS, Supply
from scenarios.messages import Observation
from scenarios.series.fields import Series

Steps = list[Expression]


def order_imports(supply: Supply, imbalance: Series, part: Part, bought: Steps) -> None:
    """above = max(import − order, 0)

    Only a negative imbalance price needs the binary `exceeding`; any other holds `above` down by itself.
    """
    most, price, order = part.series(supply.max_import_kw), part.series(imbalance), _order(supply, part)
    above = part.var("imbalance_kw", 0, most)
    negative = part.vector(lambda seen: seen.forecast[imbalance.key] < 0)
    exceeding = part.var("exceeding", 0, negative, binary=True)
    part.rows("at_least_excess", lambda t: above[t] >= bought[t] - order[t])
    part.rows("at_most_excess", lambda t: above[t] <= bought[t] - order[t] + most[t] * (1 - exceeding[t]))
    part.rows("none_within_order", lambda t: above[t] <= most[t] * (exceeding[t] + 1 - negative[t]))
    ahead = part.series(supply.price_per_kwh)
    part.cost(lambda t: part.hours * (ahead[t] * order[t] + price[t] * above[t]))


def order_both_ways(supply: Supply, imbalance: Series, surplus: Series, part: Part, net: Steps) -> None:
    """order = purchase − sale,   net import − order = short − long"""
    order, most_in = _order(supply, part), part.series(supply.max_import_kw)
    most_out = part.series(supply.max_export_kw) if supply.max_export_kw else part.each(0)
    span = part.each(lambda t: most_in[t] + most_out[t])
    _settle(part, "order", order, (supply.price_per_kwh, most_in), (supply.export_price_per_kwh, most_out))
    _settle(part, "imbalance", part.each(lambda t: net[t] - order[t]), (imbalance, span), (surplus, span))


def _settle(
    part: Part, name: str, kw: Steps, buying: tuple[Series, Steps], selling: tuple[Series, Steps]
) -> None:
    """Pay one price for a positive power, and earn another for a negative one. Each comes with its largest power.

    The binary binds only where selling earns more than buying costs, so that doing both at once would pay.
    """
    (buy, most_in), (sell, most_out) = buying, selling
    bought, sold = part.var(f"{name}_bought_kw", 0, most_in), part.var(f"{name}_sold_kw", 0, most_out)
    inverted = part.vector(lambda seen: seen.forecast[sell.key] > seen.forecast[buy.key])
    sells = part.var(f"{name}_sells", 0, inverted, binary=True)
    part.rows(f"{name}_splits", lambda t: kw[t] == bought[t] - sold[t])
    part.rows(f"{name}_buys_only", lambda t: bought[t] <= most_in[t] * (1 - sells[t]))
    part.rows(f"{name}_sells_only", lambda t: sold[t] <= most_out[t] * (sells[t] + 1 - inverted[t]))
    paid, earned = part.series(buy), part.series(sell)
    part.cost(lambda t: part.hours * (paid[t] * bought[t] - earned[t] * sold[t]))


def _order(supply: Supply, part: Part) -> Steps:
    def bounds(seen: Observation) -> Array:
        most_kw = seen.forecast[supply.max_import_kw.key]
        sellable = supply.max_export_kw if supply.surplus_price_per_kwh else None
        both = np.array([-seen.forecast[sellable.key] if sellable else 0 * most_kw, most_kw])
        placed_kw = seen.states[part.name][ORDERS][: len(most_kw)]
        both[:, : len(placed_kw)] = np.clip(placed_kw, *both[:, : len(placed_kw)])
        return both

    order = part.var(
        ORDER, part.vector(lambda seen: bounds(seen)[0]), part.vector(lambda seen: bounds(seen)[1])
    )
    if blocks := supply.order_blocks(part.window.system.clock):
        same = part.vector(lambda seen: _continues_free_block(blocks, part, seen))
        part.rows("order_blocks", lambda t: same[t] * (order[t] - order[t - 1]) == 0 if t else None)
    part.setpoint(ORDER, order)
    return order


def _continues_free_block(blocks: Periods, part: Part, seen: Observation) -> Array:
    """1 for each step whose order is not yet placed, and must equal that of the step before."""
    numbers = blocks.number[seen.step : seen.step + part.window.length(seen)]
    is_free = np.arange(len(numbers)) > len(seen.states[part.name][ORDERS])
    return np.asarray((np.diff(numbers, prepend=-1) == 0) & is_free, float)
