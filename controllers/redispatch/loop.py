"""What the planner learns from the networks' verdicts. See docs/redispatch.md."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from controllers.base import System
from controllers.model.announcements import announcements
from controllers.model.window import Window
from controllers.redispatch.cut_manager import CutManager
from controllers.redispatch.losses import Losses
from controllers.redispatch.replay import replay, reproduces
from controllers.solver.compiler import Program
from controllers.solver.problem import MilpProblem, Solution
from scenarios.core.clock import Array
from scenarios.devices.renewable import Renewable
from scenarios.messages import Observation, Setpoints, State, Verdict

# The most trials of one decision.
REHEARSALS = 12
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
        self._rehearses = self._looks_ahead and system.scenario.on_violation == "redispatch"
        # The plant's last verdict in a step that is being repeated, and the networks whose model agrees with it.
        self._violation: Verdict | None = None
        self._reproduced: list[str] = []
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
        self._step, self._time, verdict = observation.step, observation.time, observation.verdict
        self._cut_off, self._availability = _cut_off(verdict), dict(observation.availability)
        self._rounds, self._violation = 0, None
        measured_kw, told, switched = _measured_losses(verdict), announcements(self.system), False
        for carrier, manager in self.managers.items():
            if self._rehearses:
                manager.remember(verdict)
            manager.begin_step(observation.step)
            self._losses[carrier].begin_step(measured_kw.get(carrier), observation.step_h)
            met = verdict.outages.get(carrier, frozenset())
            switched |= manager.switch_to(told.outages(carrier, observation, met, 0))
        return switched and self._looks_ahead

    def losses_kw(self, carrier: str, observation: Observation) -> Array:
        """The losses to plan for: the latest measured for the present step, and the recent mean after it."""
        return self._losses[carrier].ahead_kw(self._window.length(observation))

    def constrain(self, problem: MilpProblem, views: Sequence[Observation]) -> MilpProblem:
        """Add what was learned to a window's problem."""
        for manager in self.managers.values():
            problem = manager.constrain(problem, views, self._window.length(views[0]))
        return problem

    def planned(self, solution: Solution) -> bool:
        """Take the solution of what `constrain` last gave. Return False where it breaks a limit that had no row."""
        for carrier in self.managers:
            self._losses[carrier].planned(self._step)
        complete = [manager.planned(solution.x) for manager in self.managers.values()]
        return all(complete)

    def rehearse(
        self, observation: Observation, setpoints: Setpoints, has_headroom: Callable[[str, float], bool]
    ) -> bool:
        """Check a plan on the controller's own model, where that can tell something. Return whether to plan again."""
        self._rounds += 1
        may_loosen = self._rounds + _ROUNDS_IN_HAND <= REHEARSALS
        if self._violation:
            answers = []
            for carrier in self._reproduced:
                if (manager := self.managers[carrier]).binds():
                    network, expected_kw = self.system.networks[carrier], manager.expected_inputs()
                    verdict = replay(network, observation, self._violation, expected_kw, setpoints)
                    answers.append(manager.learn(verdict, self._renewables, may_loosen, real=False))
            return any(answers)
        if not self._rehearses:
            return False
        if any(self._is_tight(carrier, has_headroom) for carrier in self.managers):
            verdict = observation.trial(setpoints).verdict
            answers = [
                m.learn(verdict, self._renewables, may_loosen, real=False) for m in self.managers.values()
            ]
            if self._misjudged_losses(verdict) or any(answers):
                return True
        answers = [manager.preview() for manager in self.managers.values()]
        return any(answers) and may_loosen

    def _is_tight(self, carrier: str, has_headroom: Callable[[str, float], bool]) -> bool:
        losses = self._losses[carrier]
        lossless = losses.count and not losses.now_kw and not losses.mean_kw
        return self.managers[carrier].binds() or not (lossless or has_headroom(carrier, abs(losses.now_kw)))

    def _misjudged_losses(self, verdict: Verdict) -> bool:
        misjudged = [
            self._losses[carrier].learn(self._step, kw, verdict.shortfall_kw[carrier])
            for carrier, kw in _measured_losses(verdict).items()
        ]
        return any(misjudged) and self._looks_ahead

    def learn(self, observation: Observation, setpoints: Setpoints, verdict: Verdict) -> bool:
        """Take in the plant's verdict of a violation. Return whether another plan could correct it."""
        if observation.time != self._time:  # a later step of the plant, within the controller's
            self._time = observation.time
            for manager in self.managers.values():
                manager.begin_attempts()
        cut_off, self._rounds = _cut_off(verdict), 0
        again = cut_off != self._cut_off
        # Standing in for what is cut off answers that violation. Of other failures the plan is not told.
        self._availability |= dict.fromkeys(self._cut_off - cut_off, 1.0) | dict.fromkeys(cut_off, 0.0)
        self._cut_off = cut_off
        again |= self._misjudged_losses(verdict) and bool(cut_off)
        for manager in self.managers.values():
            again |= manager.learn(verdict, self._renewables, may_loosen=False, real=True)
        shares = {name: verdict.availability.get(name, 1.0) for name in self._availability}
        back = {name: share for name, share in shares.items() if share > self._availability[name]}
        # A device that has come back is counted on only where nothing else removes the violation.
        if back and not again and any(manager.concedes() for manager in self.managers.values()):
            self._availability, again = self._availability | back, True
        if again:
            self._violation, networks = verdict, self.system.networks
            self._reproduced = [
                c for c in self.managers if reproduces(networks[c], observation, verdict, setpoints)
            ]
        return again

    def informed(self, observation: Observation) -> Observation:
        """The observation, with what this step has shown: who is cut off, and what the renewables give."""
        availability = self._availability
        known = {
            name: kw / share
            for manager in self.managers.values()
            for name, kw in manager.unforeseen.true_outputs_kw().items()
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
