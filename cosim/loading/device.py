"""The base class of a user's type of device."""

from __future__ import annotations

from abc import abstractmethod

from controllers.model.blocks.base import build
from controllers.model.window import Part
from scenarios.devices.base import Device as Parameters
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, initial_state


class Device(Parameters):
    """Parameters, physics and MILP block in one class. Giving `type` a default registers it."""

    @abstractmethod
    def carriers(self) -> tuple[str, ...]:
        """The carriers that it draws or feeds."""

    def initial_state(self) -> State:
        """Its state before the first step, as data that JSON can hold."""
        return {}

    @abstractmethod
    def advance(self, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
        """One step of its physics. It is called many times a step, so it must change nothing."""

    def plan(self, part: Part) -> None:
        """Add its variables, constraints, flows and costs to the MILP."""
        raise NotImplementedError(f"{type(self).__name__} needs the method plan(self, part) for the MILP.")


initial_state.register(Device, lambda device: device.initial_state())
advance.register(Device, lambda device, state, setpoint, now: device.advance(state, setpoint, now))
build.register(Device, lambda device, part: device.plan(part))
