"""Carbon accounts. A step pays the change in its period's cost, so the steps add up to the exact ladder."""

from __future__ import annotations

from collections.abc import Mapping

from scenarios.markets.carbon import Carbon
from scenarios.messages import State
from simulators.devices.base import Moment
from simulators.markets.base import Delivered, MarketStep, initial_ledger, next_ledger, settle


@initial_ledger.register
def _initial_ledger(market: Carbon) -> State:
    return {"net_kg": 0.0, "run_net_kg": 0.0}


@settle.register
def _settle(
    market: Carbon,
    ledger: State,
    tallies: Mapping[str, float],
    delivered: Delivered,
    now: Moment,
) -> MarketStep:
    step_kg = tallies.get("emissions_kg", 0.0) - tallies.get("quota_kg", 0.0) - tallies.get("offset_kg", 0.0)
    net_kg = ledger["net_kg"] + step_kg
    return MarketStep(
        next_ledger(market, ledger, {"net_kg": step_kg}, now),
        {"carbon": market.cost(net_kg) - market.cost(ledger["net_kg"])},
        readings={"net_kg": net_kg},
    )
