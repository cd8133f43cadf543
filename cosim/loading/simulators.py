"""Check what a scenario says of other simulators."""

from __future__ import annotations

from collections.abc import Iterator

from scenarios.core.errors import KeyPath, Problem, suggest
from scenarios.core.notices import notify
from scenarios.devices.base import BaseDevice
from scenarios.devices.signals import UnitConversion, network_value
from scenarios.devices.simulator import DeviceInput, DeviceOutput, OutsideDevice
from scenarios.settings.extensions import Feed
from scenarios.settings.wiring import Wire, wires
from scenarios.study import Study
from simulators.devices.base import initial_state


def check_outside_devices(study: Study) -> Iterator[Problem]:
    """Only the plant knows what states a device has. What a simulator leaves to its description becomes a notice."""
    for name, device in study.scenario.devices.items():
        if not isinstance(settings := device.simulator, OutsideDevice):
            continue
        path: KeyPath = ("devices", name, "simulator")
        for attribute, feed in settings.inputs.items():
            yield from (Problem(m, (*path, "inputs", attribute)) for m in _input_faults(feed, device, study))
            if feed.is_late(study.series) and "initial" not in feed.model_fields_set:
                notify(
                    "It reads the step before, and gets 0 in the first step. Set initial.",
                    (*path, "inputs", attribute),
                )
        for attribute, output in settings.outputs.items():
            yield from (
                Problem(m, (*path, "outputs", attribute)) for m in _output_faults(output, device, study)
            )
        if device.takes_remainder and any(
            len(study.networks[c].feed_points) > 1 for c in device.carriers() if c in study.networks
        ):
            yield Problem(
                "what each of a network's feed points gives follows from the network. Remove this.", path
            )
        _tell_gaps(device, settings, path)


def _input_faults(feed: DeviceInput, device: BaseDevice, study: Study) -> Iterator[str]:
    source = feed.source or ""
    if feed.setpoint and feed.setpoint not in device.setpoints():
        yield f'this device has no setpoint "{feed.setpoint}". {suggest(feed.setpoint, device.setpoints())}'
        return
    if feed.flow and feed.flow not in device.carriers():
        yield f'this device does not use "{feed.flow}". {suggest(feed.flow, device.carriers())}'
    elif source.startswith("simulators."):
        yield "a device reads another simulator through a series. Make that output a series, and name it here."
    elif source not in study.series and (found := network_value(source)):
        yield from found.faults(study.networks)
    try:
        feed.conversion(study.series, study.scenario.currency)
    except ValueError as error:
        yield str(error)


def _output_faults(output: DeviceOutput, device: BaseDevice, study: Study) -> Iterator[str]:
    states = [key for key, value in initial_state(device).items() if isinstance(value, int | float | None)]
    if output.flow and output.flow not in device.carriers():
        yield f'this device does not use "{output.flow}". {suggest(output.flow, device.carriers())}'
    elif output.state and output.state not in states:
        yield f'this device has no state "{output.state}". {suggest(output.state, states)}'
    else:
        try:
            UnitConversion.of(output.unit, output.measure(), study.scenario.currency)
        except ValueError as error:
            yield str(error)


def _tell_gaps(device: BaseDevice, settings: OutsideDevice, path: KeyPath) -> None:
    given = {output.flow or output.state for output in settings.outputs.values()}
    missing = [f"the flow of {carrier}" for carrier in device.carriers() if carrier not in given]
    missing += [key for key in initial_state(device) if key.endswith(("_kwh", "_c")) and key not in given]
    missing += ["its reactive power"] * bool(device.reactive_power)
    if missing:
        notify(f"It does not give {' and '.join(missing)}, so the device's description does.", path)
    taken = {feed.setpoint for feed in settings.inputs.values()}
    if any(feed.flow for feed in settings.inputs.values()):
        return
    if ignored := [key for key in device.setpoints() if key not in taken]:
        notify(f"It is not sent {', '.join(ignored[:5])}, so controllers set that in vain.", path)


def check_sources(study: Study) -> Iterator[Problem]:
    """What an input gets that its user might not expect becomes a notice."""
    simulators = study.scenario.simulators
    by_input = {(wire.reader, wire.attribute): wire for wire in wires(simulators)}
    for name, simulator in simulators.items():
        for attribute, feed in simulator.inputs.items():
            key = ("simulators", name, "inputs", attribute)
            if feed.source not in study.series and (value := network_value(feed.source)):
                yield from (Problem(fault, key) for fault in value.faults(study.networks))
            for message in _cautions(study, name, feed, by_input.get((name, attribute))):
                notify(message, key)


def _cautions(study: Study, name: str, feed: Feed, wire: Wire | None) -> Iterator[str]:
    simulators = study.scenario.simulators
    if wire and wire.late and not feed.previous_step:
        yield "It closes a circle, so it comes from the step before. Set previous_step to choose the input that does."
    late = wire.late if wire else feed.previous_step or feed.source not in study.series
    if late and "initial" not in feed.model_fields_set:
        yield "It reads the step before, and gets 0 in the first step. Set initial."
    if wire and simulators[wire.giver].step_h < min(simulators[name].step_h, study.clock.step_h):
        yield f"{wire.giver} steps more often than {name}, which gets its value at that instant, and not its mean."
    if not wire and any(tap.series == feed.source for tap in simulators[name].outputs.values()):
        yield f"{name} itself gives {feed.source}, so it reads what the scenario writes for that series."
