"""Another mosaik simulator, or an FMU, as the real device."""

from __future__ import annotations

import importlib.util
import tempfile
import zipfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cosim.engine.devices import fmu
from cosim.engine.devices.host import STEP, Host, fed, tapped
from cosim.engine.devices.link import Link, module_command
from cosim.engine.devices.member import Member
from cosim.engine.devices.plausibility import Plausibility, check_declared_unit
from cosim.engine.errors import CouplingError
from cosim.engine.measurements import Measurements
from scenarios.core.errors import suggest
from scenarios.devices.renewable import Renewable
from scenarios.devices.signals import UnitConversion
from scenarios.devices.simulator import AVAILABILITY, DeviceInput, OutsideDevice
from scenarios.study import Study
from simulators.devices.base import DeviceStep, clip
from simulators.outside.booking import booked
from simulators.outside.stepping import Call

# Sent for a setpoint without a limit, since not every language reads an infinity.
NO_LIMIT = 1e9


class Foreign(Member):
    """Converts units, keeps the state at a step's start where it can, and books what the simulator did."""

    own = False

    def __init__(self, study: Study, name: str, settings: OutsideDevice) -> None:
        self.study, self.name, self.settings = study, name, settings
        self.device, step_s = study.scenario.devices[name], study.clock.step_s
        self._own_s = round((settings.step_h or study.clock.step_h) * 3600)
        flows = [attribute for attribute, output in settings.outputs.items() if output.flow]
        self.simulator = self._host = Host(
            list(settings.inputs), list(settings.outputs), flows, step_s, self._own_s
        )
        self.inputs, self.outputs = [STEP, *map(fed, settings.inputs)], list(map(tapped, settings.outputs))
        currency = study.scenario.currency
        self._in = {a: feed.conversion(study.series, currency) for a, feed in settings.inputs.items()}
        self._out = {a: UnitConversion.of(o.unit, o.measure(), currency) for a, o in settings.outputs.items()}
        self._late = {a: feed.initial for a, feed in settings.inputs.items() if feed.is_late(study.series)}
        self._told_of_events = any(feed.source == AVAILABILITY for feed in settings.inputs.values())
        self._takes_setpoints = any(feed.setpoint or feed.flow for feed in settings.inputs.values())
        self._plausibility = Plausibility(study, name)
        self._step, self._at_start = -1, None

    def open(self, cleanup: ExitStack) -> None:
        settings, folder = self.settings, (self.study.folder / self.settings.folder).resolve()
        how: Mapping[str, Any] = settings.starter()
        parameters = settings.parameters
        if settings.fmu:
            how, folder = {"cmd": module_command(fmu.__name__)}, Path.cwd()
            parameters = {"folder": self._unpack(cleanup), "step_s": self._own_s, "start_values": parameters}
        cleanup.callback((link := Link(self.name, settings.timeout_h * 3600)).close)
        meta = link.start(how, folder, parameters)
        if settings.fmu and "refused" in meta:
            raise CouplingError(f"{self.name}: {meta['refused']}")
        self._host.attach(link, meta, settings.model or fmu.MODEL, settings.model_parameters)
        if settings.fmu:
            self._check_variables(meta)

    def _unpack(self, cleanup: ExitStack) -> str:
        if importlib.util.find_spec("fmpy") is None:
            raise CouplingError(f'{self.name} is an FMU, which needs FMPy: pip install "ies-cosim[fmi]".')
        folder: str = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cosim-"))
        try:
            with zipfile.ZipFile(str(self.settings.fmu)) as archive:
                archive.extractall(folder)
        except zipfile.BadZipFile:
            raise CouplingError(
                f"{self.name}: {self.settings.fmu} is no FMU, since it is no zip file."
            ) from None
        return folder

    def _check_variables(self, meta: Mapping[str, Any]) -> None:
        currency, series = self.study.scenario.currency, self.study.series
        for attribute, feed in self.settings.inputs.items():
            if attribute not in meta["settable"]:
                remedy = suggest(attribute, meta["settable"])
                raise CouplingError(f'{self.name}: "{attribute}" is no input of the FMU. {remedy}')
            if feed.value is None:
                written = (self._in[attribute], 1 / feed.scale)
                check_declared_unit(
                    self.name, attribute, meta["units"][attribute], feed.measure(series), *written, currency
                )
        for attribute, output in self.settings.outputs.items():
            written = (self._out[attribute], output.scale)
            check_declared_unit(
                self.name, attribute, meta["units"][attribute], output.measure(), *written, currency
            )

    @property
    def repeatable(self) -> bool:
        return self.settings.rollback and self._host.can_repeat

    @property
    def resumable(self) -> bool:
        return self.settings.rollback and self._host.can_resume

    def ask(self, call: Call) -> Mapping[str, Any]:
        if self.repeatable and call.now.step == self._step:
            self._host.load_state(self._at_start)
        elif self.repeatable:
            self._step, self._at_start = call.now.step, self._host.save_state()
        return {STEP: call.now.step} | {
            fed(a): self._input(a, feed, call) for a, feed in self.settings.inputs.items()
        }

    def _input(self, attribute: str, feed: DeviceInput, call: Call) -> Any:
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
        derated = call.now.availability < 1 and not self._told_of_events
        as_sent = not derated and call.setpoint.get(key) == call.requested.get(key)
        if as_sent and key in call.setpoint:
            return clip(clip(call.setpoint[key], *self.device.setpoints()[key]), -NO_LIMIT, NO_LIMIT)
        if as_sent and isinstance(self.device, Renewable) and key == "cap_kw":
            return NO_LIMIT
        return float(call.described.delivered.get(key, 0.0))

    def read(self, call: Call, outputs: Mapping[str, float]) -> DeviceStep:
        flows_kw: dict[str, float] = {}
        states = {}
        for attribute, output in self.settings.outputs.items():
            value = self._out[attribute].ours(outputs[tapped(attribute)] * output.scale)
            if output.flow:
                flows_kw[output.flow] = flows_kw.get(output.flow, 0.0) + value
            else:
                states[str(output.state)] = value
        self._plausibility.check(call, flows_kw, states)
        share = call.now.availability
        # A failure disconnects it, whatever it does. The balance itself sheds a demand.
        if not self.device.is_demand and (not share or not (self._told_of_events or self._takes_setpoints)):
            flows_kw = {carrier: kw * share for carrier, kw in flows_kw.items()}
        return booked(self.device, call, flows_kw, states)

    def measure(self, measurements: Measurements) -> None:
        for attribute, last in self._late.items():
            source = str(self.settings.inputs[attribute].source)
            self._late[attribute] = measurements.read(source, last, self.name, self.study.series)

    def save(self) -> Any:
        return {"state": self._host.save_state(), "inputs": dict(self._late)}

    def load(self, saved: Any) -> None:
        self._host.load_state(saved["state"])
        self._late = saved["inputs"]
