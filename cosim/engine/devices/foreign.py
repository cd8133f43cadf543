"""Another mosaik simulator, or an FMU, as the real device."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from cosim.engine.devices.host import STEP, Host, fed, tapped
from cosim.engine.devices.levels import LevelCheck
from cosim.engine.devices.member import Member
from cosim.engine.devices.plausibility import Plausibility
from cosim.engine.measurements import Measurements
from cosim.engine.outside.entity import Entity
from cosim.engine.outside.link import Supervision
from scenarios.devices.attributes import AVAILABILITY, NO_LIMIT, SimulatorInput
from scenarios.devices.reactive import REACTIVE
from scenarios.devices.simulator import OutsideDevice
from scenarios.devices.storage import stores
from scenarios.study import Study
from simulators.devices.base import DeviceStep, clip
from simulators.outside.booking import booked
from simulators.outside.stepping import Call


class Foreign(Member):
    """Converts units, keeps the state at a step's start where it can, and books what the simulator did."""

    own = False

    def __init__(self, study: Study, name: str, settings: OutsideDevice) -> None:
        self.study, self.name, self.settings = study, name, settings
        self.device = device = study.scenario.devices[name]
        self.simulator = self._host = Host(list(settings.inputs), list(settings.outputs), study.clock.step_s)
        self.inputs, self.outputs = [STEP, *map(fed, settings.inputs)], list(map(tapped, settings.outputs))
        currency = study.scenario.currency
        self._in = {a: feed.conversion(study.series, currency) for a, feed in settings.inputs.items()}
        self._out = {a: output.conversion(study.series, currency) for a, output in settings.outputs.items()}
        self._late = {a: feed.initial for a, feed in settings.inputs.items() if feed.is_late(study.series)}
        self._told_of_events = any(feed.source == AVAILABILITY for feed in settings.inputs.values())
        self._takes_setpoints = any(feed.setpoint or feed.flow for feed in settings.inputs.values())
        self._network_setpoints = {
            key: (max(low, -NO_LIMIT), min(high, NO_LIMIT))
            for network in study.networks.values()
            for key, (low, high) in network.device_controls.get(name, {}).items()
        }
        self._plausibility = Plausibility(study, name)
        self._level = next((a for a, output in settings.outputs.items() if output.state == "level_kwh"), None)
        store = stores({name: device}).get(name)
        self._levels = LevelCheck(name, store) if self._level and store else None
        self._step, self._at_start = -1, dict[str, Any]()

    def open(self, supervision: Supervision) -> None:
        step_s = self.study.clock.step_s
        self._entity = self._host.entity = Entity.of(
            self.name, self.settings, self.study, supervision, step_s
        )

    @property
    def repeatable(self) -> bool:
        return self._entity.can_repeat

    @property
    def resumable(self) -> bool:
        return self._entity.can_resume

    def ask(self, call: Call) -> Mapping[str, Any]:
        if self.repeatable and call.now.step == self._step:
            self._entity.load(self._at_start)
        elif self.repeatable:
            self._step, self._at_start = call.now.step, self._entity.save()
        return {STEP: call.now.step} | {
            fed(a): self._input(a, feed, call) for a, feed in self.settings.inputs.items()
        }

    def _input(self, attribute: str, feed: SimulatorInput, call: Call) -> Any:
        if feed.value is not None:
            return feed.value
        if feed.setpoint:
            value = self._setpoint(feed.setpoint, call)
        elif feed.flow:
            value = call.described.flows_kw[feed.flow]
        elif attribute in self._late:
            value = self._late[attribute]
        else:
            value = (
                call.now.availability if feed.source == AVAILABILITY else call.now.values[str(feed.source)]
            )
        return self._in[attribute].theirs(value) * feed.scale

    def _setpoint(self, key: str, call: Call) -> float:
        """The controller's, within the described rating; else what the description does.

        The balance may have asked the description for far more than it needs, knowing that it would get less.
        """
        if key not in self.device.setpoints():  # the network carries it out, as it does reactive_kvar
            return clip(call.requested.get(key, 0.0), *self._network_setpoints[key])
        derated = call.now.availability < 1 and not self._told_of_events
        as_sent = not derated and call.setpoint.get(key) == call.requested.get(key)
        if as_sent and key in call.setpoint:
            return clip(clip(call.setpoint[key], *self.device.setpoints()[key]), -NO_LIMIT, NO_LIMIT)
        if as_sent and self.device.setpoint_is_cap and key == self.device.main_setpoint:
            return NO_LIMIT
        return float(call.described.delivered.get(key, 0.0))

    def read(self, call: Call, outputs: Mapping[str, float]) -> DeviceStep:
        flows_kw: dict[str, float] = {}
        states, reactive_kvar = {}, None
        for attribute, output in self.settings.outputs.items():
            value = self._ours(attribute, outputs[tapped(attribute)])
            if output.is_reactive_power:
                reactive_kvar = (reactive_kvar or 0.0) + value
            elif output.flow:
                flows_kw[output.flow] = flows_kw.get(output.flow, 0.0) + value
            else:
                states[str(output.state)] = value
        self._plausibility.check(call, flows_kw, states)
        share = call.now.availability
        # A failure disconnects it, whatever it does. The balance itself sheds a demand.
        if not self.device.is_demand and (not share or not (self._told_of_events or self._takes_setpoints)):
            flows_kw = {carrier: kw * share for carrier, kw in flows_kw.items()}
            reactive_kvar = reactive_kvar and reactive_kvar * share
        if self._levels:
            self._levels.see(call, sum(flows_kw.values()), states["level_kwh"], self._initial_level_kwh(call))
        step = booked(self.device, call, flows_kw, states)
        if reactive_kvar is None:
            return step
        return replace(step, reactive_kvar=reactive_kvar, readings={**step.readings, REACTIVE: reactive_kvar})

    def _ours(self, attribute: str, value: float) -> float:
        return self._out[attribute].ours(value * self.settings.outputs[attribute].scale)

    def _initial_level_kwh(self, call: Call) -> float | None:
        """Only an FMU tells its outputs before its first step."""
        if call.now.step or not self.settings.fmu or not self._level:
            return None
        return self._ours(self._level, self._entity.link.call("first_values")[self._level])

    def measure(self, measurements: Measurements) -> None:
        for attribute, last in self._late.items():
            self._late[attribute] = measurements.read(
                str(self.settings.inputs[attribute].source), last, self.name
            )
        if self._levels:
            self._levels.close()

    def notices(self) -> Iterable[str]:
        return self._levels.notices() if self._levels else ()

    def save(self) -> Any:
        levels = self._levels.save() if self._levels else {}
        return {**self._entity.save(), "inputs": dict(self._late), "levels": levels}

    def load(self, saved: Any) -> None:
        self._entity.load(saved)
        self._late = saved["inputs"]
        if self._levels:
            self._levels.load(saved.get("levels", {}))
