"""The capital cost of a run, and the levelised cost of its product.

    capital_cost = Σ cost·r/(1 − (1 + r)⁻ⁿ)·hours/8760,   fixed_upkeep_cost = Σ cost·fixed_upkeep·hours/8760
    levelised cost = (capital_cost + fixed_upkeep_cost + total_cost + terminal value + the product's sales)/delivered

r is `discount_rate`, and n a device's lifetime in years. The run stands for every year of those lifetimes. So of a
billing period that it holds only in part, the levelised cost counts only that share of the demand charge.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from cosim.output.terminal_value import terminal_value
from scenarios.core.notices import Minor
from scenarios.core.periods import Calendar, shares_in_run
from scenarios.devices.investment import YEAR_H, in_money
from scenarios.devices.storage import UNSERVED_USE
from scenarios.devices.supply import demand_charges
from scenarios.markets.base import Ladder
from scenarios.messages import State
from scenarios.settings.product import takers
from scenarios.study import Study
from scenarios.units.hydrogen import KWH_PER_KG
from simulators.devices.demand_charge import OUTSIDE_RUN

# Less than this is the solver's rounding.
_LEAST_KWH = 1e-3


def add_capital(study: Study, states: Mapping[str, State], summary: dict[str, Any]) -> None:
    scenario, years = study.scenario, summary["steps"] * summary["step_h"] / YEAR_H
    totals = {"capital_cost": 0.0, "fixed_upkeep_cost": 0.0}
    for name, device in scenario.devices.items():
        if investment := device.investment:
            cost = in_money(investment.cost, device.ratings())
            shares = (investment.annuity_factor(scenario.discount_rate), investment.fixed_upkeep)
            for key, share in zip(totals, shares, strict=True):
                summary["devices"][name][key] = cost * share * years
                totals[key] += cost * share * years
    summary |= totals
    if scenario.product:
        summary |= _levelised(study, scenario.product, summary)
        if summary["levelised_cost_per_kwh"] is not None:
            summary["notices"] += [*_charges_counted_in_full(study, states), *_tiers_granted_in_full(study)]


def _charges_counted_in_full(study: Study, states: Mapping[str, State]) -> Iterator[str]:
    """Name each part of a billing period whose share is not recorded. A checkpoint of 0.2 does not hold it."""
    for name, charge in demand_charges(study.scenario.devices).items():
        if _part_periods(study, charge.period_h) > len(states[name].get(OUTSIDE_RUN, ())):
            yield (
                f"product: The levelised cost is too high. The run holds the first billing period of {name} only "
                "in part, but its demand charge counts in full, because an earlier release ran that period. "
                "Run the scenario again from its start."
            )


def _tiers_granted_in_full(study: Study) -> Iterator[str]:
    for name, market in study.scenario.markets.items():
        if isinstance(market, Ladder) and market.period_h:
            has_tiers = any(
                len({price for _, price in side}) > 1 for side in (market.buying(), market.selling())
            )
            if has_tiers and _part_periods(study, market.period_h):
                yield (
                    f"product: The run holds a period of markets.{name} only in part, but gets its full tiers. "
                    "So the levelised cost may differ from that of whole periods. Run whole periods."
                )


def _part_periods(study: Study, period_h: float | Calendar) -> int:
    return int((shares_in_run(study.clock, period_h) < 1 - 1e-9).sum())


def _levelised(study: Study, product: str, summary: Mapping[str, Any]) -> dict[str, Any]:
    devices, booked = takers(study.scenario.devices, product), summary["devices"]
    kwh = _own_loads_kwh(study, product, summary["steps"]) - summary["unserved_kwh"][product]
    for name in devices:
        own = booked[name]
        kwh += (
            own.get("use_kwh", 0.0) + own.get(UNSERVED_USE, 0.0)
            if "use_kwh" in own
            else -own["energy_kwh"][product]
        )
    per_kwh, notices = None, list(summary["notices"])
    if kwh < _LEAST_KWH:
        notices.append(Minor(f"product: No {product} was delivered, so it has no levelised cost."))
    elif summary["status"] == "complete":
        sales = -sum(booked[name]["cost"] for name, device in devices.items() if device.takes_remainder)
        outside_run = sum(own.get("demand_charge_outside_run", 0.0) for own in booked.values())
        operating = summary["total_cost"] - outside_run + terminal_value(study, summary) + sales
        per_kwh = (summary["capital_cost"] + summary["fixed_upkeep_cost"] + operating) / kwh
        penalties = sum(summary["costs"].get(part, 0.0) for part in ("unserved", "dumped"))
        if penalties > 1e-3 * abs(per_kwh) * kwh:
            notices.append(
                f"product: The levelised cost includes {penalties:,.2f} {summary['currency']} for "
                "unserved or dumped energy. Remove their cause, or check those prices."
            )
    found = {"product": product, "product_kwh": kwh, "levelised_cost_per_kwh": per_kwh, "notices": notices}
    if product in study.scenario.hydrogen_carriers():
        per_kg = None if per_kwh is None else per_kwh * KWH_PER_KG
        found |= {"product_kg": kwh / KWH_PER_KG, "levelised_cost_per_kg": per_kg}
    return found


def _own_loads_kwh(study: Study, carrier: str, steps: int) -> float:
    """What the loads within a network asked for. Its column `own_loads` is net of its generators."""
    if not (network := study.networks.get(carrier)):
        return 0.0
    factors = network.factors({key: reading.values[:steps] for key, reading in study.readings.items()})
    return float(network.own_power_kw(factors)[0].sum()) * study.clock.step_h
