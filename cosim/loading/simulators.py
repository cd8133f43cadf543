"""Check what a scenario says of other simulators."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from scenarios.core.errors import KeyPath, Problem, suggest
from scenarios.core.notices import Minor, notify
from scenarios.devices.attributes import SimulatorInput, SimulatorOutput
from scenarios.devices.base import BaseDevice
from scenarios.devices.reactive import REACTIVE
from scenarios.devices.signals import network_value
from scenarios.devices.simulator import OutsideDevice, OutsideSimulator
from scenarios.settings.wiring import Wire, wires
from scenarios.study import Study
from simulators.devices.base import initial_state

NO_INITIAL = "It reads the step before, and gets 0 in the first step. Set `initial` to its first value."


def check_simulators(study: Study) -> Iterator[Problem]:
    """Find the faults that only the plant can tell. What a user might not expect becomes a notice."""
    for name, device in study.scenario.devices.items():
        if isinstance(device.simulator, OutsideDevice):
            yield from _check_device(study, device, device.simulator, ("devices", name, "simulator"))
    simulators = study.scenario.simulators
    by_input = {(wire.reader, wire.attribute): wire for wire in wires(simulators)}
    for name, simulator in simulators.items():
        yield from check_attributes(study, simulator, ("simulators", name), lambda _: None)
        for attribute, feed in simulator.inputs.items():
            for message in _cautions(study, name, feed, by_input.get((name, attribute))):
                notify(message, ("simulators", name, "inputs", attribute))


def check_attributes(
    study: Study, settings: OutsideSimulator, path: KeyPath, own_fault: Callable[[Any], str | None]
) -> Iterator[Problem]:
    """Check each input and output: first by `own_fault`, then its source and its unit."""
    for name, attribute in settings.attributes():
        key = (*path, "inputs" if isinstance(attribute, SimulatorInput) else "outputs", name)
        source = getattr(attribute, "source", None) or ""
        if fault := own_fault(attribute):
            yield Problem(fault, key)
        elif source.startswith("simulators.") and path[0] != "simulators":
            yield Problem(
                "it reads another simulator through a series. Make that output a series, and name it here.",
                key,
            )
        elif source not in study.series and (found := network_value(source)):
            yield from (Problem(fault, key) for fault in found.faults(study.networks))
        try:
            attribute.conversion(study.series, study.scenario.currency)
        except ValueError as error:
            yield from () if fault else [Problem(str(error), key)]


def _check_device(
    study: Study, device: BaseDevice, settings: OutsideDevice, path: KeyPath
) -> Iterator[Problem]:
    networks = (study.networks[carrier] for carrier in device.carriers() if carrier in study.networks)
    setpoints = [
        *device.setpoints(),
        *(key for net in networks for key in net.device_controls.get(str(path[1]), ())),
    ]
    yield from check_attributes(
        study, settings, path, lambda attribute: _device_fault(attribute, device, setpoints)
    )
    for attribute, feed in settings.inputs.items():
        if feed.is_late(study.series) and "initial" not in feed.model_fields_set:
            notify(NO_INITIAL, (*path, "inputs", attribute))
    if device.takes_remainder and any(
        len(study.networks[c].feed_points) > 1 for c in device.carriers() if c in study.networks
    ):
        yield Problem(
            "what each of a network's feed points gives follows from the network. Remove this.", path
        )
    _tell_gaps(device, settings, setpoints, path)


def _device_fault(
    attribute: SimulatorInput | SimulatorOutput, device: BaseDevice, setpoints: Sequence[str]
) -> str | None:
    if isinstance(attribute, SimulatorOutput) and attribute.is_reactive_power:
        if device.voltage_pu is not None and not device.reactive_power:
            return "a device that holds its voltage without a limit gives what the network needs. Remove voltage."
        return None if "electricity" in device.carriers() else "this device does not use electricity."
    if attribute.setpoint == REACTIVE and REACTIVE not in setpoints:
        return "only a device at a bus, whose reactive_power has limits and no rule, takes this setpoint."
    if attribute.setpoint and attribute.setpoint not in setpoints:
        return f'this device has no setpoint "{attribute.setpoint}". {suggest(attribute.setpoint, setpoints)}'
    if attribute.flow and attribute.flow not in device.carriers():
        return f'this device does not use "{attribute.flow}". {suggest(attribute.flow, device.carriers())}'
    states = [key for key, value in initial_state(device).items() if isinstance(value, int | float | None)]
    if isinstance(attribute, SimulatorOutput) and attribute.state and attribute.state not in states:
        return f'this device has no state "{attribute.state}". {suggest(attribute.state, states)}'
    return None


def _tell_gaps(device: BaseDevice, settings: OutsideDevice, setpoints: Sequence[str], path: KeyPath) -> None:
    given = {output.flow or output.state for output in settings.outputs.values()}
    missing = [f"the flow of {carrier}" for carrier in device.carriers() if carrier not in given]
    missing += [key for key in initial_state(device) if key.endswith(("_kwh", "_c")) and key not in given]
    if device.reactive_power and not any(output.is_reactive_power for output in settings.outputs.values()):
        missing.append("its reactive power")
        setpoints = [key for key in setpoints if key != REACTIVE]
    if missing:
        notify(
            Minor(
                f"It does not give {' and '.join(missing)}, so that is computed from the device's description."
            ),
            path,
        )
    taken = {feed.setpoint for feed in settings.inputs.values()}
    if any(feed.flow for feed in settings.inputs.values()):
        return
    if ignored := [key for key in setpoints if key not in taken]:
        notify(
            f"It is not sent {', '.join(ignored[:5])}, so what a controller sets there has no effect. "
            "Connect that under `inputs`.",
            path,
        )


def _cautions(study: Study, name: str, feed: SimulatorInput, wire: Wire | None) -> Iterator[str]:
    simulators = study.scenario.simulators
    if wire and wire.late and not feed.previous_step:
        yield "It closes a circle, so it comes from the step before. Set previous_step to choose the input that does."
    late = wire.late if wire else feed.is_late(study.series)
    if late and "initial" not in feed.model_fields_set:
        yield NO_INITIAL
    run_s = study.clock.step_s
    if wire and simulators[wire.giver].step_s(run_s) < min(simulators[name].step_s(run_s), run_s):
        yield (
            f"{wire.giver} steps more often than {name}, which gets its value at that instant, and not "
            "its mean. To avoid that, give both the same step."
        )
    if not wire and any(tap.series == feed.source for tap in simulators[name].outputs.values()):
        yield (
            f"{name} itself gives {feed.source}, so it reads the scenario's value of that series, and not "
            "its own output. Check that this is intended."
        )
