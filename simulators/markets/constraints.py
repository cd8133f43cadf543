"""The ledger of a constraint. A miss is recorded in the last step of its period.

    sum = Σ over the period's steps and the terms of weight·amount
    miss = max(min − sum, 0) + max(sum − max, 0)        cost = penalty·miss

A term's amount is a flow times the step's length, or the CO₂ of the step. Without `period`, each step is a period.
"""

from __future__ import annotations

from collections.abc import Mapping

from scenarios.constraints import EMISSIONS, EXPORT, IMPORT, Constraint, Term
from scenarios.messages import State, Violation
from simulators.devices.base import Moment
from simulators.markets.base import Delivered, MarketStep

# A miss below this share of the bound, plus one watt or one gram an hour, is rounding and no violation.
_TOLERANCE, _LEAST_RATE = 1e-4, 1e-3


def opening_ledger(constraint: Constraint) -> State:
    return {constraint.sum_key: 0.0} if constraint.period_h else {}


def record(name: str, constraint: Constraint, ledger: State, delivered: Delivered, now: Moment) -> MarketStep:
    """Add one step to the ledger, and judge the period if the step ends it."""
    key, periods = constraint.sum_key, constraint.periods(now.clock)
    amounts = [term.weight * _amount(term, delivered, now.hours) for term in constraint.terms()]
    total, closes = ledger.get(key, 0.0) + sum(amounts), periods.close_with(now.step)
    # A period's sum is shown as an amount, and a step's as a rate.
    shown = 1.0 if constraint.period_h else 1 / now.hours
    readings, missed, violations = {key: total * shown}, 0.0, []
    for side in constraint.sides():
        bound = constraint.bound_at(side, now.clock, now.step, now.__getitem__)
        readings[key.replace("sum", side.key, 1)] = bound * shown
        hours = (now.step + 1 - periods.start(now.step)) * now.hours
        rounding = _TOLERANCE * max(abs(bound), *map(abs, amounts)) + _LEAST_RATE * hours
        if closes and (miss := side.sign * (bound - total)) > rounding:
            missed += miss
            violations.append(Violation("constraints", name, key, total * shown, bound * shown))
    readings[f"missed_{constraint.unit}"] = missed
    costs: Mapping[str, float] = {}
    if constraint.penalty is not None:
        readings["cost"] = constraint.penalty * missed
        costs, violations = {"penalties": readings["cost"]}, []
    after = opening_ledger(constraint) if closes else {key: total}
    return MarketStep(after, costs, readings=readings, violations=tuple(violations))


def _amount(term: Term, delivered: Delivered, hours: float) -> float:
    if term.quantity == EMISSIONS:
        by_device = delivered.emissions_kg
        return by_device[term.device] if term.device else sum(by_device.values())
    flows_kw = delivered.flows_kw[term.device]
    if term.quantity in (IMPORT, EXPORT):
        return max((1 if term.quantity == IMPORT else -1) * sum(flows_kw.values()), 0.0) * hours
    return flows_kw[term.quantity] * hours
