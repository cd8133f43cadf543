"""The controller's mosaik simulator, in our world and in a user's."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

from controllers.base import Controller, System
from cosim.engine.clocks import held_setpoints, spread_notes
from cosim.engine.control.external import ExternalController
from cosim.engine.control.hosting import HostingController
from cosim.engine.control.local import LocalControl
from cosim.engine.observer import Observer
from cosim.engine.outside.link import Supervision
from cosim.engine.standalone import Standalone, without_simulators
from cosim.loading.controller_factory import ControllerSource, choose_controller
from cosim.loading.load import Overrides, ScenarioSource, load
from cosim.loading.user_code import activate_folder_of
from scenarios.core.errors import InputError
from scenarios.messages import Setpoints, Verdict, read_only
from simulators.forecasts.forecaster import Outlook
from simulators.plant import Plant, PlantState
from simulators.profiles import Forecasts
from simulators.setpoints import read_setpoints
from simulators.signals import Signals


class ControllerSimulator(Standalone):
    """A scenario's controller and forecasts, as the model `Controller`.

    Input: the plant's `state`, time-shifted. Output: `setpoints`, in every step of the plant.
    """

    acts_unasked, part = True, "controller"

    def __init__(self) -> None:
        super().__init__(["state", "verdict"], ["decision", "stands"])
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
            scenario: A scenario file or its folder, a bundled name, a mapping like the file's, a `Scenario` or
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
        if isinstance(chosen, ExternalController) or any(
            c.type == "external" for c in study.scenario.local_controllers.values()
        ):
            raise InputError(
                "in a world of your own, start an external controller yourself, and connect it to the plant."
            )
        plant = Plant(study)
        self.serve(plant, Observer(study, Signals(study, plant.ranges)), chosen, plant.initial_state())
        chosen.start(System.of(study))
        self.open_controllers(Supervision(), {})
        return self.meta

    def serve(
        self,
        plant: Plant,
        observer: Observer,
        controller: Controller,
        state: PlantState,
        first_step: int = 0,
        max_retries: int = 0,
    ) -> Self:
        """It acts once in each of its steps, and revises at most `max_retries` times in each of the plant's."""
        self.ranges, self.observer, self.controller = plant.ranges, observer, controller
        self.state, self.max_retries, self._serving = state, max_retries, True
        study, self.signals = observer.study, observer.signals
        self._forecasts, self.plant_step = Forecasts(study), first_step
        self.locals = [
            LocalControl(name, study, self.ranges, self.signals) for name in study.scenario.local_controllers
        ]
        self.externals: list[ExternalController] = []
        activate_folder_of(controller)
        return self

    def open_controllers(self, supervision: Supervision, saved: Mapping[str, Any]) -> None:
        """Start the external and the local controllers. `saved` holds what `save_locals` gave, for a resumed run."""
        if isinstance(self.controller, HostingController):
            self.controller._open(self.observer.study, self.ranges, supervision)
        for local in self.locals:
            local.open(supervision, saved.get(f"local_controllers.{local.name}"))
        controllers = [self.controller, *(local.controller for local in self.locals)]
        self.externals = [one for one in controllers if isinstance(one, ExternalController)]
        self.max_retries *= any(type(one).revise is not Controller.revise for one in controllers)

    def redispatch_notices(self) -> Iterator[str]:
        """For a run in which violations remain: which controllers redispatch could not reach."""
        if isinstance(self.controller, ExternalController):
            yield (
                "Violations remain, and the controller was not asked to revise those steps, because it is external. "
                "The optimising controllers may repeat a step. To compare on equal terms, set on_violation to report."
            )
        elif type(self.controller).revise is not Controller.revise:
            for local in self.locals:
                if reason := local.why_setpoints_remain():
                    yield (
                        "Violations remain, and redispatch could not always change the setpoints that "
                        f"{local.name} gives, because {reason}. Change that, since more retries do not "
                        "help."
                    )

    def save_locals(self) -> dict[str, Any]:
        return {f"local_controllers.{local.name}": local.controller.save_state() for local in self.locals}

    def is_between_steps(self, step: int) -> bool:
        """Whether a step of every controller begins with this step of the plant."""
        return step % math.lcm(self.observer.ratio, *(local.observer.ratio for local in self.locals)) == 0

    def advance(self, step: int, received: dict[str, Any]) -> Mapping[str, Any]:
        if step and "state" not in received:
            raise InputError("the controller got no state. Connect the plant's, with time_shifted.")
        setpoints, _ = self._begin(step, received.get("state", self.state))["decision"]
        return {"setpoints": setpoints}

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        if "verdict" in received:
            return self._answer(received["verdict"])
        if "state" not in received:  # the first step
            return self._begin(self.plant_step, self.state)
        # An output for a later time ends mosaik's same-time loop.
        self.output_time += self.ticks
        return self._begin(self.plant_step + 1, received["state"])

    def _begin(self, step: int, state: PlantState) -> dict[str, Any]:
        """There is an outlook where one of the controller's steps begins. In between, its setpoints are held."""
        self.stopwatch.switch("profiles")
        outlook = self._forecasts.outlook(step)
        self.stopwatch.switch(self.part)
        self.state, self.retries = state, 0
        self.plant_step, self.offset = step, step % self.observer.ratio
        self.outlook: Outlook = outlook or self.outlook
        self.observation = self.observer.observe(step, state, self.outlook)
        if outlook:
            activate_folder_of(self.controller)
            self._take(self.controller.act(self.observation))
        delivered = self._delivered()
        for local in self.locals:
            local.act(step, state, delivered)
        return self._outputs(delivered)

    def _answer(self, true: Verdict) -> dict[str, Any]:
        verdict = read_only(self.signals.sensors.verdict(self.plant_step, true))
        if self.retries >= self.max_retries or verdict.feasible:
            return {"stands": True}
        activate_folder_of(self.controller)
        if (setpoints := self.controller.revise(self.observation, verdict)) is not None:
            self._take(setpoints)
        delivered = self._delivered()
        answers = [local.revise(verdict, delivered) for local in self.locals]
        if setpoints is None and not any(answers):
            return {"stands": True}
        self.retries += 1
        return self._outputs(delivered)

    def _take(self, setpoints: Setpoints) -> None:
        self.setpoints = held_setpoints(setpoints, self.ranges, self.observer.ratio)
        self.notes = self.controller.notes()

    def _delivered(self) -> Any:
        """The central setpoints as they reach the devices, or their local controllers."""
        delivered = self.signals.delivered(self.plant_step, self.setpoints)
        return read_setpoints(delivered, self.ranges) if self.locals else delivered

    def _outputs(self, delivered: Any) -> dict[str, Any]:
        spent = self.retries == self.max_retries
        outcome = "not_redispatched" if not self.max_retries else "out_of_retries" if spent else "unremovable"
        setpoints, notes = (
            delivered,
            dict(spread_notes(self.notes, self.observer.ratio, self.offset, not self.offset)),
        )
        for local in self.locals:
            own, columns = local.replace(delivered)
            setpoints, notes = setpoints | own, notes | columns
        return {"decision": (setpoints, (notes | self.signals.notes, outcome))}
