"""A constraint in the MILP: its bounds, and the pace of a period that outlasts the window.

Each bound is written as a lower one, by multiplying the sum with −1 for `max`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from controllers.model.aims import KEEP, forbid
from controllers.model.blocks.base import build
from controllers.model.blocks.slots import Slots
from controllers.model.guidance import LEEWAY, Carried, LongPlan, either_side
from controllers.model.window import Part, Window
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from scenarios.constraints import EMISSIONS, EXPORT, IMPORT, Constraint, Side, Term
from scenarios.core.clock import Array
from scenarios.core.periods import shares_in_run
from scenarios.messages import Observation
from scenarios.series.steady import value_of

# Among equally cheap plans, a kg of CO₂ off the pace weighs as much as this many kWh.
_KWH_PER_KG = 10.0
# A long-term plan that misses a bound by less has kept it.
_ROUNDING = 1e-6


@build.register
def _constraint(constraint: Constraint, part: Part) -> None:
    """Without a period:   sum[t] + miss[t] ≥ bound[t]"""
    terms = [(term.weight, _amounts(term, part.window)) for term in constraint.terms()]
    slots = Slots(part, constraint.periods(part.window.system.clock)) if constraint.period_h else None
    for side in constraint.sides():
        amounts = [side.sign * sum(weight * own[t] for weight, own in terms) for t in part.steps]
        if slots:
            _PeriodBound(constraint, side, part, slots).add(amounts)
        else:
            _bound_each_step(constraint, side, part, amounts)


def _amounts(term: Term, window: Window) -> Sequence[Expression]:
    """The term's kWh or kg in each step."""
    if term.quantity == EMISSIONS:
        if not term.device:
            return window.total("emissions_kg")
        return window.tallies["emissions_kg"].get(term.device, [0.0] * window.horizon)
    if term.quantity in (IMPORT, EXPORT):
        power_kw = window.part(term.device).block.component(f"{term.quantity}_kw")
    else:
        power_kw = window.flows[term.quantity].get(term.device, [0.0] * window.horizon)
    return [window.hours * power_kw[t] for t in window.steps]


def _bound_each_step(constraint: Constraint, side: Side, part: Part, amounts: list[Expression]) -> None:
    rate, miss = part.each(value_of(side.bound, part.series)), part.var(f"{side.key}_miss")
    part.rows(side.key, lambda t: amounts[t] + miss[t] >= side.sign * part.hours * rate[t])
    if constraint.penalty is None:
        forbid(part, Rank.STORE, sum(miss))
    else:
        part.cost([constraint.penalty * amount for amount in miss])


class _PeriodBound:
    """One bound, in each period that a window touches. Only the last of them can outlast the window.

    A period that ends within the window:   Σ amounts + miss ≥ remaining
    One that outlasts it:                   Σ amounts + later + deferred − advanced + off_pace ≥ remaining

    `remaining` is the bound less what the ledger holds. `later` is the part of it that is left to the time after the
    window: what the long-term plan has there, or else that time's share. With a long-term plan, a little may be
    `deferred` to that time or `advanced` from it, at about that plan's marginal price.
    """

    def __init__(self, constraint: Constraint, side: Side, part: Part, slots: Slots) -> None:
        assert constraint.period_h and isinstance(side.bound, float)
        self.constraint, self.part, self.slots, self.periods = constraint, part, slots, slots.periods
        self.key, self.sign, self.name = side.key, side.sign, f"{part.name}.{side.key}"
        self.bounds = side.sign * side.bound * shares_in_run(part.window.system.clock, constraint.period_h)

    def add(self, amounts: list[Expression]) -> None:
        part, key, count = self.part, self.key, self.slots.count
        remaining, outlasts = part.vector(self._remaining, count), part.vector(self._outlasts, count)
        misses = [part.single_var(f"{key}_miss_{slot}") for slot in range(count)]
        later, off_pace = part.scalar(self._later), part.single_var(f"{key}_off_pace")
        beyond = later + off_pace + (self._moved() if part.window.guidance.expected else 0)
        for slot, steps in enumerate(self.slots.steps_of):
            total = sum(within * amounts[t] for t, within in steps.items())
            eased = outlasts[slot] * beyond + (1 - outlasts[slot]) * misses[slot]
            part.row(f"{key}_{slot}", total + eased >= remaining[slot])
        if (penalty := self.constraint.penalty) is None:
            forbid(part, Rank.STORE, sum(misses))
            # The pace is only an estimate, so it yields to the bounds that fall due within the window.
            forbid(part, Rank.END, off_pace)
        else:
            part.window.window_costs.append(penalty * sum(misses))
            part.window.steering.append(penalty * off_pace)
        rows = [part.block.component(f"{key}_{slot}") for slot in range(count)]
        part.window.carried |= {
            self.name: Carried(amounts, rows),
            f"{self.name}_later": Carried([later]),
            f"{self.name}_missed": Carried([miss + outlasts[k] * off_pace for k, miss in enumerate(misses)]),
        }
        self._prefer_even_pace(amounts)

    def _remaining(self, seen: Observation) -> Array:
        """By slot, for those that the window reaches."""
        first = self.periods.number[seen.step]
        remaining = self.bounds[first : first + self.slots.numbers(seen)[-1] + 1].copy()
        remaining[0] -= self.sign * seen.ledgers[self.part.name].get(self.constraint.sum_key, 0.0)
        return remaining

    def _outlasts(self, seen: Observation) -> Array:
        last = np.arange(self.slots.count) == self.slots.numbers(seen)[-1]
        return np.asarray(last & bool(self.slots.rest(seen)), float)

    def _even_pace(self, seen: Observation) -> Array:
        """By step: what remains of its period, over the steps that remain of it."""
        remaining, first = self._remaining(seen), self.periods.number[seen.step]
        edges = self.periods.edges[first : first + len(remaining) + 1].clip(seen.step)
        return np.asarray((remaining / np.diff(edges))[self.slots.numbers(seen)])

    def _later(self, seen: Observation) -> float:
        plan, rest = self.part.window.guidance.plan, self.slots.rest(seen)
        if not plan:
            return float(self._even_pace(seen)[-1]) * len(rest)
        planned = plan.during(self._planned(plan), rest)
        return float(planned.sum() + plan.values[f"{self.name}_later"][0] * (len(planned) < len(rest)))

    def _planned(self, plan: LongPlan) -> Array:
        """For each step of the long-term plan, its amount in one of the window's steps."""
        return plan.values[self.name][: plan.length] / plan.ratio

    def _moved(self) -> Expression:
        """deferred − advanced. No more is deferred than a share of what the long-term plan has shown room for."""
        part, number = self.part, self.periods.number

        def offer(seen: Observation) -> tuple[float, ...]:
            plan, rest = part.window.guidance.plan, self.slots.rest(seen)
            if not plan or not len(planned := plan.during(self._planned(plan), rest)):
                return 0.0, 0.0, 0.0, 0.0
            slot = min(number[rest.start] - number[plan.first_step], len(plan.duals[self.name]) - 1)
            if plan.values[f"{self.name}_missed"][slot] > _ROUNDING:
                return 0.0, 0.0, 0.0, 0.0
            room, size = (self._planned(plan).max() - planned).sum(), np.abs(planned).sum()
            return LEEWAY * min(room, size), LEEWAY * size, *either_side(abs(plan.duals[self.name][slot]))

        most_deferred, most_advanced, costs, earns = part.vector(offer, 4)
        deferred = part.single_var(f"{self.key}_deferred", 0, most_deferred)
        advanced = part.single_var(f"{self.key}_advanced", 0, most_advanced)
        part.window.steering.append(costs * deferred - earns * advanced)
        return deferred - advanced

    def _prefer_even_pace(self, amounts: list[Expression]) -> None:
        """Of equally cheap plans, take the one that lags least behind the even pace.

        ahead[t] − behind[t] = Σ (amount − pace) over the period's steps up to t
        """
        part, pace = self.part, self.part.vector(self._even_pace)
        goes_on = part.vector(lambda seen: np.diff(self.slots.numbers(seen), prepend=-1) == 0)
        ahead, behind = part.var(f"{self.key}_ahead"), part.var(f"{self.key}_behind")
        lead = [0, *(ahead[t] - behind[t] for t in part.steps)]
        part.rows(f"{self.key}_lead", lambda t: lead[t + 1] == goes_on[t] * lead[t] + amounts[t] - pace[t])
        weight = KEEP / max(map(abs, self.constraint.sum.values())) / part.window.horizon
        part.window.ties.append(weight * (_KWH_PER_KG if self.constraint.unit == "kg" else 1) * sum(behind))
