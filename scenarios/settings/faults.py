"""Faults on the way from the controller to a device."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

from scenarios.context import Surroundings
from scenarios.core.errors import Problem
from scenarios.core.notices import Minor, notify
from scenarios.schema.quantities import Period
from scenarios.settings.events import DeviceEvent


class SetpointFault(DeviceEvent):
    def check(self, around: Surroundings) -> Iterable[Problem]:
        if self.announced:
            notify(Minor("It is announced, but the built-in controllers do not take it into account."))
        yield from super().check(around)
        yield from around.whole_steps(getattr(self, "delay_h", None), "delay")
        if (device := around.devices.get(self.device)) and not device.setpoints():
            yield Problem(f"{self.device} takes no setpoint. Name a device that does.", ("device",))
        elif device and device.takes_remainder:
            notify(
                f"{self.device} balances its carrier whatever setpoint reaches it, so this fault may have "
                "no effect. Check that you named the right device."
            )


class SetpointDelay(SetpointFault):
    """Setpoints reach a device late. It follows the newest that has arrived."""

    type: Literal["setpoint_delay"] = "setpoint_delay"
    delay_h: Period
    """The delay, a whole number of plant steps."""


class SetpointLoss(SetpointFault):
    """No setpoint reaches a device."""

    type: Literal["setpoint_loss"] = "setpoint_loss"
    fallback: Literal["hold", "idle"] = "hold"
    """With `hold` it keeps its last setpoint. With `idle` it rests, or runs freely if it is a renewable."""
