"""Demand under a given tariff, by a matrix of price elasticities.

    π_t = p_t/p₀_t − 1
    δ_t = ε_h·π_t + Σ_s ε_hk·π_s·Δt        over the steps s of t's calendar day
    P_t = (1 + δ_t)·P₀_t                   users' bill = p_t·P_t·Δt

P is what it draws, P₀ `power`, p `price`, p₀ `reference_price`, and Δt the step in hours. h and k are the clock
hours of the steps t and s, ε_h is `self_elasticity`, and ε_hk `cross_elasticity` (0 for k = h). δ is clipped to
± `max_change`. With `make_up`, the day's mean of δ, weighted by P₀, is taken off first, and the whole day is scaled
down instead of clipped. The bill is recorded, but is not a cost of the system.
"""

from __future__ import annotations

from scenarios.devices.elastic_demand import Elastic, ElasticDemand
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance


@advance.register
def _advance(load: ElasticDemand, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    price = now[load.price_per_kwh if load.responsive else load.reference_price_per_kwh]
    return respond(load, state, price, float(load.changes()[now.step]), now)


def respond(load: Elastic, state: State, price_per_kwh: float, change: float, now: Moment) -> DeviceStep:
    """Return the step for this price and this relative change of the load."""
    usual_kwh = now[load.power_kw] * now.hours
    tallies = {
        "load_reduction_kwh": max(-change, 0.0) * usual_kwh,
        "users_bill": usual_kwh * (1 + change) * price_per_kwh,
        "users_reference_bill": usual_kwh * now[load.reference_price_per_kwh],
    }
    flows_kw = {load.carrier: -now[load.power_kw] * (1 + change)}
    return DeviceStep(state, flows_kw, tallies=tallies, readings={"price_per_kwh": price_per_kwh})
