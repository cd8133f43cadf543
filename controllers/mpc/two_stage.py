"""What the controllers that plan for several outcomes have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from controllers.base import System
from controllers.model.plan import Plan
from controllers.mpc.milp import Compiled, Constrain, MilpController
from controllers.mpc.nonanticipativity import NonAnticipativity
from controllers.solver.extension import Columns
from controllers.solver.problem import MilpProblem, Solution
from scenarios.core.clock import Array
from scenarios.devices.supply import steps_to_order
from scenarios.messages import Observation, Outcome


@dataclass(frozen=True)
class TwoStage:
    """A window for each outcome. Outcome k costs `costs[k]·x + constants[k]`.

    `problem` has its ranks and ties, but no cost yet.
    """

    problem: MilpProblem
    costs: sparse.csr_array
    constants: Array
    probabilities: Array
    # The decisions that all outcomes share.
    shared: Columns

    def costs_at(self, x: Array) -> Array:
        return np.asarray(self.costs @ x[: self.costs.shape[1]] + self.constants)

    def weighted(self, problem: MilpProblem, weights: Array) -> MilpProblem:
        """The problem, or an extension of it, with Σ weight·cost added to its objective."""
        added = np.pad(weights @ self.costs, (0, len(problem.cost) - self.costs.shape[1]))
        return replace(
            problem, cost=problem.cost + added, offset=problem.offset + float(weights @ self.constants)
        )


class TwoStageController(MilpController):
    """Decides now what must be decided now, and lets each outcome have its own plan for the rest."""

    def start(self, system: System) -> None:
        self.count = max(system.scenario.forecast.outcome_count, 1)
        # By horizon: how its windows are tied together.
        self._stages: dict[int, NonAnticipativity] = {}
        super().start(system)

    def solver_gap(self) -> float:
        return self.settings.gap

    def solve(self, stages: TwoStage) -> tuple[Solution, Mapping[str, float]]:
        """The best plan, and figures of the solve to record."""
        raise NotImplementedError

    def risk(self, costs: Array, probabilities: Array) -> float:
        """What is minimised, from the outcomes' costs."""
        raise NotImplementedError

    def describe(self, costs: Array, probabilities: Array) -> dict[str, float]:
        """Figures of the outcomes' costs to record."""
        return {"expected_cost": float(probabilities @ costs), "highest_cost": float(costs.max())}

    def figure_names(self) -> list[str]:
        return list(self.describe(np.zeros(1), np.ones(1)))

    def build(self, horizon: int) -> Compiled:
        model, windows = self.build_windows(self.count, horizon)
        compiled = self.compile(model, windows, None, self.solver_gap())
        self._stages[horizon] = NonAnticipativity(compiled.program, windows, self.replan)
        return compiled

    def solve_window(self, observation: Observation, constrain: Constrain) -> tuple[Plan, Array]:
        compiled, outcomes = self.compiled, observation.outcomes or (Outcome(1.0, observation.forecast),)
        nonanticipativity = self._stages[compiled.windows[0].horizon]
        views = [replace(observation, forecast=outcome.series) for outcome in outcomes]
        probabilities = np.array([outcome.probability for outcome in outcomes])
        problem = compiled.aims.added_to(self.update(views), probabilities, costed=False)
        problem, shared = nonanticipativity.add(
            problem, observation, probabilities, self._steps_to_send(observation)
        )
        own, constants = compiled.aims.objectives()
        costs = sparse.csr_array((own.data, own.indices, own.indptr), shape=(self.count, len(problem.cost)))
        price = nonanticipativity.move_price(views)
        for moves in shared.moves.values():
            entries = (
                np.full(moves.size, price),
                moves.ravel(),
                np.arange(self.count + 1) * moves[0].size,
            )
            costs = costs + sparse.csr_array(entries, shape=costs.shape)
        columns = np.concatenate([np.zeros(0, dtype=np.intp), *shared.columns])
        solution, figures = self.solve(
            TwoStage(constrain(problem, views), costs, constants, probabilities, columns)
        )
        x, reader = solution.x, compiled.reader
        money = compiled.aims.money(x)
        table = shared.table(reader.tables(x, observation), probabilities, x)
        figures = {**figures, **self.describe(money, probabilities)}
        table = reader.finish(table, observation, done=shared.available_kw)
        return Plan(observation.step, table, self.risk(money, probabilities), solution.gap, figures), x

    def _steps_to_send(self, seen: Observation) -> int:
        """The steps until the next plan, which an order brings forward."""
        steps = min(seen.steps_left, self.replan - seen.step % self.replan)
        due = (t for t in range(1, steps) if steps_to_order(self.ordered, self.system.clock, seen.step + t))
        return next(due, steps)
