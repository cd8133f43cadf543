"""The whole plant as one simulator, for a mosaik world of the user's own."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cosim.engine.standalone import Standalone, without_simulators
from cosim.engine.trials import solve_step
from cosim.loading.load import Overrides, ScenarioSource, load
from cosim.output.rows import Record, step_row
from scenarios.columns import (
    setpoint_column,
)
from scenarios.core.errors import InputError
from scenarios.devices.simulator import OutsideDevice
from simulators.plant import Plant
from simulators.profiles import TrueSeries


class PlantSimulator(Standalone):
    """A scenario's devices, networks and accounts, as the model `Plant`.

    Inputs: `setpoints` (as `Controller.act` returns them), `DEVICE.setpoint_KEY`, and any series.
    Outputs: `state` (for `ControllerSimulator`), `feasible`, the plant's columns of steps.csv, each series, and each
    network's values, such as `networks.electricity.bus_voltage_pu.bus 17`.
    """

    def init(  # type: ignore[override]
        self, sid: str, time_resolution: float = 1.0, *, scenario: ScenarioSource, overrides: Overrides = ()
    ) -> Any:
        """Called by mosaik, with the keywords given to `world.start`.

        Args:
            sid: mosaik's name for this simulator.
            time_resolution: The seconds in one unit of mosaik's time.
            scenario: A scenario file or its folder, a bundled name, a mapping like the file's, a `Scenario` or
                a `Study`.
            overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.

        Returns:
            mosaik's description of the model.

        Raises:
            InputError: For a fault in the scenario, or a step that is no multiple of `time_resolution`.
        """
        study = load(scenario, overrides)
        for name, device in study.scenario.devices.items():
            if isinstance(device.simulator, OutsideDevice):
                raise InputError(
                    f"in a world of your own, start other simulators yourself. Remove {name}.simulator."
                )
        attributes: list[str] = []
        self.open(without_simulators(study).clock, time_resolution, {"Plant": attributes})
        self.plant, self._series = Plant(study), TrueSeries(study)
        self.state = self.plant.initial_state()
        self._setpoints = {
            setpoint_column(n, k): (n, k) for n, keys in self.plant.ranges.items() for k in keys
        }
        # The columns are known only from a step, and a step commits nothing by itself.
        attributes += dict.fromkeys(["setpoints", *study.series, *self._settle(0, {})])
        return self.meta

    def _settle(self, step: int, received: dict[str, Any]) -> dict[str, Any]:
        setpoints = copy.deepcopy(dict(received.pop("setpoints", {})))
        conditions = self._series.conditions(step, {})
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
        measured = {
            f"networks.{carrier}.{name}.{element}": value
            for carrier, quantities in settled.state.verdict.values.items()
            for name, by_element in quantities.items()
            for element, value in by_element.items()
        }
        return {
            "state": settled.state,
            "feasible": not settled.violations,
            **settled.inputs,
            **measured,
            **row,
        }

    def advance(self, step: int, received: dict[str, Any]) -> Mapping[str, Any]:
        values = self._settle(step, received)
        self.state = values["state"]
        return values
