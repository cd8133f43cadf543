"""Local controllers. Each is told the central controller's setpoints for its own devices, and may replace them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from controllers.base import Controller, System
from cosim.engine.clocks import held_setpoints
from cosim.engine.control.external import ExternalController
from cosim.engine.control.hosting import HostingController
from cosim.engine.errors import CouplingError
from cosim.engine.observer import Observer
from cosim.engine.outside.link import Supervision
from cosim.loading.controller_factory import choose_controller
from cosim.loading.user_code import activate_folder_of, own_frames
from scenarios.columns import (
    sent_column,
)
from scenarios.messages import Setpoint, Setpoints, Verdict, read_only
from scenarios.settings.extensions import ExternalSettings
from scenarios.study import Study
from simulators.adapters import InterruptError
from simulators.plant import PlantState
from simulators.profiles import Forecasts
from simulators.setpoints import Ranges, SetpointError, read_setpoints
from simulators.signals import Signals

T = TypeVar("T")


class LocalControl:
    """One local controller, with its own clock, forecasts and observations."""

    controller: Controller

    def __init__(self, name: str, study: Study, ranges: Ranges, signals: Signals) -> None:
        self.name, self.ranges, self.settings = name, ranges, study.scenario.local_controllers[name]
        # The study as it would be with this controller in the place of the central one.
        scenario = study.scenario.model_copy(update={"controller": self.settings, "local_controllers": {}})
        self.study = replace(study, scenario=scenario, model=None)
        self.observer, self._forecasts = Observer(self.study, signals), Forecasts(self.study)
        self._own: dict[str, Setpoint] = {}
        self._notes: dict[str, float] = {}

    def open(self, supervision: Supervision, saved: Any = None) -> None:
        """Make and start the controller. `saved` is what its `save_state` gave, where the run resumes."""
        if isinstance(self.settings, ExternalSettings):
            self.controller = ExternalController(self.settings, self.name)
        else:
            self.controller = choose_controller(self.study, None)[1]
            self._call(self.controller.start, System.of(self.study))
        if saved is not None:
            self._call(self.controller.load_state, saved)
        if isinstance(self.controller, HostingController):
            self.controller._open(self.study, self.ranges, supervision)

    def act(self, step: int, state: PlantState, central: Mapping[str, Setpoint]) -> None:
        """Called in every step of the plant. Between its own steps, its setpoints are held."""
        outlook = self._forecasts.outlook(step)
        self._outlook: Any = outlook or self._outlook
        self._seen, self._is_due = self.observer.observe(step, state, self._outlook), outlook is not None
        if self._is_due:
            self._take(self._call(self.controller.act, self._told(central)))

    def revise(self, verdict: Verdict, central: Mapping[str, Setpoint]) -> bool:
        """Answer a violation, but only at the start of one of its own steps. Returns whether it sent new setpoints."""
        if not self._is_due:
            return False
        if isinstance(self.controller, ExternalController):
            sent = self.controller.revise_inputs(self._told(central))
        else:
            sent = self._call(self.controller.revise, self._told(central), verdict)
        if sent is not None:
            self._take(sent)
        return sent is not None

    def why_setpoints_remain(self) -> str | None:
        """What keeps it from passing a revised setpoint on, if anything."""
        controller = getattr(self, "controller", None)
        if isinstance(controller, ExternalController):
            if not controller.repeats:
                return "an external controller repeats a step only if it is told a setpoint and can save its state"
        elif controller and type(controller).revise is Controller.revise:
            return "it has no method revise"
        return "it holds them between its own steps" if self.observer.ratio > 1 else None

    def replace(self, central: Mapping[str, Setpoint]) -> tuple[dict[str, Setpoint], dict[str, float]]:
        """The setpoints of its devices, and the columns to record."""
        sent = {
            sent_column(device, key): central.get(device, {}).get(key, math.nan)
            for device in self.settings.devices
            for key in self.ranges[device]
        }
        return {name: {**central.get(name, {}), **own} for name, own in self._own.items()}, sent | self._notes

    def _told(self, central: Mapping[str, Setpoint]) -> Any:
        own = {device: dict(central.get(device, {})) for device in self.settings.devices}
        return replace(self._seen, central_setpoints=read_only(own))

    def _take(self, sent: Setpoints) -> None:
        try:
            own = read_setpoints(held_setpoints(sent, self.ranges, self.observer.ratio), self.ranges)
        except SetpointError as error:
            raise SetpointError(f"{self.name}: {error}") from None
        if others := [name for name in own if name not in self.settings.devices]:
            raise SetpointError(f'{self.name} sent a setpoint for "{others[0]}". Add that to its devices.')
        notes = self._call(self.controller.notes)
        self._own, self._notes = own, {f"controller.{self.name}.{key}": value for key, value in notes.items()}

    def _call(self, method: Callable[..., T], *arguments: Any) -> T:
        activate_folder_of(self.controller)
        try:
            return method(*arguments)
        except (CouplingError, InterruptError):
            raise
        except Exception as error:
            raise CouplingError(
                f"{self.name} raised {type(error).__name__}: {error}\n{own_frames(error)}"
            ) from error
