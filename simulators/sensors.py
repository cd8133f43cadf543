"""What faulty sensors make of the plant's states, its flows and its networks' values."""

from __future__ import annotations

import copy
import math
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from networks.base import Flow, Loadcase, Network
from networks.elements import judge
from scenarios.columns import (
    measured_column,
)
from scenarios.core.clock import Array
from scenarios.core.errors import Problem, suggest
from scenarios.messages import ByElement, DeferredSensitivities, Sensitivity, State, Verdict
from scenarios.settings.sensors import SensorBias, SensorDelay, SensorFault, SensorNoise, SensorStuck
from scenarios.study import Study
from simulators.devices.base import initial_state
from simulators.lines import Lines
from simulators.plant import PlantState


class _Sensor:
    """One measured value, with all the faults that it ever has."""

    def __init__(self, name: str, study: Study, lines: Lines) -> None:
        self.name, self._clock, self._lines = name, study.clock, lines
        # Each fault with its steps, and with its bias or standard deviation.
        self._faults: list[tuple[range, SensorFault, float]] = []

    def add(self, fault: SensorFault, size: float) -> None:
        self._faults.append((fault.steps(self._clock), fault, size))

    def read(self, step: int, value: float | None, floor: float = -math.inf) -> float | None:
        """The reading that the controller has of this step's value. Reading a step again replaces its earlier value."""
        delay_h, stuck = 0.0, False
        for steps, fault, size in self._faults:
            if step not in steps:
                continue
            if isinstance(fault, SensorDelay):
                delay_h = max(delay_h, fault.delay_h)
            elif isinstance(fault, SensorStuck):
                stuck |= step > steps.start
            elif value is not None:
                if isinstance(fault, SensorNoise):
                    seed = [fault.seed, zlib.crc32(self.name.encode()), step]
                    size = float(np.random.default_rng(seed).normal(0, size))
                value = max(value + size, floor)
        # The run's first reading is known, however late it would be.
        delay = 0 if not step else None if stuck else self._clock.steps_in(delay_h)
        reading: float | None = self._lines.send(self.name, step, delay, value)
        return reading


class Sensors:
    """A state is read at the start of a step. A flow or a network's value belongs to its step, and is seen after it."""

    def __init__(self, study: Study, lines: Lines) -> None:
        self._networks: Mapping[str, Network] = study.networks
        # By device and state; by device and carrier; and by carrier, then quantity, then the element's row.
        self._states: dict[tuple[str, str], _Sensor] = {}
        self._flows: dict[tuple[str, str], _Sensor] = {}
        self._values: dict[str, dict[str, dict[int, _Sensor]]] = {}
        # The readings to record. Noise on a state, and a fault of a whole network, are left out.
        self.notes: dict[str, float] = {}
        self._columns: dict[_Sensor, str] = {}
        for fault in study.scenario.events:
            if isinstance(fault, SensorFault):
                size = fault.sigma() if isinstance(fault, SensorNoise) else 0.0
                size = fault.amount() if isinstance(fault, SensorBias) else size
                for sensor in self._sensors_of(fault, study, lines):
                    sensor.add(fault, size)

    def _sensors_of(self, fault: SensorFault, study: Study, lines: Lines) -> Iterator[_Sensor]:
        key = fault.quantity
        if fault.device:
            is_state = key in initial_state(study.scenario.devices[fault.device])
            sensors, place = (self._states, key) if is_state else (self._flows, key.removesuffix("_kw"))
            sensor = sensors.setdefault((fault.device, place), _Sensor(f"{fault.device}.{key}", study, lines))
            if not (is_state and isinstance(fault, SensorNoise)):
                self._columns[sensor] = measured_column(fault.device, key)
            yield sensor
        elif carrier := fault.network:
            rows = {
                e: row for row, e in enumerate(self._networks[carrier].monitored_quantities[key].elements)
            }
            by_row = self._values.setdefault(carrier, {}).setdefault(key, {})
            for element in fault.elements(self._networks[carrier]):
                sensor = by_row.setdefault(
                    rows[element], _Sensor(f"networks.{carrier}.{key}.{element}", study, lines)
                )
                if fault.value != key:
                    self._columns[sensor] = f"controller.networks.{carrier}.measured_{key}.{element}"
                yield sensor

    @property
    def misread_networks(self) -> bool:
        return bool(self._values)

    def measured(self, step: int, state: PlantState) -> PlantState:
        """The plant at the start of a step, as the controller reads it. Call it in every step."""
        if not (self._states or self._flows or self._values):
            return state
        self.notes = dict.fromkeys(self._columns.values(), math.nan)
        states, flows_kw = dict(state.states), dict(state.flows_kw)
        for (name, key), sensor in self._states.items():
            # A level or a power never reads below zero.
            reading = sensor.read(step, states[name][key], -math.inf if key.endswith("_c") else 0.0)
            states[name] = {**states[name], key: self._noted(sensor, reading)}
        if not step:
            return replace(state, states=states)
        for (name, carrier), sensor in self._flows.items():
            reading = sensor.read(step - 1, flows_kw[name][carrier])
            flows_kw[name] = {**flows_kw[name], carrier: self._noted(sensor, reading)}
        verdict = self.verdict(step - 1, state.verdict)
        for carrier, quantities in self._values.items():
            for name, sensors in quantities.items():
                readings = list(verdict.values[carrier][name].values())
                for row, sensor in sensors.items():
                    self._noted(sensor, readings[row])
        return replace(state, states=states, flows_kw=flows_kw, verdict=verdict)

    def _noted(self, sensor: _Sensor, reading: float | None) -> float:
        if sensor in self._columns and reading is not None:
            self.notes[self._columns[sensor]] = reading
        return reading  # type: ignore[return-value]

    def verdict(self, step: int, true: Verdict) -> Verdict:
        """The networks' verdict on a step, with the values that are read and the violations that follow from those."""
        if not self._values:
            return true
        values, violations = dict(true.values), list(true.violations)
        for carrier, quantities in self._values.items():
            monitored = {name: self._networks[carrier].monitored_quantities[name] for name in quantities}
            real = {name: np.array(list(true.values[carrier][name].values())) for name in quantities}
            read = self._read_network(step, carrier, real)
            replaced = set(judge(carrier, monitored, real))
            violations = [v for v in violations if v not in replaced] + list(judge(carrier, monitored, read))
            values[carrier] = {
                **values[carrier],
                **{n: ByElement(monitored[n].elements, read[n]) for n in read},
            }
        return replace(true, values=values, violations=tuple(violations))

    def _read_network(self, step: int, carrier: str, real: Mapping[str, Array]) -> dict[str, Array]:
        read = {name: np.array(real[name], float) for name in self._values[carrier]}
        for name, sensors in self._values[carrier].items():
            floor = 0.0 if name.endswith(("_pu", "_percent")) else -math.inf
            for row, sensor in sensors.items():
                read[name][row] = sensor.read(step, float(real[name][row]), floor)
        return read

    def sensitivities(
        self, step: int, network: Network, state: State, case: Loadcase, flow: Flow
    ) -> DeferredSensitivities:
        """Prepare to linearise the limits that are near by this step's readings."""
        if network.carrier not in self._values:
            return partial(network.sensitivities, state, case, flow)
        readings = self._read_network(step, network.carrier, flow.values)
        return partial(_sensitivities_as_read, network, state, case, flow, readings)


def _sensitivities_as_read(
    network: Network, state: State, case: Loadcase, flow: Flow, readings: Mapping[str, Array]
) -> tuple[Sensitivity, ...]:
    """A reading that is too high by some error is as near to its limit as the truth is to a limit that much lower."""
    misled, monitored, errors = copy.copy(network), dict(network.monitored_quantities), {}
    for name, read in readings.items():
        true, error = monitored[name], np.nan_to_num(read - flow.values[name])
        monitored[name] = moved = replace(true, lower=true.lower - error, upper=true.upper - error)
        for row in np.flatnonzero(error).tolist():
            for limits, moved_limits in ((true.lower, moved.lower), (true.upper, moved.upper)):
                errors[true.elements[row], true.quantity, moved_limits[row]] = (
                    float(error[row]),
                    float(limits[row]),
                )
    misled.monitored_quantities = monitored
    found = []
    for one in misled.sensitivities(state, case, flow):
        shift, limit = errors.get((one.element, one.quantity, one.limit), (0.0, one.limit))
        found.append(replace(one, value=one.value + shift, limit=limit))
    return tuple(found)


def check_sensors(study: Study) -> Iterator[Problem]:
    """Only the plant knows what states a device has."""
    for index, event in enumerate(study.scenario.events):
        if isinstance(event, SensorFault) and event.device:
            device = study.scenario.devices[event.device]
            known = [key for key, value in initial_state(device).items() if isinstance(value, float | None)]
            if event.state not in (known := [*known, *(f"{carrier}_kw" for carrier in device.carriers())]):
                message = f'{event.device} has no state "{event.state}". {suggest(event.state, known)}'
                yield Problem(message, ("events", index, "state"))
