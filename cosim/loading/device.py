"""The base class of a user's type of device."""

from __future__ import annotations

from abc import abstractmethod

from controllers.model.blocks.base import build
from controllers.model.window import Part
from scenarios.devices.base import Device as Parameters
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, initial_state


class Device(Parameters):
    """A type of device of your own: parameters, physics and optimisation model in one class.

    Giving `type` a default registers it. Its fields take their types from `cosim.fields`, which read units; a field's
    key in the scenario is its name less the unit.
    """

    @abstractmethod
    def carriers(self) -> tuple[str, ...]:
        """The carriers that it draws or feeds.

        Returns:
            Their names, such as `("gas", "electricity")`.
        """

    def initial_state(self) -> State:
        """Its state before the first step.

        Returns:
            Data that JSON can hold, under names that end in their units.
        """
        return {}

    @abstractmethod
    def advance(self, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
        """One step of its physics. It is called many times a step, so it must change nothing.

        Args:
            state: Its state at the step's start.
            setpoint: Values by the names in `setpoints`. Each may be missing, infinite or out of range.
            now: The step's length, its availability and the true values of its series.

        Returns:
            Its new state, its flows in kW (positive into the carrier) and its costs.
        """

    def plan(self, part: Part) -> None:
        """Add its variables, constraints, flows and costs to the MILP. Called once for each model that is built.

        Args:
            part: Its own block of the model.

        Raises:
            NotImplementedError: Unless it is overridden. Only the optimising controllers need it.
        """
        raise NotImplementedError(f"{type(self).__name__} needs the method plan(self, part) for the MILP.")


initial_state.register(Device, lambda device: device.initial_state())
advance.register(Device, lambda device, state, setpoint, now: device.advance(state, setpoint, now))
build.register(Device, lambda device, part: device.plan(part))
