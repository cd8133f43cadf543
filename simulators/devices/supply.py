"""A supply imports or exports within its ratings, and settles what was traded ahead.

    P = the setpoint, within −a·P_exp … a·P_imp
    energy cost = p·P⁺·Δt        export cost = −p_exp·(−P)⁺·Δt
    CO₂ = e·P⁺·Δt                free allowance = q·P⁺·Δt

With an `imbalance_price` p_imb, the order O (at most P_imp) is paid in full, whatever is taken:

    energy cost = p·O·Δt         imbalance cost = p_imb·(P − O)⁺·Δt

With a `surplus_price` p_sur too, O may be a sale (down to −P_exp), and each side of the imbalance has its price:

    energy cost = p·O⁺·Δt        export cost = −p_exp·(−O)⁺·Δt
    imbalance cost = (p_imb·(P − O)⁺ − p_sur·(O − P)⁺)·Δt

P is `import_kw` (negative exports), which the balance sets to the carrier's remainder. P_imp and P_exp are
`max_import` and `max_export`, p and p_exp `price` and `export_price`, e `emissions` and q `quota`.
a is the availability, Δt the step in hours, and x⁺ = max(x, 0).
"""

from __future__ import annotations

from scenarios.devices.supply import ORDER, ORDERS, Supply, orders_with
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip, initial_state, marginal_price
from simulators.devices.demand_charge import meter, new_period


@initial_state.register
def _initial_state(supply: Supply) -> State:
    orders: State = {ORDERS: []} if supply.imbalance_price_per_kwh else {}
    return {**orders, **(new_period() if supply.demand_charge else {})}


@advance.register
def _advance(supply: Supply, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    most_in_kw, most_out_kw = (
        now[supply.max_import_kw],
        now[supply.max_export_kw] if supply.max_export_kw else 0.0,
    )
    order_kw, ordered = 0.0, {}
    if supply.imbalance_price_per_kwh:
        orders_kw = orders_with(supply, state, setpoint, now.clock, now.step) or [0.0]
        state = {**state, ORDERS: orders_kw[1:]}
        # A failure does not cancel an order.
        order_kw = ordered[ORDER] = clip(orders_kw[0], -most_out_kw, most_in_kw)
    wanted_kw = order_kw if supply.surplus_price_per_kwh else 0.0
    net_kw = clip(
        setpoint.get("import_kw", wanted_kw), -most_out_kw * now.availability, most_in_kw * now.availability
    )
    bought_kwh, sold_kwh = max(net_kw, 0.0) * now.hours, max(-net_kw, 0.0) * now.hours
    tallies = {
        "emissions_kg": bought_kwh * now[supply.emissions_kg_per_kwh],
        "quota_kg": bought_kwh * now[supply.quota_kg_per_kwh],
    }
    costs = {
        "energy": (max(order_kw, 0.0) * now.hours if ordered else bought_kwh) * now[supply.price_per_kwh]
    }
    if supply.max_export_kw:
        paid_kwh = max(-order_kw, 0.0) * now.hours if supply.surplus_price_per_kwh else sold_kwh
        costs["export"] = -paid_kwh * now[supply.export_price_per_kwh]
    if supply.imbalance_price_per_kwh:
        beyond_kwh = (
            net_kw * now.hours if supply.surplus_price_per_kwh else bought_kwh
        ) - order_kw * now.hours
        tallies["imbalance_kwh"] = max(beyond_kwh, 0.0)
        costs["imbalance"] = tallies["imbalance_kwh"] * now[supply.imbalance_price_per_kwh]
        tallies["surplus_kwh" if supply.surplus_price_per_kwh else "unused_order_kwh"] = max(-beyond_kwh, 0.0)
        if supply.surplus_price_per_kwh:
            costs["imbalance"] -= tallies["surplus_kwh"] * now[supply.surplus_price_per_kwh]
    delivered = {"import_kw": net_kw, **ordered}
    readings = {}
    if supply.demand_charge:
        peaks, costs["demand_charge"], readings["billed_peak_kw"] = meter(
            supply.demand_charge, state, max(net_kw, 0.0), now
        )
        state = {**state, **peaks}
    return DeviceStep(state, {supply.carrier: net_kw}, delivered, costs, tallies, readings)


@marginal_price.register
def _marginal_price(supply: Supply, now: Moment, importing: bool) -> float:
    if importing:
        return now[supply.imbalance_price_per_kwh or supply.price_per_kwh]
    return now[supply.surplus_price_per_kwh or supply.export_price_per_kwh]
