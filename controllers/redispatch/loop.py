"""The networks' part in planning and in redispatch, for all networks together. See docs/redispatch.md."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from controllers.base import System
from controllers.model.announcements import announcements
from controllers.model.window import Window
from controllers.redispatch.verdicts import VerdictReader, measured_losses_kw
from controllers.slp.measured import MeasuredLimits
from controllers.slp.planner import NetworkPlanner
from controllers.solver.branching import with_fixed
from controllers.solver.compiler import Program
from controllers.solver.indicators import lazy_indicators
from controllers.solver.problem import MilpProblem, Solution
from scenarios.core.clock import Array
from scenarios.devices.renewable import renewables
from scenarios.messages import Observation, Setpoints, State, Verdict

# The most trials of one decision.
MOST_TRIALS = 12
# A plan is loosened only while this many trials remain to repair what that may break.
_TRIALS_IN_HAND = 5


class Redispatch:
    """Holds each network's planner, and tells them what the trials and the plant's verdicts show."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.planners = {carrier: NetworkPlanner(system, carrier) for carrier in sorted(system.networks)}
        self._readers = {
            carrier: VerdictReader(system, planner) for carrier, planner in self.planners.items()
        }
        self._looks_ahead = system.scenario.controller.networks
        self._renewables = renewables(system.scenario.devices)
        self._tries_plans = self._looks_ahead and system.scenario.on_violation == "redispatch"
        self._cut_off: frozenset[str] = frozenset()

    def attach(self, program: Program, windows: Sequence[Window]) -> None:
        """Work on this program from now on. It has one window for each outcome."""
        for reader in self._readers.values():
            reader.planner.attach(program, windows)
            reader.attach(program, windows)

    def begin_step(self, observation: Observation) -> bool:
        """Called first in every step. Return whether to plan now, although no plan is due."""
        self._time, verdict = observation.time, observation.verdict
        self._cut_off, self._availability = _cut_off(verdict), dict(observation.availability)
        self._trials, self._repeating = 0, False
        measured_kw, told, switched = measured_losses_kw(verdict), announcements(self.system), False
        for carrier, reader in self._readers.items():
            if self._tries_plans:
                reader.remember(verdict)
            reader.planner.last_losses_kw = measured_kw.get(carrier, reader.planner.last_losses_kw)
            reader.planner.begin_step(observation.step)
            reader.begin_attempts()
            reader.state = observation.states[f"networks.{carrier}"]
            met = verdict.outages.get(carrier, frozenset())
            switched |= reader.switch_to(told.outages(carrier, observation, met, 0))
        return switched and self._looks_ahead

    def losses_kw(self, outcome: int, carrier: str, observation: Observation) -> Array:
        return self.planners[carrier].expected_losses_kw(outcome, observation)

    def constrain(
        self, problem: MilpProblem, views: Sequence[Observation], firm_steps: int, rounds: int
    ) -> MilpProblem:
        """Add the networks' linear models to a window's problem; see `NetworkPlanner.constrain`."""
        for reader in self._readers.values():
            problem = reader.planner.constrain(reader.unforeseen.add(problem), views, firm_steps, rounds)
        return problem

    def review(self, x: Array, priced: Solution | MilpProblem | None) -> bool:
        """Take the solution of what `constrain` last gave. Return whether all networks have converged."""
        duals = priced.duals.rows if isinstance(priced, Solution) and priced.duals else None
        converged = [planner.review(x, duals) for planner in self.planners.values()]
        return all(converged)

    def without_regions(self, solution: Solution) -> MilpProblem | None:
        """Where a trust region has shaped a solution's dual values, its problem with no region and fixed integers.

        The binaries that only keep two flows apart stay free, so that the solver can leave them out.
        """
        if not (problem := solution.problem) or not any(
            p.regions_distort_prices for p in self.planners.values()
        ):
            return None
        rows = [row for planner in self.planners.values() for row in planner.region_rows]
        row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
        row_lower[rows], row_upper[rows] = -np.inf, np.inf
        fixed = problem.integer.copy()
        fixed[lazy_indicators(problem).binaries] = False
        lower, upper = with_fixed((problem.lower, problem.upper), fixed, solution.x)
        return replace(problem, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def fails_trial(
        self, observation: Observation, setpoints: Setpoints, has_headroom: Callable[[str, float], bool]
    ) -> bool:
        """Try the setpoints on the controller's own model of the whole plant. Return whether to plan again.

        The devices may not give exactly what the plan expects. That matters only where a limit binds, or where no
        supply can make up for an error in the losses.
        """
        self._trials += 1
        if self._repeating or not self._tries_plans:
            return False
        if not any(self._is_tight(carrier, has_headroom) for carrier in self.planners):
            return False
        verdict, may_loosen = (
            observation.trial(setpoints).verdict,
            self._trials + _TRIALS_IN_HAND <= MOST_TRIALS,
        )
        misjudged = [reader.misjudged_losses(verdict) for reader in self._readers.values()]
        answers = [
            reader.learn(verdict, self._renewables, may_loosen, real=False)
            for reader in self._readers.values()
        ]
        return any(misjudged) or any(answers)

    def _is_tight(self, carrier: str, has_headroom: Callable[[str, float], bool]) -> bool:
        planner = self.planners[carrier]
        if self._readers[carrier].binding() or planner.outputs.is_feed.any():
            return True
        losses_kw = abs(planner.planned_losses_kw.get(planner.step, 0.0))
        return planner.network.has_losses and not has_headroom(carrier, losses_kw)

    def learn(self, observation: Observation, verdict: Verdict) -> bool:
        """Take in the plant's verdict of a violation. Return whether another plan could correct it."""
        readers = self._readers.values()
        if observation.time != self._time:  # a later step of the plant, within the controller's
            self._time = observation.time
            for carrier, reader in self._readers.items():
                reader.planner.begin_attempts()
                reader.begin_attempts()
                reader.state = observation.states[f"networks.{carrier}"]
        cut_off = _cut_off(verdict)
        again = cut_off != self._cut_off
        # Replacing what is cut off answers that violation. The plan is not told of other failures.
        self._availability |= dict.fromkeys(self._cut_off - cut_off, 1.0) | dict.fromkeys(cut_off, 0.0)
        self._cut_off = cut_off
        misjudged = [reader.misjudged_losses(verdict) for reader in readers]
        again |= any(misjudged) and bool(cut_off) and self._looks_ahead
        for reader in readers:
            again |= reader.learn(verdict, self._renewables, may_loosen=False, real=True)
            reader.planner.trajectory.shift_to(reader.planner.step, reader.planner.inputs)
        shares = {name: verdict.availability.get(name, 1.0) for name in self._availability}
        back = {name: share for name, share in shares.items() if share > self._availability[name]}
        # A device that has come back is counted on only where nothing else removes the violation.
        if back and not again and any(any(reader.binding().values()) for reader in readers):
            self._availability, again = self._availability | back, True
        self._repeating |= again
        return again

    def informed(self, observation: Observation) -> Observation:
        """The observation, with what this step has shown: who is cut off, and what the renewables give."""
        availability = self._availability
        known = {
            name: kw / share
            for reader in self._readers.values()
            for name, kw in reader.unforeseen.true_outputs_kw().items()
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
            "planners": {carrier: planner.save_state() for carrier, planner in self.planners.items()},
            "network_states": {carrier: plain(reader.state) for carrier, reader in self._readers.items()},
        }

    def load_state(self, state: State) -> None:
        for carrier, saved in state.get("planners", {}).items():
            self.planners[carrier].load_state(saved)
            self._readers[carrier].state = state["network_states"][carrier]
        # Releases 0.1 and 0.2 kept no operating points, so the next window starts as a first one.
        for carrier, saved in state.get("networks", {}).items():
            memory_steps = self._readers[carrier].memory_steps
            self.planners[carrier].measured = MeasuredLimits.from_cuts(
                saved["outages"], saved["measured"], memory_steps
            )


def plain(state: State) -> State:
    """A copy of a read-only state that JSON can hold."""
    return {key: plain(value) if isinstance(value, Mapping) else value for key, value in state.items()}


def _cut_off(verdict: Verdict) -> frozenset[str]:
    return frozenset().union(*verdict.cut_off.values())
