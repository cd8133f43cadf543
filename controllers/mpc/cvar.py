"""The controller that weighs the expected cost against the conditional value at risk."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from controllers.base import Controller, System, make_controller
from controllers.mpc.two_stage import TwoStage, TwoStageController
from controllers.solver.extension import Extension
from controllers.solver.problem import Solution
from scenarios.core.clock import Array
from scenarios.settings.control import CvarSettings

# With no weight at all on the mean, the plan could waste money in the cheaper outcomes.
_LEAST_MEAN_WEIGHT = 1e-4


class CvarController(TwoStageController):
    """(1 − λ)·Σ p·cost + λ·(ζ + Σ p·κ/(1 − α)),   κ ≥ cost − ζ,   κ ≥ 0

    λ is `risk_weight` and α is `confidence`.
    """

    def start(self, system: System) -> None:
        given = system.scenario.controller
        own = given if isinstance(given, CvarSettings) else CvarSettings()
        self.weight, self.tail = own.risk_weight, 1 - own.confidence
        super().start(system)

    def solve(self, stages: TwoStage) -> tuple[Solution, Mapping[str, float]]:
        weight, problem = min(self.weight, 1 - _LEAST_MEAN_WEIGHT), stages.problem
        if weight:
            more = Extension(problem)
            threshold, excess = more.columns(1), more.columns(self.count, 0)
            terms = (stages.costs, (-1.0, threshold.repeat(self.count)), (-1.0, excess))
            more.rows(self.count, -np.inf, -stages.constants, *terms)
            problem = more.problem()
            problem.cost[threshold] = weight
            problem.cost[excess] = weight * stages.probabilities / self.tail
        return self.compiled.solver.solve(stages.weighted(problem, (1 - weight) * stages.probabilities)), {}

    def describe(self, costs: Array, probabilities: Array) -> dict[str, float]:
        # The best ζ is one of the costs.
        cvar = (costs + np.maximum(costs - costs[:, None], 0) @ probabilities / self.tail).min()
        return {**super().describe(costs, probabilities), "cvar": float(cvar)}

    def risk(self, costs: Array, probabilities: Array) -> float:
        figures = self.describe(costs, probabilities)
        return (1 - self.weight) * figures["expected_cost"] + self.weight * figures["cvar"]


@make_controller.register
def _cvar(settings: CvarSettings) -> Controller:
    return CvarController()
