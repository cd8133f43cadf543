"""A plan's marginal prices: of each carrier, and of each network limit that holds it back."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from controllers.model.plan import LimitPrice, Plan
from controllers.model.window import Window
from controllers.slp.planner import NetworkPlanner
from controllers.solver.compiler import Program
from controllers.solver.duals import PricedRows
from controllers.solver.problem import MilpProblem, Solution
from scenarios.columns import (
    MARGINAL_PRICE,
)
from scenarios.core.clock import Array
from scenarios.messages import Observation

_NOISE_KW = 1e-5
_NOISE_PER_KWH = 1e-9


class MarginalPrices:
    """The duals of the balances, for a kWh more of demand. With several outcomes, it is a kWh more in each."""

    def __init__(self, program: Program, windows: Sequence[Window]) -> None:
        system = windows[0].system
        carriers, self._hours = system.scenario.used_carriers(), windows[0].hours
        self.columns = [MARGINAL_PRICE + carrier for carrier in carriers]
        places = {
            id(one): at for all_ in (program.constraints, program.variables) for at, one in enumerate(all_)
        }
        blocks = [[window.part(f"carriers.{carrier}").block for carrier in carriers] for window in windows]
        # Each by outcome, carrier and step.
        self._balance, self._deficit, self._unserved, self._dumped = (
            np.array(
                [[[places[id(one)] for one in b.component(name).values()] for b in own] for own in blocks]
            )
            for name in ("balance", "deficit_kw", "unserved_kw", "dumped_kw")
        )
        self._may_shed = np.array([[carrier in system.penalties.may_shed] for carrier in carriers])
        self._unserved_price = np.array([[system.penalties.unserved_per_kwh[c]] for c in carriers])
        self._dump_price = np.array([[system.penalties.dump_per_kwh[c]] for c in carriers])

    def rows(self, steps: int) -> PricedRows:
        """Return the balances of the first steps, with one group for each carrier."""
        return PricedRows(*(places[..., :steps].swapaxes(0, 1) for places in (self._balance, self._deficit)))

    def of_step(self, plan: Plan | None, step: int) -> dict[str, float]:
        """By column; NaN for no price."""
        found = dict.fromkeys(self.columns, math.nan)
        for column, prices in plan.prices.items() if plan else ():
            if (
                plan
                and (ahead := step - plan.first_step) < len(prices)
                and (price := prices[ahead]) is not None
            ):
                found[column] = price
        return found

    def added_to(
        self,
        plan: Plan,
        solution: Solution | MilpProblem | None,
        seen: Observation,
        planners: Mapping[str, NetworkPlanner],
    ) -> Plan:
        """The plan with the prices of its solution, for the steps that `rows` was asked for."""
        if not isinstance(solution, Solution) or not solution.duals or not solution.problem:
            return plan
        prices = solution.duals.priced.swapaxes(0, 1) / self._hours
        steps = prices.shape[2]
        # A default price is not in the duals, but a kWh more would be booked at it.
        for slacks, price in ((self._dumped, -self._dump_price), (self._unserved, self._unserved_price)):
            own = slacks[..., :steps]
            if np.count_nonzero(used := solution.x[own] > _NOISE_KW):
                weights = [one.probability for one in seen.outcomes] if len(prices) > 1 else [1.0]
                ranked = solution.problem.aims.rank[own] > 0
                prices = np.where(ranked & used, np.reshape(weights, (-1, 1, 1)) * price, prices)
        total = prices.sum(axis=0)
        # At a stated price, more demand could always be shed.
        total = np.where(self._may_shed, np.fmin(total, self._unserved_price), total)
        rows = [[None if math.isnan(price) else price for price in row] for row in total.tolist()]
        limits = self._of_limits(solution.duals.rows, planners, steps)
        return replace(plan, prices=dict(zip(self.columns, rows, strict=True)), limit_prices=limits)

    def _of_limits(
        self, duals: Array, planners: Mapping[str, NetworkPlanner], steps: int
    ) -> list[LimitPrice]:
        """Those that the plan keeps at a cost in its first steps. One that it breaks all the same has no price."""
        sums: dict[tuple[int, str, str], Array] = {}
        for carrier, planner in planners.items():
            added = planner.added
            savings = -duals[added.limit_rows.start : added.limit_rows.stop]
            for row in np.flatnonzero(savings > _NOISE_PER_KWH * self._hours).tolist():
                limit, ahead = added.rows[added.limit_rows[row]]
                if ahead < steps and not planner.binding[planner.step + ahead].get(limit):
                    key = planner.step + ahead, carrier, limit
                    sums[key] = sums.get(key, 0.0) + savings[row] / self._hours * added.moves[row]
        return [LimitPrice(*key, *prices.tolist()) for key, prices in sorted(sums.items())]
