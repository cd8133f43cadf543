"""What the summary says of constraints and reserves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim.output.totals import Totals
from scenarios.columns import (
    cost_column,
    setpoint_column,
)
from scenarios.core.notices import Minor, some
from scenarios.markets.reserves import AWARD
from scenarios.study import Study
from scenarios.units.hydrogen import KWH_PER_KG


def add_commitments(study: Study, totals: Totals, summary: dict[str, Any]) -> None:
    if study.scenario.constraints:
        summary["constraints"] = {
            name: _constraint(study, totals, name) for name in study.scenario.constraints
        }
        summary["notices"] += [*_paced_evenly(study, totals), *_misses(study, summary["constraints"])]
    for path in study.scenario.reserves():
        name = path.rpartition(".")[2]
        summary.setdefault("reserves", {})[name] = _reserve(study, totals, path)
        summary["notices"] += _reserve_notices(study, totals, name, path)


def _reserve(study: Study, totals: Totals, path: str) -> dict[str, float]:
    hours = study.clock.step_h
    return {
        "cost": totals.sum(cost_column(path)),
        "held_kw_h": totals.sum(f"{path}.held_kw") * hours,
        "shortfall_kw_h": totals.sum(f"{path}.shortfall_kw") * hours,
        "shortfall_steps": totals.count(f"{path}.shortfall_kw"),
        "net_activated_kwh": totals.sum(f"{path}.activated_kw") * hours,
    }


def _reserve_notices(study: Study, totals: Totals, name: str, path: str) -> Iterator[str]:
    product = study.scenario.reserves()[path]
    if steps := totals.count(f"{path}.shortfall_kw"):
        text = f"The reserve {name} fell short in {steps:,} of {totals.steps:,} steps"
        text += f", by up to {totals.peak(f'{path}.shortfall_kw'):,.1f} kW."
        stated = "shortfall_price_per_kw_per_h" in product.model_fields_set
        yield (
            Minor(text)
            if stated
            else f"{text} Nothing is charged for that. To count it, set shortfall_price."
        )
    if hours := totals.sum(f"{path}.lowered_h"):
        yield (
            f"The bids for {hours:g} h of the reserve {name} were lowered to the lowest bid of their "
            "block. Send one bid for each block."
        )
    if hours := totals.sum(f"{path}.refused_h"):
        yield (
            f"The bids for {hours:g} h of the reserve {name} lay below min_bid, and got no award. Bid at "
            "least min_bid, or 0."
        )
    if (
        product.price_per_kw_per_h
        and totals.steps
        and not totals.count(setpoint_column(path, AWARD))
        and "controller.gap" not in totals.places
    ):
        yield (
            f"The controller made no bid for the reserve {name}, so the reserve earned nothing. To count "
            "that income, use a controller that bids, such as milp."
        )


def _constraint(study: Study, totals: Totals, name: str) -> dict[str, float]:
    scenario = study.scenario
    constraint = scenario.constraints[name]
    key = f"missed_{constraint.unit}"
    figures = {
        "misses": totals.count(f"constraints.{name}.{key}"),
        key: totals.sum(f"constraints.{name}.{key}"),
        "cost": totals.sum(f"constraints.{name}.cost"),
    }
    if constraint.counts_hydrogen(scenario.devices, scenario.hydrogen_carriers()):
        figures["missed_kg"] = figures[key] / KWH_PER_KG
    return figures


def _paced_evenly(study: Study, totals: Totals) -> Iterator[str]:
    settings, clock = study.scenario.controller, study.clock
    if "controller.gap" not in totals.places:
        return
    steps, key, remedy = settings.horizon_steps(clock), "horizon", ", or set controller.long_term"
    if settings.long_term:
        steps, key, remedy = settings.long_term.horizon_steps(clock), "long_term.horizon", ""
    names = [
        n for n, c in study.scenario.constraints.items() if np.diff(c.periods(clock).edges).max() > steps
    ]
    if names:
        yield (
            f"The period of {some(names)} is longer than the plans of {steps * clock.step_h:g} h, so what "
            "remains of it is spread evenly over time. The cost may be too high. Lengthen "
            f"controller.{key}{remedy}."
        )


def _misses(study: Study, figures: dict[str, dict[str, float]]) -> Iterator[str]:
    for name, constraint in study.scenario.constraints.items():
        if count := (own := figures[name])["misses"]:
            amount = f"{own['missed_kg']:,.2f} kg" if "missed_kg" in own else f"{own['missed_kwh']:,.2f} kWh"
            times = f"{count:,} {'period' if constraint.period_h else 'step'}{'s' * (count > 1)}"
            text = f"The constraint {name} is missed in {times}, by {amount} in all."
            if constraint.penalty is None:
                yield f"{text} Nothing is charged for that. To count it in the total cost, set a penalty."
            else:
                yield Minor(
                    f"{text} The total cost includes {own['cost']:,.2f} {study.scenario.currency} for that."
                )
