"""`simulator: own`: our physics as a mosaik simulator of its own, in this process or in another."""

from __future__ import annotations

import asyncio
import pickle
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import mosaik_api_v3

from cosim.engine.devices.host import STEP, Host, fed, tapped
from cosim.engine.devices.member import Member
from cosim.engine.devices.simulator import MODEL, DeviceSimulator, Physics, as_json, from_attributes
from cosim.engine.outside.connection import module_command
from cosim.engine.outside.entity import Entity
from cosim.engine.outside.link import Link, Supervision
from cosim.loading.user_code import import_file
from scenarios.columns import (
    SETPOINT,
)
from scenarios.devices.attributes import AVAILABILITY
from scenarios.devices.supply import ORDERS, ordered_supplies, orders_with
from scenarios.messages import State
from scenarios.study import Study
from simulators.devices.base import DeviceStep
from simulators.outside.stepping import Call

_TIMEOUT_S = 60.0


class Own(Member):
    """The plant keeps its state between steps, so a repeat and a checkpoint need nothing more."""

    own = True

    def __init__(self, study: Study, name: str) -> None:
        self.study, self.name, self.physics = study, name, Physics.of(study, name)
        self._ordered = ordered_supplies(study.scenario.devices).get(name)
        self._asked, self._given = self.physics.inputs(), self.physics.outputs()
        self.simulator = self._device = DeviceSimulator().in_loop(self.physics)
        self.inputs, self.outputs = [STEP, *self._asked], self._given

    @property
    def repeatable(self) -> bool:
        return True

    def ask(self, call: Call) -> Mapping[str, float]:
        state, now = call.state, call.now
        if self._ordered:
            # An order for many steps is no plain number.
            state = {**state, ORDERS: orders_with(self._ordered, state, call.setpoint, now.clock, now.step)}
        self._load(state)
        values = {SETPOINT + key: float(value) for key, value in call.setpoint.items()}
        values |= {AVAILABILITY: now.availability, **{key: now.values[key] for key in self.physics.series}}
        return {
            STEP: now.step,
            **{a: values[key] for a, key in zip(self.inputs[1:], self._asked, strict=True) if key in values},
        }

    def read(self, call: Call, outputs: Mapping[str, float]) -> DeviceStep:
        values = {key: outputs[attribute] for attribute, key in zip(self.outputs, self._given, strict=True)}
        return from_attributes(values, self._state(), call.described)

    def _load(self, state: State) -> None:
        """A step never changes a state, so within one process it need not be copied."""
        self._device.state = state

    def _state(self) -> State:
        return self._device.state


class OwnProcess(Own):
    """The device reaches the process in a file, so that it need not load the scenario and its networks again."""

    def __init__(self, study: Study, name: str) -> None:
        super().__init__(study, name)
        self.simulator = self._host = Host(self._asked, self._given, study.clock.step_s)
        self.inputs, self.outputs = [STEP, *map(fed, self._asked)], list(map(tapped, self._given))

    def open(self, supervision: Supervision) -> None:
        import cloudpickle

        folder = Path(supervision.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cosim-")))
        plugins = [path.resolve() for path in self.study.scenario.plugins]
        (folder / "device").write_bytes(pickle.dumps((sys.path, plugins, cloudpickle.dumps(self.physics))))
        link = Link(self.name, _TIMEOUT_S, supervision)
        link.start({"cmd": module_command(__name__, str(folder / "device"))}, Path.cwd(), {})
        self._host.entity = Entity(link, MODEL, {}, self._asked, self._given, (), self.study.clock.step_s)

    def _load(self, state: State) -> None:
        self._host.entity.load({"state": as_json(state)})

    def _state(self) -> State:
        state: State = self._host.entity.save()["state"]
        return state


def _serve(file: str, address: str) -> None:
    sys.path[:], plugins, physics = pickle.loads(Path(file).read_bytes())
    for plugin in plugins:
        import_file(plugin)
    host, _, port = address.rpartition(":")
    simulator = DeviceSimulator().alone(pickle.loads(physics), 1.0)
    asyncio.run(mosaik_api_v3.run_as_client(simulator, host, int(port)))


if __name__ == "__main__":
    _serve(*sys.argv[1:])
