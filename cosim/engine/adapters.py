"""The mosaik simulators of the controller and the recorder."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from controllers.base import Controller
from cosim.engine.trials import with_trial
from cosim.output.rows import Record
from scenarios.messages import Observation, Setpoints, Verdict, read_only
from scenarios.study import Study
from simulators.adapters import Adapter
from simulators.events import Timetable
from simulators.forecasts.forecaster import Outlook
from simulators.plant import Plant, PlantState


class Observer:
    """Makes what a controller may know. Nothing in it can be used to change the plant."""

    def __init__(self, study: Study, plant: Plant) -> None:
        self.clock, self.plant, self.timetable = study.clock, plant, Timetable(study)

    def observe(self, step: int, state: PlantState, outlook: Outlook) -> Observation:
        measured = replace(state, states=self.timetable.measured(step, state.states))
        seen = Observation(
            step=step,
            time=self.clock.time(step),
            step_h=self.clock.step_h,
            steps_left=self.clock.steps - step,
            forecast=outlook.forecast,
            outcomes=outlook.outcomes,
            **read_only(vars(measured)),
        )
        return with_trial(self.plant, measured, seen)


class ControllerSimulator(Adapter):
    """Acts once a step, and answers verdicts at most `max_retries` times."""

    def __init__(
        self, controller: Controller, observer: Observer, state: PlantState, max_retries: int
    ) -> None:
        super().__init__(["outlook", "state", "verdict"], ["setpoints", "notes"])
        self.controller, self.observer, self.state, self.max_retries = (
            controller,
            observer,
            state,
            max_retries,
        )

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        controller = self.controller
        if "outlook" in received:
            self.state, self.retries = received.get("state", self.state), 0
            step, outlook = received["outlook"]
            self.observation = self.observer.observe(step, self.state, outlook)
            return self._send(controller.act(self.observation))
        verdict: Verdict = received["verdict"]
        asked = self.retries < self.max_retries and (
            controller.revises_feasible_steps or not verdict.feasible
        )
        if not asked or (setpoints := controller.revise(self.observation, read_only(verdict))) is None:
            return {}
        self.retries += 1
        return self._send(setpoints)

    def _send(self, setpoints: Setpoints) -> dict[str, Any]:
        spent = self.retries == self.max_retries
        outcome = "not_redispatched" if not self.max_retries else "out_of_retries" if spent else "unremovable"
        return {"setpoints": setpoints, "notes": (self.controller.notes(), outcome)}


class RecorderSimulator(Adapter):
    """Stands outside the same-time loop, so it sees only each step's last attempt, and closes the step."""

    def __init__(self, record: Callable[[Record], Mapping[str, float]]) -> None:
        super().__init__(["settled", "notes"], ["state", "row"])
        self.record = record

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        settled, first, retries = received["settled"]
        row = self.record(Record(settled, first, retries, *received["notes"]))
        return {"state": settled.state, "row": row}
