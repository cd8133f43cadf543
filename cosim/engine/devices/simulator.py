"""Any one of our devices as a mosaik simulator."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from cosim.engine.devices.host import STEP
from cosim.engine.standalone import Standalone
from cosim.loading.load import Overrides, ScenarioSource, load
from scenarios.columns import (
    SETPOINT,
)
from scenarios.core.clock import Array, Clock
from scenarios.core.errors import InputError, suggest
from scenarios.devices.attributes import AVAILABILITY
from scenarios.devices.base import BaseDevice
from scenarios.messages import State
from scenarios.study import Study
from simulators.devices.base import DeviceStep, Moment, advance, initial_state

MODEL = "Device"
# How the attributes are named, by the part of a `DeviceStep`.
_NAMES = {
    "flows_kw": "{}_kw",
    "delivered": "delivered_{}",
    "costs": "cost_{}",
    "tallies": "{}",
    "readings": "{}",
}


@dataclass(frozen=True)
class Physics:
    """A device, with all that it needs of its study."""

    device: BaseDevice
    clock: Clock
    series: Mapping[str, Array]

    @classmethod
    def of(cls, study: Study, name: str) -> Physics:
        series = {
            key: reading.values for key, reading in study.readings.items() if key.startswith(f"{name}.")
        }
        return cls(study.scenario.devices[name], study.clock, series)

    def inputs(self) -> list[str]:
        return [*(SETPOINT + key for key in self.device.setpoints()), AVAILABILITY, *self.series]

    def advance(self, state: State, step: int, given: Mapping[str, float]) -> DeviceStep:
        setpoint = {k: given[SETPOINT + k] for k in self.device.setpoints() if SETPOINT + k in given}
        values = {key: float(given.get(key, true[step])) for key, true in self.series.items()}
        now = Moment(step, self.clock.step_h, self.clock, values, given.get(AVAILABILITY, 1.0), self.series)
        return advance(self.device, state, setpoint, now)

    def outputs(self) -> list[str]:
        """They are known only from a step, and a step commits nothing by itself."""
        return list(as_attributes(self.advance(initial_state(self.device), 0, {})))


def as_attributes(step: DeviceStep) -> dict[str, float]:
    return {
        pattern.format(key): float(value)
        for part, pattern in _NAMES.items()
        for key, value in getattr(step, part).items()
    }


def from_attributes(values: Mapping[str, float], state: State, like: DeviceStep) -> DeviceStep:
    parts = {
        part: {key: values[name.format(key)] for key in getattr(like, part)} for part, name in _NAMES.items()
    }
    return DeviceStep(state, reactive_kvar=like.reactive_kvar, **parts)


def as_json(state: State) -> State:
    plain: State = json.loads(json.dumps(dict(state), default=lambda value: value.tolist()))
    return plain


class DeviceSimulator(Standalone):
    """One device of a scenario, as the model `Device`. Its attributes are numbers, in the units of their names.

    Inputs: `setpoint_KEY`, `availability`, and its series by key. Each may be left unconnected.
    Outputs: `CARRIER_kw`, `delivered_KEY`, `cost_PART`, and its other columns of steps.csv, such as `level_kwh`.
    Extra methods: `save_state` and `load_state`.
    """

    def __init__(self) -> None:
        super().__init__()
        self.physics: Physics | None = None
        self.meta["extra_methods"] = ["save_state", "load_state"]

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        scenario: ScenarioSource | None = None,
        device: str | None = None,
        overrides: Overrides = (),
    ) -> Any:
        """Called by mosaik, with the keywords given to `world.start`.

        Args:
            sid: mosaik's name for this simulator.
            time_resolution: The seconds in one unit of mosaik's time.
            scenario: A scenario file or its folder, a bundled name, a mapping like the file's, a `Scenario` or
                a `Study`. It is required.
            device: The device's name. By default `sid`.
            overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.

        Returns:
            mosaik's description of the model.

        Raises:
            InputError: For a fault in the scenario, an unknown device, or a step that does not fit `time_resolution`.
        """
        if self.physics is not None:
            return self.meta
        if scenario is None:
            raise InputError("a device needs a scenario. Pass it to world.start.")
        study, name = load(scenario, overrides), device or sid
        if name not in (known := study.scenario.devices):
            raise InputError(f'there is no device "{name}". {suggest(name, known)}')
        return self.alone(Physics.of(study, name), time_resolution).meta

    def alone(self, physics: Physics, time_resolution: float) -> Self:
        """Time-based."""
        self.physics, self.state = physics, initial_state(physics.device)
        self.open(physics.clock, time_resolution, {MODEL: [*physics.inputs(), *physics.outputs()]})
        return self

    def in_loop(self, physics: Physics) -> Self:
        """Within our own world it acts whenever it is told a `step`, so that a step can be repeated."""
        self.physics, self.state = physics, initial_state(physics.device)
        self.meta["models"]["Main"]["attrs"] = [STEP, *physics.inputs(), *physics.outputs()]
        return self

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        return self.advance(received[STEP], dict(received))

    def advance(self, step: int, received: dict[str, Any]) -> dict[str, Any]:
        assert self.physics is not None
        did = self.physics.advance(self.state, step, received)
        self.state = did.state
        return as_attributes(did)

    def save_state(self) -> State:
        return as_json(self.state)

    def load_state(self, state: State) -> None:
        self.state = state
