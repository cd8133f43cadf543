"""A supply imports or exports within its ratings, and settles its day-ahead orders.

    P = the setpoint, within −a·P_exp … a·P_imp
    energy cost = p·P⁺·Δt        export cost = −p_exp·(−P)⁺·Δt
    CO₂ = e·P⁺·Δt                free allowance = q·P⁺·Δt

With an `imbalance_price` p_imb, the order O (at most P_imp) is paid in full, whatever is taken:

    energy cost = p·O·Δt         imbalance cost = p_imb·(P − O)⁺·Δt

With a `surplus_price` p_sur too, O may be a sale (down to −P_exp), and each side of the imbalance has its price:

    energy cost = p·O⁺·Δt        export cost = −p_exp·(−O)⁺·Δt
    imbalance cost = (p_imb·(P − O)⁺ − p_sur·(O − P)⁺)·Δt

P is `import_kw` (negative exports), which balancing sets to close the carrier's balance. P_imp and P_exp are
`max_import` and `max_export`, p and p_exp `price` and `export_price`, e `emissions` and q `quota`.
a is the availability, Δt the step in hours, and x⁺ = max(x, 0). Where supplies share a connection, `simulators.meters`
puts each one's position in place of P in the costs.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from scenarios.devices.supply import ORDER, ORDERS, Supply, orders_with
from scenarios.messages import Setpoint, State
from simulators.devices.base import (
    DeviceStep,
    Moment,
    advance,
    clip,
    initial_state,
    summarise,
)
from simulators.devices.demand_charge import OUTSIDE_RUN, meter, new_period


class Traded(NamedTuple):
    """The costs of a step's trade, and the imbalance energy against its order."""

    costs: dict[str, float]
    tallies: dict[str, float]


@initial_state.register
def _initial_state(supply: Supply) -> State:
    orders: State = {ORDERS: []} if supply.imbalance_price_per_kwh else {}
    return {**orders, **(new_period(charge) if (charge := supply.own_demand_charge) else {})}


@advance.register
def _advance(supply: Supply, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    order_kw, ordered = 0.0, {}
    if supply.imbalance_price_per_kwh:
        orders_kw = orders_with(supply, state, setpoint, now.clock, now.step)
        state = {**state, ORDERS: orders_kw[1:]}
        order_kw = ordered[ORDER] = ordered_kw(supply, orders_kw, now)
    low_kw, high_kw = ratings_kw(supply, now)
    share = 0.0 if supply.metered_with else now.availability
    wanted_kw = setpoint.get("import_kw", order_kw if supply.surplus_price_per_kwh else 0.0)
    net_kw = clip(wanted_kw, low_kw * share, high_kw * share) + 0.0
    bought_kwh = max(net_kw, 0.0) * now.hours
    costs, imbalances = trade(supply, net_kw, order_kw, now)
    tallies = {
        "emissions_kg": bought_kwh * now[supply.emissions_kg_per_kwh],
        "quota_kg": bought_kwh * now[supply.quota_kg_per_kwh],
        **imbalances,
    }
    readings = {}
    if charge := supply.own_demand_charge:
        peaks, costs["demand_charge"], readings["billed_peak_kw"] = meter(
            charge, state, max(net_kw, 0.0), now
        )
        state = {**state, **peaks}
    return DeviceStep(
        state, {supply.carrier: net_kw}, {"import_kw": net_kw, **ordered}, costs, tallies, readings
    )


def ratings_kw(supply: Supply, now: Moment) -> tuple[float, float]:
    """Return the lowest and the highest import, without any failure."""
    return -now[supply.max_export_kw] if supply.max_export_kw else 0.0, now[supply.max_import_kw]


def ordered_kw(supply: Supply, orders_kw: list[float], now: Moment) -> float:
    """Return this step's order, which is the first of `orders_kw`, within the ratings. A failure does not cancel it."""
    return clip(orders_kw[0], *ratings_kw(supply, now)) if orders_kw else 0.0


def trade(supply: Supply, net_kw: float, order_kw: float, now: Moment) -> Traded:
    """Settle the net import (negative for an export) against the order."""
    bought_kw, imbalance, surplus = (
        max(net_kw, 0.0),
        supply.imbalance_price_per_kwh,
        supply.surplus_price_per_kwh,
    )
    costs = {
        "energy": (max(order_kw, 0.0) if imbalance else bought_kw) * now.hours * now[supply.price_per_kwh]
    }
    if supply.max_export_kw:
        sold_kw = max(-order_kw if surplus else -net_kw, 0.0)
        costs["export"] = -sold_kw * now.hours * now[supply.export_price_per_kwh]
    if not imbalance:
        return Traded(costs, {})
    beyond_kwh = ((net_kw if surplus else bought_kw) - order_kw) * now.hours
    short_kwh, long_kwh = max(beyond_kwh, 0.0), max(-beyond_kwh, 0.0)
    costs["imbalance"] = short_kwh * now[imbalance] - (long_kwh * now[surplus] if surplus else 0.0)
    return Traded(
        costs, {"imbalance_kwh": short_kwh, "surplus_kwh" if surplus else "unused_order_kwh": long_kwh}
    )


@summarise.register
def _summarise(supply: Supply, state: State) -> Mapping[str, float]:
    return {"demand_charge_outside_run": sum(state[OUTSIDE_RUN])} if OUTSIDE_RUN in state else {}
