"""Readings on their way to the controller, and setpoints on their way to the devices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from scenarios.columns import (
    sent_column,
)
from scenarios.devices.supply import ORDER
from scenarios.messages import Setpoints
from scenarios.settings.faults import SetpointDelay, SetpointFault, SetpointLoss
from scenarios.study import Study
from simulators.lines import Lines
from simulators.sensors import Sensors
from simulators.setpoints import Ranges, read_setpoints


class Signals:
    """Each faulty signal has a line. `messages` are those that were under way at the checkpoint of a resumed run."""

    def __init__(self, study: Study, ranges: Ranges, messages: Mapping[str, Any] | None = None) -> None:
        self.clock, self.ranges, self.lines = study.clock, ranges, Lines(messages)
        self.sensors = Sensors(study, self.lines)
        self._sent: dict[str, float] = {}
        self._actuators: dict[str, list[tuple[range, SetpointFault]]] = {}
        for fault in study.scenario.events:
            if isinstance(fault, SetpointFault):
                self._actuators.setdefault(fault.device, []).append((fault.steps(study.clock), fault))

    @property
    def notes(self) -> dict[str, float]:
        """The other end of each faulty signal, by its column in the results."""
        return self.sensors.notes | self._sent

    def delivered(self, step: int, sent: Setpoints) -> Setpoints:
        """The setpoints as they reach the devices. Those of a repeat replace the step's earlier ones."""
        if not self._actuators:
            return sent
        setpoints = read_setpoints(sent, self.ranges)
        for name, faults in self._actuators.items():
            active, values = [fault for steps, fault in faults if step in steps], setpoints.get(name, {})
            self._sent |= {sent_column(name, key): values.get(key, math.nan) for key in self.ranges[name]}
            # An order goes to a market, and not to the device.
            order = {key: value for key, value in values.items() if key == ORDER}
            message = {key: value for key, value in values.items() if key != ORDER}
            # Of overlapping delays the longest holds.
            delay_h = max(
                (fault.delay_h for fault in active if isinstance(fault, SetpointDelay)), default=0.0
            )
            delay: int | None = self.clock.steps_in(delay_h)
            if losses := [fault.fallback for fault in active if isinstance(fault, SetpointLoss)]:
                message, delay = {}, 0 if "idle" in losses else None
            setpoints[name] = (self.lines.send(name, step, delay, message) or {}) | order
        return setpoints
