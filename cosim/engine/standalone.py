"""The plant and the controller as simulators for a mosaik world of the user's own."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import mosaik_api_v3

from controllers.base import System
from cosim.engine.adapters import Observer
from cosim.engine.trials import solve_step
from cosim.loading.controller_factory import ControllerSource, choose_controller
from cosim.loading.load import Overrides, Source, load
from cosim.output.rows import Record, step_row
from scenarios.core.errors import InputError, suggest
from scenarios.study import Study
from simulators.adapters import ProfilesSimulator
from simulators.plant import Plant


class _OfStudy(mosaik_api_v3.Simulator):
    """Time-based, with one entity. mosaik's time 0 is the start of the scenario."""

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})
        self.values: Mapping[str, Any] = {}
        self._created = False

    def _open(self, study: Study, time_resolution: float, model: str, attributes: list[str]) -> Any:
        if study.scenario.simulators:
            raise InputError("in a world of your own, start other simulators yourself. Remove simulators.")
        ticks = study.clock.step_s / time_resolution
        if ticks != round(ticks):
            raise InputError(
                f"a step of {study.clock.step_s} s is no multiple of the world's time_resolution."
            )
        self.study, self.ticks, self.plant = study, round(ticks), Plant(study)
        self.profiles, self.state = ProfilesSimulator(study), self.plant.initial_state()
        self.meta["models"] = {model: {"public": True, "params": [], "attrs": attributes}}
        return self.meta

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        if num != 1 or self._created:
            raise InputError(f"a simulator has one {model}. Start it again for another.")
        self._created = True
        return [{"eid": "main", "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        if (step := time // self.ticks) >= self.study.clock.steps:
            raise InputError(f"the scenario ends at {self.study.clock.steps * self.ticks}. Run no further.")
        received = {}
        for attribute, values in inputs.get("main", {}).items():
            if len(values) > 1:
                raise InputError(f"{attribute} has {len(values)} sources. Connect one.")
            if (value := next(iter(values.values()), None)) is not None:
                received[attribute] = value
        self.values = self._advance(step, received)
        return time + self.ticks

    def _advance(self, step: int, received: dict[str, Any]) -> Mapping[str, Any]:
        raise NotImplementedError

    def get_data(self, outputs: Any) -> Any:
        for attribute in outputs["main"]:
            if attribute not in self.values:
                raise InputError(f'there is no output "{attribute}". {suggest(attribute, self.values)}')
        return {"main": {attribute: self.values[attribute] for attribute in outputs["main"]}}


class PlantSimulator(_OfStudy):
    """A scenario's devices, networks and accounts, as the model `Plant`.

    Inputs: `setpoints` (as `Controller.act` returns them), `DEVICE.setpoint_KEY`, and any series.
    Outputs: `state` (for `ControllerSimulator`), `feasible`, and the plant's columns of steps.csv.
    """

    def init(  # type: ignore[override]
        self, sid: str, time_resolution: float = 1.0, *, scenario: Source, overrides: Overrides = ()
    ) -> Any:
        """Called by mosaik, with the keywords given to `world.start`.

        Args:
            sid: mosaik's name for this simulator.
            time_resolution: The seconds in one unit of mosaik's time.
            scenario: A scenario file or its folder, a bundled study's name, a mapping like the file's, a `Scenario` or
                a `Study`.
            overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.

        Returns:
            mosaik's description of the model.

        Raises:
            InputError: For a fault in the scenario, or a step that is no multiple of `time_resolution`.
        """
        study = load(scenario, overrides)
        attributes: list[str] = []
        meta = self._open(study, time_resolution, "Plant", attributes)
        self._setpoints = {f"{n}.setpoint_{k}": (n, k) for n, keys in self.plant.ranges.items() for k in keys}
        # The columns are known only from a step, and a step commits nothing by itself.
        attributes += dict.fromkeys(["setpoints", *study.series, *self._settle(0, {})])
        return meta

    def _settle(self, step: int, received: dict[str, Any]) -> dict[str, Any]:
        setpoints = copy.deepcopy(dict(received.pop("setpoints", {})))
        conditions = self.profiles.conditions(step)
        for attribute, value in received.items():
            if attribute in self._setpoints:
                name, key = self._setpoints[attribute]
                others = setpoints.get(name)
                setpoints[name] = {**(others if isinstance(others, Mapping) else {}), key: value}
            elif attribute in conditions.values:
                conditions = replace(conditions, values={**conditions.values, attribute: float(value)})
            else:
                raise InputError(f'"{attribute}" is an output. Send setpoints or series.')
        settled = solve_step(self.plant, self.state, setpoints, conditions)
        row = step_row(Record(settled, settled, 0, {}, "not_redispatched"), self.plant.ranges)
        return {"state": settled.state, "feasible": settled.state.verdict.feasible, **row}

    def _advance(self, step: int, received: dict[str, Any]) -> Mapping[str, Any]:
        values = self._settle(step, received)
        self.state = values["state"]
        return values


class ControllerSimulator(_OfStudy):
    """A scenario's controller and forecasts, as the model `Controller`.

    Input: the plant's `state`, time-shifted. Output: `setpoints`.
    """

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        scenario: Source,
        overrides: Overrides = (),
        controller: ControllerSource | None = None,
    ) -> Any:
        """Called by mosaik, with the keywords given to `world.start`.

        Args:
            sid: mosaik's name for this simulator.
            time_resolution: The seconds in one unit of mosaik's time.
            scenario: A scenario file or its folder, a bundled study's name, a mapping like the file's, a `Scenario` or
                a `Study`.
            overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.
            controller: Instead of the scenario's: a built-in type such as `"rules"`, `"FILE.py:Class"`, or a subclass
                or instance of `Controller`.

        Returns:
            mosaik's description of the model.

        Raises:
            InputError: For a fault in the scenario or the controller, or a step that does not fit `time_resolution`.
        """
        study, self.controller, _ = choose_controller(load(scenario, overrides), controller)
        meta = self._open(study, time_resolution, "Controller", ["state", "setpoints"])
        self.observer = Observer(study, self.plant)
        self.controller.start(System.of(study))
        return meta

    def _advance(self, step: int, received: dict[str, Any]) -> Mapping[str, Any]:
        if step and "state" not in received:
            raise InputError("the controller got no state. Connect the plant's, with time_shifted.")
        seen = self.observer.observe(step, received.get("state", self.state), self.profiles.outlook(step))
        return {"setpoints": self.controller.act(seen)}
