"""The distributionally robust controller, solved by column-and-constraint generation."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from controllers.base import Controller, System, make_controller
from controllers.mpc.two_stage import TwoStage, TwoStageController
from controllers.solver.extension import Extension
from controllers.solver.problem import MilpProblem, PlanningError, Solution, relative_gap
from scenarios.core.clock import Array
from scenarios.settings.control import RobustSettings

logger = logging.getLogger("cosim")

# Each solve must be finer than the gap between the bounds that it is to close.
_SOLVER_SHARE_OF_GAP = 0.25


def worst_probabilities(costs: Array, given: Array, radius_1: float, radius_inf: float) -> Array:
    """max Σ p·cost   with   Σ |p − given| ≤ radius_1,   |p − given| ≤ radius_inf,   Σ p = 1,   p ≥ 0

    Probability moves from the cheapest outcomes to the dearest for as long as that raises the cost.
    """
    worst, order = given.copy(), np.argsort(costs, kind="stable").tolist()
    can_give, can_take = np.minimum(given, radius_inf), np.full(len(given), min(radius_inf, 1.0))
    left, low, high = radius_1 / 2, 0, len(order) - 1
    while left > 0 and low < high and costs[cheap := order[low]] < costs[dear := order[high]]:
        moved = min(left, can_give[cheap], can_take[dear])
        worst[cheap] -= moved
        worst[dear] += moved
        can_give[cheap] -= moved
        can_take[dear] -= moved
        left -= moved
        low, high = low + int(can_give[cheap] <= 0), high - int(can_take[dear] <= 0)
    return worst


class RobustController(TwoStageController):
    """min over the shared decisions, max over the probabilities p, of Σ p·(each outcome's least cost)

    The master holds each outcome's window, and one constraint for each p found so far. It gives a lower bound.
    With its shared decisions fixed, the outcomes' least costs and the worst p for them give an upper bound.
    """

    def start(self, system: System) -> None:
        given = system.scenario.controller
        if not isinstance(given, RobustSettings):
            raise ValueError(
                "this controller takes its radii from the scenario. Set controller.type to robust."
            )
        self.radii = given.radii(system.scenario.forecast)
        # The lower and upper bound after each iteration of the latest plan.
        self.bounds: list[tuple[float, float]] = []
        super().start(system)

    def solver_gap(self) -> float:
        return _SOLVER_SHARE_OF_GAP * self.settings.gap

    def figure_names(self) -> list[str]:
        worst = [f"worst_probability_{number}" for number in range(self.count)]
        return [*super().figure_names(), "lower_bound", "upper_bound", "iterations", *worst]

    def risk(self, costs: Array, probabilities: Array) -> float:
        return float(worst_probabilities(costs, probabilities, *self.radii) @ costs)

    def solve(self, stages: TwoStage) -> tuple[Solution, Mapping[str, float]]:
        solver, deadline = self.compiled.solver, time.monotonic() + self.settings.time_limit_h * 3600
        found, lower, self.bounds = [stages.probabilities], -math.inf, []
        best: tuple[float, Array, Array] | None = None
        while True:
            problem = _master(stages, found)
            try:
                master = solver.solve(problem)
            except PlanningError:
                if best is None:
                    raise
                break
            lower = max(lower, master.bound)
            judged = [self._judge(stages, master.x)]
            # The master leaves an outcome as it likes only where its weight is 0, or may have become 0.
            if min(p.min() for p in found) < 1e-9:
                with contextlib.suppress(PlanningError):
                    judged.insert(
                        0, self._judge(stages, solver.solve(_recourse(stages, problem, master.x)).x)
                    )
            best = min([*judged, best] if best else judged, key=lambda plan: plan[0])
            self.bounds.append((lower, best[0]))
            logger.debug("Robust plan, iteration %d: from %.8g to %.8g.", len(self.bounds), lower, best[0])
            new = next((p for _, p, _ in judged if not any(np.allclose(p, q, 0, 1e-12) for q in found)), None)
            gap = relative_gap(best[0], lower, stages.problem.own_cost(best[2]))
            if new is None or gap <= self.settings.gap or time.monotonic() > deadline:
                break
            found.append(new)
        # Its duals are the prices under the worst probabilities.
        solver.last = master
        upper, worst, x = best
        figures = {"lower_bound": lower, "upper_bound": upper, "iterations": float(len(self.bounds))}
        figures |= {f"worst_probability_{number}": p for number, p in enumerate(worst.tolist())}
        return Solution(x, upper, relative_gap(upper, lower, stages.problem.own_cost(x)), lower), figures

    def _judge(self, stages: TwoStage, x: Array) -> tuple[float, Array, Array]:
        """A plan's cost under the probabilities that are worst for it, those probabilities, and the plan."""
        problem, costs = stages.problem, stages.costs_at(x)
        worst, x = worst_probabilities(costs, stages.probabilities, *self.radii), x[: len(problem.cost)]
        return float(worst @ costs + problem.cost @ x + problem.offset), worst, x


def _master(stages: TwoStage, found: list[Array]) -> MilpProblem:
    """min Σ p₀·cost + premium   with   premium ≥ Σ (p − p₀)·cost for each p found, p₀ among them"""
    more = Extension(stages.problem)
    premium, shifts = more.columns(1, 0), np.array(found)[1:] - stages.probabilities
    terms = (sparse.csr_array(shifts) @ stages.costs, (-1.0, premium.repeat(len(shifts))))
    more.rows(len(shifts), -np.inf, -shifts @ stages.constants, *terms)
    problem = more.problem()
    problem.cost[premium] = 1.0
    return stages.weighted(problem, stages.probabilities)


def _recourse(stages: TwoStage, master: MilpProblem, x: Array) -> MilpProblem:
    """Each outcome's least cost after the shared decisions. It keeps the master's shape, and so its basis."""
    lower, upper, row_upper = master.lower.copy(), master.upper.copy(), master.row_upper.copy()
    lower[stages.shared] = upper[stages.shared] = x[stages.shared]
    row_upper[len(stages.problem.row_upper) :] = np.inf
    plain = replace(master, cost=np.append(stages.problem.cost, 1.0), offset=stages.problem.offset)
    count = len(stages.probabilities)
    weights = np.maximum(stages.probabilities, 0.1 / count)
    return stages.weighted(replace(plain, lower=lower, upper=upper, row_upper=row_upper), weights)


@make_controller.register
def _robust(settings: RobustSettings) -> Controller:
    return RobustController()
