"""Demand under a tariff that the controller announces in the first step of each day.

    p_t = (1 + s·π_h)·p₀_t        P_t = (1 + s·δ_t)·P₀_t

p is the price, p₀ `reference_price`, P what it draws and P₀ `power`. π_h is the setpoint `price_change_HH` for
the clock hour of step t, clipped to `min_price` and `max_price`. δ is the response to π, as in `elastic_demand`.
s ≤ 1, the `accepted_share`, scales the tariff back towards the reference until, over the day:

    s·|δ_t| ≤ `max_change`
    1 − Σ s·|δ_t|·P₀_t / Σ P₀_t ≥ `min_usage_satisfaction`
    2 − Σ p_t·P_t / Σ p₀_t·P₀_t ≥ `min_bill_satisfaction`
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.daily import spans_of
from scenarios.devices.elastic_demand import HOURS
from scenarios.devices.priced_demand import PRICE_CHANGES, PricedDemand
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, initial_state
from simulators.devices.elastic_demand import respond

# A bill that exceeds its limit by less than this share is the solver's rounding.
_ROUNDING = 1e-7


@initial_state.register
def _initial_state(load: PricedDemand) -> State:
    return {
        "until_step": 0,
        "accepted_share": 1.0,
        "price_change": [0.0] * HOURS,
        "load_change": [0.0] * HOURS,
    }


@advance.register
def _advance(load: PricedDemand, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    if now.step >= state["until_step"]:
        state = _announce(load, setpoint, now)
    hour = int(now.clock.local_hour[now.step])
    price = now[load.reference_price_per_kwh] * (1 + state["price_change"][hour])
    step = respond(load, state, price, state["load_change"][hour], now)
    return replace(
        step,
        delivered=dict(zip(PRICE_CHANGES, state["price_change"], strict=True)),
        readings={**step.readings, "accepted_share": state["accepted_share"]},
    )


def _announce(load: PricedDemand, setpoint: Setpoint, now: Moment) -> State:
    """Fix the prices and the load's response for the rest of the day."""
    day = slice(now.step, spans_of(now.clock).rest(now.step).stop)
    hour, power_kw = now.clock.local_hour[day].astype(int), now.truth[load.power_kw.key][day]
    bounds = load.price_range(lambda series: now.truth[series.key][day], now.clock, day)
    prices = np.clip([setpoint.get(key, 0.0) for key in PRICE_CHANGES], *bounds)
    change = load.load_change(prices[hour], power_kw, now.clock, day)
    limits = (
        (np.abs(change).max(), load.max_change),
        (np.abs(change) @ power_kw, (1 - load.min_usage_satisfaction) * power_kw.sum()),
    )
    share = min([1.0, *(float(limit / used) for used, limit in limits if used > limit)])
    bills = power_kw * now.truth[load.reference_price_per_kwh.key][day]
    share *= _share_within_bill(load, bills, share * prices[hour], share * change)
    hourly = np.zeros(HOURS)
    hourly[hour[power_kw > 0]] = share * change[power_kw > 0]
    return {
        "until_step": day.stop,
        "accepted_share": share,
        "price_change": (share * prices).tolist(),
        "load_change": hourly.tolist(),
    }


def _share_within_bill(load: PricedDemand, bills: Array, price_change: Array, load_change: Array) -> float:
    """Return the largest s ≤ 1 with Σ bill·(1 + s·price change)·(1 + s·load change) within the limit."""
    linear, square = bills @ (price_change + load_change), bills @ (price_change * load_change)
    allowed = (1 - load.min_bill_satisfaction) * bills.sum()
    if linear + square <= allowed + _ROUNDING * bills.sum():
        return 1.0
    return max([0.0, *(float(s) for s in np.roots(np.array([square, linear, -allowed])).real if s <= 1)])
