"""What the planner learns from the networks' verdicts. See docs/redispatch.md."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from controllers.base import System
from controllers.model.window import Window
from controllers.redispatch.cut_manager import CutManager
from controllers.redispatch.losses import Losses
from controllers.solver.compiler import Program
from controllers.solver.problem import Problem, Solution
from scenarios.core.clock import Array
from scenarios.devices.renewable import Renewable
from scenarios.messages import Observation, State, Verdict

# A plan is loosened only while this many rounds remain to repair what that may break.
_ROUNDS_IN_HAND = 5


class Redispatch:
    """The planner's memory of the networks."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.managers: dict[str, CutManager] = {}
        self._looks_ahead = system.scenario.controller.networks
        self._renewables = {n: d for n, d in system.scenario.devices.items() if isinstance(d, Renewable)}
        self._losses = {carrier: Losses() for carrier in system.networks}
        self._step = self._rounds = 0
        self._cut_off: frozenset[str] = frozenset()

    def attach(self, program: Program, windows: Sequence[Window]) -> None:
        """Called once for each program that is built, with one window for each outcome."""
        self._window = windows[0]
        earlier = {carrier: manager.save_state() for carrier, manager in self.managers.items()}
        self.managers = {
            c: CutManager(self.system, c, program, windows) for c in sorted(self.system.networks)
        }
        for carrier, state in earlier.items():
            self.managers[carrier].load_state(state)
            self.managers[carrier].begin_step(self._step)

    def begin_step(self, observation: Observation) -> bool:
        """Called first in every step. Return whether to plan now, although no plan is due."""
        self._step, self._rounds, verdict = observation.step, 0, observation.verdict
        self._cut_off = _cut_off(verdict)
        measured_kw = _measured_losses(verdict)
        for carrier, manager in self.managers.items():
            manager.begin_step(observation.step)
            self._losses[carrier].begin_step(measured_kw.get(carrier), observation.step_h)
        switched = [manager.switched(verdict) for manager in self.managers.values()]
        return any(switched) and self._looks_ahead

    def losses_kw(self, carrier: str, observation: Observation) -> Array:
        """The losses to plan for: the latest measured for the present step, and the recent mean after it."""
        return self._losses[carrier].ahead_kw(self._window.length(observation))

    def constrain(self, problem: Problem, views: Sequence[Observation]) -> Problem:
        """Add what was learned to a window's problem."""
        for manager in self.managers.values():
            problem = manager.constrain(problem, views, self._window.length(views[0]))
        return problem

    def planned(self, solution: Solution) -> None:
        """Called with the solution of the problem that `constrain` last gave."""
        for carrier, manager in self.managers.items():
            manager.planned(solution.x)
            self._losses[carrier].planned(self._step)

    def learn(self, observation: Observation, verdict: Verdict) -> bool:
        """Take in the verdict on the setpoints just sent. Return whether to plan this step again."""
        self._rounds += 1
        may_loosen = self._rounds + _ROUNDS_IN_HAND <= self.system.scenario.max_retries
        answers = [_cut_off(verdict) != self._cut_off]
        self._cut_off = _cut_off(verdict)
        for carrier, kw in _measured_losses(verdict).items():
            misjudged = self._losses[carrier].learn(self._step, kw, verdict.shortfall_kw[carrier])
            answers.append(misjudged and self._looks_ahead)
        for manager in self.managers.values():
            renewables = [name for name in manager.inputs.devices if name in self._renewables]
            answers.append(manager.learn(verdict, renewables, may_loosen))
        return any(answers)

    def informed(self, observation: Observation, verdict: Verdict) -> Observation:
        """The observation, with what this step has shown: who is available, and what the renewables give."""
        availability = verdict.availability
        known = {
            name: kw / share
            for manager in self.managers.values()
            for name, kw in manager.informed.items()
            if (share := availability.get(name, 1.0))
        }

        def update(series: Mapping[str, Array]) -> dict[str, Array]:
            updated = dict(series)
            for name, kw in known.items():
                free_kw = self._renewables[name].free_output_kw(lambda wanted: series[wanted.key])
                updated[f"{name}.available"] = np.concatenate([[kw], free_kw[1:]])
            return updated

        outcomes = tuple(replace(outcome, series=update(outcome.series)) for outcome in observation.outcomes)
        return replace(
            observation, availability=availability, forecast=update(observation.forecast), outcomes=outcomes
        )

    def save_state(self) -> State:
        return {
            "losses": {carrier: dict(vars(losses)) for carrier, losses in self._losses.items()},
            "networks": {carrier: manager.save_state() for carrier, manager in self.managers.items()},
        }

    def load_state(self, state: State) -> None:
        self._losses = {carrier: Losses(**values) for carrier, values in state["losses"].items()}
        for carrier, saved in state["networks"].items():
            self.managers[carrier].load_state(saved)


def _cut_off(verdict: Verdict) -> frozenset[str]:
    return frozenset().union(*verdict.cut_off.values())


def _measured_losses(verdict: Verdict) -> dict[str, float]:
    failed = {violation.network for violation in verdict.violations if violation.quantity == "convergence"}
    return {carrier: kw for carrier, kw in verdict.losses_kw.items() if carrier not in failed}
