"""The plans behind the orders, for the shorter windows that follow. See docs/time-scales.md.

An order is placed by a plan that reaches to its end. A later window that ends within the ordered time would not know
what the energy was bought for. So it takes its stores' end levels and their marginal values from that plan.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from controllers.base import System
from controllers.model.guidance import Guidance, LongPlan
from controllers.model.plan import Plan, PlanReader
from controllers.model.window import Window
from controllers.solver.compiler import Program
from controllers.solver.problem import Solution
from scenarios.columns import (
    planned_column,
)
from scenarios.core.clock import Indices
from scenarios.long_term import order_reaches
from scenarios.messages import Observation

_LEVEL = ".level_kwh"


class OrderPlans:
    """Passes each plan whose orders reach beyond the usual window to the `guidance`."""

    def __init__(self, system: System, guidance: Guidance) -> None:
        self._guidance, horizon = guidance, system.scenario.controller.horizon_steps(system.clock)
        # By the step of a gate, how many steps its orders reach, where that is more than the horizon.
        self._reaches = {
            gate: n for gate, n in order_reaches(system.scenario, system.clock).items() if n > horizon
        }
        guidance.follows_orders = bool(self._reaches)
        # By horizon and store, the rows of its energy balance, by stochastic scenario and step.
        self._rows: dict[int, dict[str, Indices]] = {}

    def record(
        self,
        seen: Observation,
        plan: Plan,
        solution: Solution,
        program: Program,
        windows: Sequence[Window],
        reader: PlanReader,
    ) -> None:
        """Keep the stores' levels and marginal values. With stochastic scenarios, both are expected values."""
        if not (steps := self._reaches.get(seen.step)) or not solution.duals:
            return
        if (horizon := windows[0].horizon) not in self._rows:
            self._rows[horizon] = _balance_rows(program, windows)
        levels, duals = {}, {}
        for name, rows in self._rows[horizon].items():
            planned_kwh = reader.trajectory(plan, planned_column(name, "level_kwh"))[:steps]
            levels[name + _LEVEL] = np.append(seen.states[name]["level_kwh"], planned_kwh)
            duals[name + _LEVEL] = solution.duals.rows[rows[:, :steps]].sum(axis=0)
        self._guidance.add_order_plan(LongPlan(seen.step, 1, steps, 0.0, levels, duals))


def _balance_rows(program: Program, windows: Sequence[Window]) -> dict[str, Indices]:
    places = {id(row): place for place, row in enumerate(program.constraints)}
    return {
        key.removesuffix(_LEVEL): np.array(
            [[places[id(row)] for row in one.carried[key].rows] for one in windows]
        )
        for key in windows[0].carried
        if key.endswith(_LEVEL)
    }
