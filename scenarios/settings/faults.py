"""Faults on the way from the plant to the controller, and back."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import notify
from scenarios.schema.quantities import Period, Quantity
from scenarios.settings.events import SENSED, DeviceEvent


class SignalFault(DeviceEvent):
    def check(self, around: Surroundings) -> Iterable[Problem]:
        if self.announced:
            notify("It is announced, but the built-in controllers do not allow for it.")
        yield from super().check(around)
        yield from around.whole_steps(getattr(self, "delay_h", None), "delay")


class SensorFault(SignalFault):
    state: str
    """The measured value, such as `level_kwh` or `temperature_c`."""


class SensorDelay(SensorFault):
    """Readings of a device's state reach the controller late. It sees the newest that has arrived."""

    type: Literal["sensor_delay"] = "sensor_delay"
    delay_h: Period
    """How late: a whole number of the plant's steps."""


class SensorStuck(SensorFault):
    """A sensor keeps the reading that it had at the event's start."""

    type: Literal["sensor_stuck"] = "sensor_stuck"


class SensorBias(SensorFault):
    """The controller sees a device's state with a constant error."""

    type: Literal["sensor_bias"] = "sensor_bias"
    bias: str
    """What is added to the true value, such as `-50 kWh` or `2 K`."""

    @model_validator(mode="after")
    def _has_a_unit(self) -> Self:
        if self.state.rpartition("_")[2] not in SENSED:
            raise InputError(Problem("name an energy, power or temperature, such as level_kwh.", ("state",)))
        try:
            self.amount()
        except ValueError as error:
            raise InputError(Problem(str(error), ("bias",))) from None
        return self

    def amount(self) -> float:
        """The bias in the state's own unit."""
        return float(Quantity(SENSED[self.state.rpartition("_")[2]]).read(self.bias))


class SetpointFault(SignalFault):
    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if (device := around.devices.get(self.device)) and not device.setpoints():
            yield Problem(f"{self.device} takes no setpoint. Name a device that does.", ("device",))
        elif device and device.takes_remainder:
            notify(f"{self.device} takes its carrier's remainder, whatever setpoint reaches it.")


class SetpointDelay(SetpointFault):
    """Setpoints reach a device late. It follows the newest that has arrived."""

    type: Literal["setpoint_delay"] = "setpoint_delay"
    delay_h: Period
    """How late: a whole number of the plant's steps."""


class SetpointLoss(SetpointFault):
    """No setpoint reaches a device."""

    type: Literal["setpoint_loss"] = "setpoint_loss"
    fallback: Literal["hold", "idle"] = "hold"
    """It keeps the last one that arrived; or goes without, so that it idles, or as a renewable runs freely."""
