"""A scenario's events, step by step."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from scenarios.core.errors import Problem, suggest
from scenarios.messages import State
from scenarios.settings.events import Derating, Event, Failure, SensorNoise, branch_states
from scenarios.study import Study
from simulators.plant import Conditions, Plant


class Timetable:
    """What it gives depends on the step alone, so a run can resume."""

    def __init__(self, study: Study) -> None:
        self._step_h = study.clock.step_h
        self._branches = branch_states(study.scenario.events, study.clock, study.networks)
        self.events = [(event.steps(study.clock), event) for event in study.scenario.events]
        self._sigmas = {event: event.sigma() for _, event in self.events if isinstance(event, SensorNoise)}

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

    def measured(self, step: int, states: Mapping[str, State]) -> Mapping[str, State]:
        """The states as the sensors give them. A level or a power never reads below zero."""
        for event in self.active(step):
            if isinstance(event, SensorNoise):
                sensor = zlib.crc32(f"{event.device}.{event.state}".encode())
                error = np.random.default_rng([event.seed, sensor, step]).normal(0, self._sigmas[event])
                value = states[event.device][event.state] + float(error)
                value = value if event.unit == "c" else max(value, 0.0)
                states = {**states, event.device: {**states[event.device], event.state: value}}
        return states


def check_sensors(study: Study) -> Iterator[Problem]:
    """Only the plant knows what states a device has."""
    for index, event in enumerate(study.scenario.events):
        if isinstance(event, SensorNoise):
            state = Plant(study).initial_state().states[event.device]
            if event.state not in (
                known := [key for key, value in state.items() if isinstance(value, float)]
            ):
                message = f'{event.device} has no state "{event.state}". {suggest(event.state, known)}'
                yield Problem(message, ("events", index, "state"))
