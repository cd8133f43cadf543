"""A scenario's events, step by step."""

from __future__ import annotations

from collections.abc import Mapping

from scenarios.settings.events import Derating, Event, Failure, branch_states
from scenarios.study import Study
from simulators.plant import Conditions


class Timetable:
    """What it gives depends on the step alone, so a run can resume."""

    def __init__(self, study: Study) -> None:
        self._step_h = study.clock.step_h
        self._branches = branch_states(study.scenario.events, study.clock, study.networks)
        self.events = [(event.steps(study.clock), event) for event in study.scenario.events]

    def active(self, step: int) -> list[Event]:
        return [event for steps, event in self.events if step in steps]

    def conditions(self, step: int, values: Mapping[str, float]) -> Conditions:
        """Of overlapping deratings the deepest holds."""
        availability: dict[str, float] = {}
        outages: dict[str, frozenset[str]] = {}
        for event in self.active(step):
            if isinstance(event, Failure | Derating):
                share = event.availability if isinstance(event, Derating) else 0.0
                availability[event.device] = min(share, availability.get(event.device, 1.0))
        for carrier, branch, start_h, end_h in self._branches:
            if start_h < (step + 0.5) * self._step_h < end_h:
                outages[carrier] = outages.get(carrier, frozenset()) | {branch}
        return Conditions(step, values, availability, outages)
