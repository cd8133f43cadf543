"""A mosaik simulator or an FMU as a controller."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from controllers.base import make_controller
from cosim.engine.control.hosting import HostingController
from cosim.engine.measurements import Measurements
from cosim.engine.outside.entity import Entity
from cosim.engine.outside.link import Supervision
from cosim.loading.outside_controllers import is_observed, setpoint_names
from scenarios.devices.attributes import NO_LIMIT, SimulatorInput
from scenarios.devices.signals import network_value
from scenarios.messages import Observation, Setpoints, State
from scenarios.settings.extensions import ExternalSettings
from scenarios.study import Study
from simulators.setpoints import Ranges


class ExternalController(HostingController):
    """Turns each observation into the simulator's inputs, and its outputs into setpoints.

    All that it reads comes from the observation where that has it, so it sees forecasts and faulty sensors as any
    other controller does.
    """

    def __init__(self, settings: ExternalSettings, name: str = "the controller") -> None:
        self.settings, self.name = settings.simulator, name
        # By input, the last value that was known.
        self._known = {attribute: feed.initial for attribute, feed in self.settings.inputs.items()}
        self._saved: State | None = None
        self._entity: Entity | None = None
        self._step_start: State | None = None
        self._sent: dict[str, Any] = {}

    def _open(self, study: Study, ranges: Ranges, supervision: Supervision) -> None:
        """Start the simulator."""
        self._study, self._setpoints, currency = study, setpoint_names(ranges), study.scenario.currency
        self._in = {a: feed.conversion(study.series, currency) for a, feed in self.settings.inputs.items()}
        self._out = {a: out.conversion(study.series, currency) for a, out in self.settings.outputs.items()}
        self._step_s = study.scenario.controller.plant_steps(study.clock) * study.clock.step_s
        self._entity = Entity.of(self.name, self.settings, study, supervision, self._step_s)
        self._follows_central = any(feed.setpoint for feed in self.settings.inputs.values())
        self._from_results = {
            attribute
            for attribute, feed in self.settings.inputs.items()
            if feed.is_late(study.series) and not is_observed(str(feed.source), study)
        }
        if self._saved:
            self._entity.load(self._saved)

    @property
    def resumable(self) -> bool:
        return self._entity is not None and self._entity.can_resume

    @property
    def repeats(self) -> bool:
        """Whether it takes its step again when the central controller revises its setpoints."""
        return self._entity is not None and self._entity.can_repeat and self._follows_central

    def measure(self, measurements: Measurements) -> None:
        """Called when a step of the plant is closed."""
        for attribute, feed in self.settings.inputs.items():
            if attribute in self._from_results:
                self._known[attribute] = measurements.read(
                    str(feed.source), self._known[attribute], self.name
                )

    def act(self, observation: Observation) -> Setpoints:
        assert self._entity is not None
        self._step_start = self._entity.save() if self.repeats and self._study.networks else None
        self._step, self._sent = observation.step, self._inputs(observation)
        return self._advance(self._entity)

    def revise_inputs(self, observation: Observation) -> Setpoints | None:
        """Repeat its step where the central controller has sent other setpoints, if it can be taken back."""
        if self._entity is None or self._step_start is None:
            return None
        told = {
            a: value for a, value in self._inputs(observation).items() if self.settings.inputs[a].setpoint
        }
        if told.items() <= self._sent.items():
            return None
        self._entity.load(self._step_start)
        self._sent |= told
        return self._advance(self._entity)

    def _advance(self, entity: Entity) -> Setpoints:
        values = entity.advance(self._step * self._step_s, (self._step + 1) * self._step_s, self._sent)
        setpoints: dict[str, dict[str, float]] = {}
        for attribute, output in self.settings.outputs.items():
            device, key = self._setpoints[str(output.setpoint)]
            value = self._out[attribute].ours(values[attribute] * output.scale)
            setpoints.setdefault(device, {})[key] = value
        return setpoints

    def _inputs(self, seen: Observation) -> dict[str, Any]:
        inputs: dict[str, Any] = {}
        for attribute, feed in self.settings.inputs.items():
            conversion = self._in[attribute]
            if feed.value is not None:
                inputs[attribute] = feed.value
            elif feed.ahead_h == "all":
                inputs[attribute] = [
                    conversion.theirs(v) * feed.scale for v in seen.forecast[str(feed.source)].tolist()
                ]
            else:
                value = None if attribute in self._from_results else self._read(feed, seen)
                if value is not None and not math.isnan(value):
                    self._known[attribute] = (
                        math.copysign(NO_LIMIT, value) if math.isinf(value) else float(value)
                    )
                inputs[attribute] = conversion.theirs(self._known[attribute]) * feed.scale
        return inputs

    def _read(self, feed: SimulatorInput, seen: Observation) -> float | None:
        """None where the observation has no value for it yet."""
        source = feed.source or ""
        if feed.setpoint:
            name, key = self._setpoints[feed.setpoint]
            unsent = (
                NO_LIMIT
                if self._is_cap(name, key) and "initial" not in feed.model_fields_set
                else feed.initial
            )
            return seen.central_setpoints.get(name, {}).get(key, unsent)
        if source in self._study.series:
            values = seen.forecast[source]
            return float(values[min(round(float(feed.ahead_h or 0) / seen.step_h), len(values) - 1)])
        if source == "violations":
            return len(seen.verdict.violations) if seen.step else None
        if found := network_value(source):
            return seen.verdict.values.get(found.carrier, {}).get(found.name, {}).get(found.element)
        name, _, key = source.rpartition(".")
        if key == "availability":
            return seen.availability.get(name, 1.0)
        if key in (state := seen.states.get(name, {})):
            return state[key]
        return seen.flows_kw.get(name, {}).get(key.removesuffix("_kw"))

    def _is_cap(self, name: str, key: str) -> bool:
        device = self._study.scenario.devices.get(name)
        return device is not None and device.setpoint_is_cap and key == device.main_setpoint

    def notices(self) -> Iterator[str]:
        if self._entity and self._entity.varied:
            yield (
                f"The setpoints of {self.name} changed within its step of {self._step_s} s, so the plant "
                "got their means. To apply each of them, shorten that step."
            )

    def save_state(self) -> State:
        assert self._entity is not None
        return {**self._entity.save(), "known": dict(self._known)}

    def load_state(self, state: State) -> None:
        """Called before the simulator starts."""
        self._saved, self._known = state, dict(state["known"])


make_controller.register(ExternalSettings, ExternalController)
