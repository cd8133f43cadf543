"""The controller's mosaik simulator, in our world and in a user's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from controllers.base import Controller, System
from cosim.engine.clocks import held_setpoints, spread_notes
from cosim.engine.observer import Observer
from cosim.engine.standalone import Standalone, without_simulators
from cosim.loading.controller_factory import ControllerSource, choose_controller
from cosim.loading.load import Overrides, ScenarioSource, load
from scenarios.core.errors import InputError
from scenarios.messages import Setpoints, Verdict, read_only
from simulators.adapters import ProfilesSimulator
from simulators.forecasts.forecaster import Outlook
from simulators.plant import Plant, PlantState
from simulators.signals import Signals


class ControllerSimulator(Standalone):
    """A scenario's controller and forecasts, as the model `Controller`.

    Input: the plant's `state`, time-shifted. Output: `setpoints`, in every step of the plant.
    """

    def __init__(self) -> None:
        super().__init__(["outlook", "state", "verdict"], ["setpoints", "notes", "stands"])
        self._serving = False

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        scenario: ScenarioSource | None = None,
        overrides: Overrides = (),
        controller: ControllerSource | None = None,
    ) -> Any:
        """Called by mosaik, with the keywords given to `world.start`.

        Args:
            sid: mosaik's name for this simulator.
            time_resolution: The seconds in one unit of mosaik's time.
            scenario: A scenario file or its folder, a bundled study's name, a mapping like the file's, a `Scenario` or
                a `Study`. It is required.
            overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.
            controller: Instead of the scenario's: a built-in type such as `"rules"`, `"FILE.py:Class"`, or a subclass
                or instance of `Controller`.

        Returns:
            mosaik's description of the model.

        Raises:
            InputError: For a fault in the scenario or the controller, or a step that does not fit `time_resolution`.
        """
        if self._serving:
            return self.meta
        if scenario is None:
            raise InputError("the controller needs a scenario. Pass it to world.start.")
        study, chosen, _ = choose_controller(load(scenario, overrides), controller)
        self.open(without_simulators(study).clock, time_resolution, {"Controller": ["state", "setpoints"]})
        plant, self.profiles = Plant(study), ProfilesSimulator(study)
        self.serve(
            plant, Observer(study, Signals(study, plant.ranges)), chosen, plant.initial_state(), max_retries=0
        )
        chosen.start(System.of(study))
        return self.meta

    def serve(
        self, plant: Plant, observer: Observer, controller: Controller, state: PlantState, max_retries: int
    ) -> Self:
        """It acts once in each of its steps, and revises at most `max_retries` times in each of the plant's."""
        self.ranges, self.observer, self.controller = plant.ranges, observer, controller
        self.state, self.max_retries, self._serving = state, max_retries, True
        return self

    def advance(self, step: int, received: dict[str, Any]) -> Mapping[str, Any]:
        if step and "state" not in received:
            raise InputError("the controller got no state. Connect the plant's, with time_shifted.")
        return self._begin(step, self.profiles.outlook(step), received.get("state", self.state))

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        if "outlook" in received:
            step, outlook = received["outlook"]
            return self._begin(step, outlook, received.get("state", self.state))
        return self._answer(received["verdict"])

    def _begin(self, step: int, outlook: Outlook | None, state: PlantState) -> dict[str, Any]:
        """There is an outlook where one of the controller's steps begins. In between, its setpoints are held."""
        self.state, self.retries = state, 0
        self.plant_step, self.offset = step, step % self.observer.ratio
        self.outlook: Outlook = outlook or self.outlook
        self.observation = self.observer.observe(step, state, self.outlook)
        return self._send(self.controller.act(self.observation)) if outlook else self._outputs(fresh=False)

    def _answer(self, verdict: Verdict) -> dict[str, Any]:
        controller = self.controller
        asked = self.retries < self.max_retries and not verdict.feasible
        if not asked or (setpoints := controller.revise(self.observation, read_only(verdict))) is None:
            return {"stands": True}
        self.retries += 1
        return self._send(setpoints)

    def _send(self, setpoints: Setpoints) -> dict[str, Any]:
        self.setpoints = held_setpoints(setpoints, self.ranges, self.observer.ratio)
        self.notes = self.controller.notes()
        return self._outputs(fresh=not self.offset)

    def _outputs(self, fresh: bool) -> dict[str, Any]:
        spent = self.retries == self.max_retries
        outcome = "not_redispatched" if not self.max_retries else "out_of_retries" if spent else "unremovable"
        signals = self.observer.signals
        delivered = signals.delivered(self.plant_step, self.setpoints)
        notes = {**spread_notes(self.notes, self.observer.ratio, self.offset, fresh), **signals.notes}
        return {"setpoints": delivered, "notes": (notes, outcome)}
