"""Check what a scenario says of external and local controllers."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from cosim.loading.simulators import NO_INITIAL, check_attributes
from scenarios.controller_model import believed
from scenarios.core.errors import KeyPath, Problem, suggest
from scenarios.core.notices import notify
from scenarios.devices.attributes import SimulatorInput, SimulatorOutput
from scenarios.devices.base import BaseDevice
from scenarios.devices.signals import network_value
from scenarios.settings.extensions import ExternalSettings
from scenarios.study import Study
from simulators.devices.base import initial_state
from simulators.plant import Plant
from simulators.setpoints import Ranges


def setpoint_names(ranges: Ranges) -> dict[str, tuple[str, str]]:
    """By `DEVICE.KEY`, the device and the key of each setpoint."""
    return {f"{name}.{key}": (name, key) for name, keys in ranges.items() for key in keys}


def is_observed(source: str, study: Study) -> bool:
    """Whether an observation holds this measurement, so that faulty sensors reach it."""
    name, _, key = source.rpartition(".")
    if source in study.series:
        return False
    if device := study.scenario.devices.get(name):
        return key in ("availability", *_numeric_states(device), *(f"{c}_kw" for c in device.carriers()))
    return source == "violations" or network_value(source) is not None


def _numeric_states(device: BaseDevice) -> list[str]:
    return [key for key, value in initial_state(device).items() if isinstance(value, int | float | None)]


def check_controllers(study: Study) -> Iterator[Problem]:
    """Only the plant knows which setpoints there are."""
    scenario = study.scenario
    if not scenario.local_controllers and not isinstance(scenario.controller, ExternalSettings):
        return
    ranges = {name: keys for name, keys in Plant(study).ranges.items() if keys}
    if isinstance(scenario.controller, ExternalSettings):
        yield from _check_external(study, scenario.controller, ranges, ("controller",))
    owners: dict[str, str] = {}
    for name, local in scenario.local_controllers.items():
        path = ("local_controllers", name)
        for index, device in enumerate(local.devices):
            if device not in ranges:
                message = f'"{device}" is no device that takes a setpoint. {suggest(device, ranges)}'
                yield Problem(message, (*path, "devices", index))
            elif owners.setdefault(device, name) != name:
                message = (
                    f"{owners[device]} already controls {device}. Give each device one local controller."
                )
                yield Problem(message, (*path, "devices", index))
        if isinstance(local, ExternalSettings):
            yield from _check_external(
                study, local, {d: ranges[d] for d in local.devices if d in ranges}, path
            )


def _check_external(
    study: Study, settings: ExternalSettings, ranges: Ranges, path: KeyPath
) -> Iterator[Problem]:
    path, simulator = (*path, "simulator"), settings.simulator
    yield from check_attributes(study, simulator, path, partial(_fault, study, settings, ranges))
    faulty = {getattr(e, "device", None) for e in study.scenario.events if e.type.startswith("sensor")}
    for attribute, feed in simulator.inputs.items():
        name, _, key = (source := feed.source or "").rpartition(".")
        device = study.scenario.devices.get(name)
        known_at_once = device and (key == "availability" or initial_state(device).get(key) is not None)
        if feed.is_late(study.series) and not known_at_once and "initial" not in feed.model_fields_set:
            notify(NO_INITIAL, (*path, "inputs", attribute))
        if feed.is_late(study.series) and name in faulty and not is_observed(source, study):
            message = (
                f"It gets the true value, because a faulty sensor of {name} changes only the state or "
                "flow that it names. For the faulty reading, connect that state or flow."
            )
            notify(message, (*path, "inputs", attribute))


def _fault(
    study: Study, settings: ExternalSettings, ranges: Ranges, attribute: SimulatorInput | SimulatorOutput
) -> str | None:
    if attribute.setpoint:
        if isinstance(attribute, SimulatorInput) and not hasattr(settings, "devices"):
            return "only a local controller is told setpoints. Read the last one as {source: DEVICE.setpoint_KEY}."
        if attribute.setpoint not in (known := setpoint_names(ranges)):
            return f'it controls no setpoint "{attribute.setpoint}". {suggest(attribute.setpoint, known)}'
    if not isinstance(attribute, SimulatorInput) or not (source := attribute.source):
        return None
    if source in study.series:
        return None if attribute.previous_step else _forecast_fault(study, settings, attribute)
    if attribute.ahead_h is not None:
        return f'there is no series "{source}", so it has no forecast. {suggest(source, study.series)}'
    if source == "availability":
        return "name the device, as in DEVICE.availability."
    return None


def _forecast_fault(study: Study, settings: ExternalSettings, feed: SimulatorInput) -> str | None:
    if settings.model and feed.source not in believed(study).series:
        return f"controller.model has no series {feed.source}, so it has no forecast."
    if feed.ahead_h == "all":
        return (
            "an FMU takes no list. Give it one input for each time ahead." if settings.simulator.fmu else None
        )
    ahead_h, step_h = float(feed.ahead_h or 0), settings.step_h or study.clock.step_h
    if abs(ahead_h / step_h - round(ahead_h / step_h)) > 1e-6:
        return f"ahead is {ahead_h / step_h:g} of the controller's steps. Make it a whole number of them."
    if ahead_h > (horizon_h := settings.horizon_h or 24) - 1e-9:
        return f"forecasts end {horizon_h:g} h ahead. Lengthen the controller's horizon beyond {ahead_h:g} h."
    return None
