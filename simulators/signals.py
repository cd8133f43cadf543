"""Readings on their way to the controller, and setpoints on their way to the devices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from scenarios.core.errors import Problem, suggest
from scenarios.devices.supply import ORDER
from scenarios.messages import Setpoints, State
from scenarios.settings.faults import (
    SensorBias,
    SensorDelay,
    SensorFault,
    SensorStuck,
    SetpointDelay,
    SetpointFault,
    SetpointLoss,
    SignalFault,
)
from scenarios.study import Study
from simulators.devices.base import initial_state
from simulators.events import Timetable
from simulators.setpoints import Ranges, read_setpoints


class Signals:
    """Each faulty signal has a line. A message takes its delay to arrive, or is lost, and the newest to arrive holds.

    `lines` is plain data for a checkpoint: by line, each message as the step it was sent, its arrival and its value.
    """

    def __init__(self, study: Study, ranges: Ranges, lines: Mapping[str, Any] | None = None) -> None:
        self.clock, self.ranges, self.timetable = study.clock, ranges, Timetable(study)
        self.lines: dict[str, list[Any]] = dict(lines or {})
        self.notes: dict[str, float] = {}
        faults = [(e.steps(study.clock), e) for e in study.scenario.events if isinstance(e, SignalFault)]
        self._sensors: dict[tuple[str, str], list[tuple[range, SignalFault]]] = {}
        self._actuators: dict[str, list[tuple[range, SignalFault]]] = {}
        for steps, fault in faults:
            if isinstance(fault, SensorFault):
                self._sensors.setdefault((fault.device, fault.state), []).append((steps, fault))
            elif isinstance(fault, SetpointFault):
                self._actuators.setdefault(fault.device, []).append((steps, fault))
        self._biases: dict[SignalFault, float] = {
            fault: fault.amount() for _, fault in faults if isinstance(fault, SensorBias)
        }

    def measured(self, step: int, states: Mapping[str, State]) -> Mapping[str, State]:
        """The states as they reach the controller. Call it in every step. A level or a power never reads below zero."""
        states = self.timetable.measured(step, states)
        for (name, key), faults in self._sensors.items():
            active = [(steps, fault) for steps, fault in faults if step in steps]
            value = states[name][key]
            if value is not None and (bias := sum(self._biases.get(fault, 0.0) for _, fault in active)):
                value = value + bias if key.endswith("_c") else max(value + bias, 0.0)
            stuck = any(isinstance(fault, SensorStuck) and step > steps.start for steps, fault in active)
            # The run's first reading is known, however late it would be.
            delay = 0 if not step else None if stuck else self._delay(active)
            value = self._pass(f"{name}.{key}", step, delay, value)
            states = {**states, name: {**states[name], key: value}}
            self.notes[f"controller.{name}.measured_{key}"] = math.nan if value is None else value
        return states

    def delivered(self, step: int, sent: Setpoints) -> Setpoints:
        """The setpoints as they reach the devices. Those of a repeat replace the step's earlier ones."""
        if not self._actuators:
            return sent
        setpoints = read_setpoints(sent, self.ranges)
        for name, faults in self._actuators.items():
            active, values = (
                [(steps, fault) for steps, fault in faults if step in steps],
                setpoints.get(name, {}),
            )
            self.notes |= {
                f"controller.{name}.sent_{key}": values.get(key, math.nan) for key in self.ranges[name]
            }
            # An order goes to a market, and not to the device.
            order = {key: value for key, value in values.items() if key == ORDER}
            message, delay = (
                {key: value for key, value in values.items() if key != ORDER},
                self._delay(active),
            )
            losses = [fault.fallback for _, fault in active if isinstance(fault, SetpointLoss)]
            if losses:
                message, delay = {}, 0 if "idle" in losses else None
            setpoints[name] = (self._pass(name, step, delay, message) or {}) | order
        return setpoints

    def _delay(self, active: list[tuple[range, SignalFault]]) -> int | None:
        """Of overlapping delays the longest holds."""
        hours = [fault.delay_h for _, fault in active if isinstance(fault, SensorDelay | SetpointDelay)]
        return self.clock.steps_in(max(hours, default=0.0))

    def _pass(self, line: str, step: int, delay: int | None, value: Any) -> Any:
        """Send a message, which without a `delay` is lost. Return the newest that has arrived, if any."""
        messages = [message for message in self.lines.get(line, ()) if message[0] < step]
        messages += [] if delay is None else [[step, step + delay, value]]
        arrived = [place for place, (_, arrival, _) in enumerate(messages) if arrival <= step]
        self.lines[line] = messages[arrived[-1] :] if arrived else messages
        return messages[arrived[-1]][2] if arrived else None


def check_signals(study: Study) -> Iterator[Problem]:
    """Only the plant knows what states a device has."""
    for index, event in enumerate(study.scenario.events):
        if isinstance(event, SensorFault):
            state = initial_state(study.scenario.devices[event.device])
            if event.state not in (
                known := [key for key, value in state.items() if isinstance(value, float | None)]
            ):
                message = f'{event.device} has no state "{event.state}". {suggest(event.state, known)}'
                yield Problem(message, ("events", index, "state"))
