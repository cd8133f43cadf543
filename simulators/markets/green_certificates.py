"""Certificate accounts. A step books the change in its period's cost and offset, so the steps add up exactly."""

from __future__ import annotations

from collections.abc import Mapping

from scenarios.markets.green_certificates import GreenCertificates
from scenarios.messages import State
from simulators.devices.base import Moment
from simulators.markets.base import Delivered, MarketStep, initial_ledger, next_ledger, settle


@initial_ledger.register
def _initial_ledger(market: GreenCertificates) -> State:
    """`net_kwh` is what is owed less what is earned."""
    return {"net_kwh": 0.0, "run_net_kwh": 0.0, "offset_kg": 0.0, "run_offset_kg": 0.0}


@settle.register
def _settle(
    market: GreenCertificates,
    ledger: State,
    tallies: Mapping[str, float],
    delivered: Delivered,
    now: Moment,
) -> MarketStep:
    earned_kwh, fed_kwh = (
        now.hours * sum(delivered.flows_kw[name][market.carrier] for name in names)
        for names in (market.earned_by, market.owed_by)
    )
    # What is dumped comes off the certified energy first, so that dumping never earns more than curtailing.
    earned_kwh = max(earned_kwh - now.hours * delivered.dumped_kw[market.carrier], 0.0)
    owed_kwh = -market.quota * fed_kwh
    net_kwh = ledger["net_kwh"] + owed_kwh - earned_kwh
    if market.offset_by == "owed":
        offset_kg = market.offset_kg_per_kwh * owed_kwh
    else:
        offset_kg = market.offset_kg_per_kwh * market.kept_share * max(-net_kwh, 0.0) - ledger["offset_kg"]
    return MarketStep(
        next_ledger(market, ledger, {"net_kwh": owed_kwh - earned_kwh, "offset_kg": offset_kg}, now),
        {"certificates": market.cost(net_kwh) - market.cost(ledger["net_kwh"])},
        {"offset_kg": offset_kg},
        {"earned_kwh": earned_kwh, "owed_kwh": owed_kwh, "net_kwh": net_kwh},
    )
