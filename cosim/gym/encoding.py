"""Observations and actions as the vectors that an agent works with."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.gym.actions import ActionRanges, action_ranges
from scenarios.controller_model import believed
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, suggest
from scenarios.messages import Observation, Setpoints, State
from scenarios.study import Study
from simulators.markets.base import ledger_path
from simulators.plant import Plant, PlantState

# No physical bound holds for all prices and states, and Gymnasium asks for a finite one.
LARGEST = float(np.finfo(np.float32).max)


class Encoding:
    """`observation_names` and `action_ranges` say what each entry is. It holds plain data only."""

    def __init__(
        self, study: Study, ranges: ActionRanges | None = None, network_values: Sequence[str] = ()
    ) -> None:
        plant, settings, devices = Plant(study), study.scenario.controller, study.scenario.devices
        ratio = settings.plant_steps(study.clock)
        self._step_s, self._horizon = ratio * study.clock.step_s, settings.horizon_steps(study.clock) // ratio
        self.action_ranges = action_ranges(study, plant.ranges, ranges or {})
        self._devices = list(devices)
        self._caps = {
            (name, device.main_setpoint) for name, device in devices.items() if device.setpoint_is_cap
        }
        first, forecast = plant.initial_state(), believed(study).readings
        self._states, self._ledgers = _numbers(first.states), _numbers(first.ledgers)
        self._series = [
            key for key, reading in study.readings.items() if not reading.constant and key in forecast
        ]
        self._measured = _measured(study, network_values)
        self.observation_names = [
            *("hour", "steps_left", "violations"),
            *(f"{name}.availability" for name in devices),
            *(f"{name}.{key}" for name, key in self._states),
            *(f"{ledger_path(name)}.{key}" for name, key in self._ledgers),
            *(f"{key}[{lead}]" for key in self._series for lead in range(self._horizon)),
            *(f"{carrier}.{name}[{element}]" for carrier, name, element in self._measured),
        ]

    def vector(self, seen: Observation | PlantState, hour: float, steps_left: int) -> Array:
        """Beyond the end of the run, forecasts are 0."""
        values = [
            *(hour, steps_left, len(seen.verdict.violations)),
            *(seen.availability.get(name, 1.0) for name in self._devices),
            *(seen.states[name].get(key) or 0.0 for name, key in self._states),
            *(seen.ledgers[name].get(key) or 0.0 for name, key in self._ledgers),
        ]
        vector, first = np.zeros(len(self.observation_names)), len(values)
        vector[:first] = values
        if isinstance(seen, Observation):
            for key in self._series:
                # A window in which an order is due may be longer than the horizon.
                ahead = seen.forecast[key][: self._horizon]
                vector[first : first + len(ahead)] = ahead
                first += self._horizon
        if self._measured:
            found = seen.verdict.values
            measured = [found[c][name][element] if c in found else 0.0 for c, name, element in self._measured]
            vector[-len(measured) :] = measured
        vector[np.isnan(vector)] = 0.0
        return np.minimum(np.maximum(vector, -LARGEST), LARGEST)

    def setpoints(self, action: Any) -> Setpoints:
        """What a vector of actions asks for. At 1, a renewable runs freely, also above its range."""
        if np.shape(action) != (shape := (len(self.action_ranges),)):
            raise ValueError(f"an action has the shape {shape}, not {np.shape(action)}.")
        setpoints: dict[str, dict[str, float]] = {}
        for ((name, key), (low, high)), value in zip(
            self.action_ranges.items(), map(float, action), strict=True
        ):
            if not (value >= 1 and (name, key) in self._caps):
                setpoints.setdefault(name, {})[key] = low + (value + 1) / 2 * (high - low)
        return setpoints

    def misfit(self, study: Study) -> str | None:
        """Why another study cannot fill these vectors with the same meaning, if it cannot."""
        settings, clock, first = study.scenario.controller, study.clock, Plant(study).initial_state()
        if settings.plant_steps(clock) * clock.step_s != self._step_s:
            return f"its step was {self._step_s} s. Give the run the same."
        if settings.horizon_steps(clock) * clock.step_s < min(
            self._horizon * self._step_s, clock.steps * clock.step_s
        ):
            return f"its forecasts were {self._horizon} steps long. Lengthen controller.horizon."
        missing = [
            name for name in (*self._devices, *(name for name, _ in self._states)) if name not in first.states
        ]
        missing += [ledger_path(name) for name, _ in self._ledgers if name not in first.ledgers]
        missing += [key for key in self._series if key not in believed(study).readings]
        return f"it had {missing[0]}, which this scenario lacks." if missing else None


def _measured(study: Study, wanted: Sequence[str]) -> list[tuple[str, str, str]]:
    """Carrier, quantity and element of each network value that an observation holds."""
    known = {
        f"{carrier}.{name}": [(carrier, name, element) for element in monitored.elements]
        for carrier, network in study.networks.items()
        for name, monitored in network.monitored_quantities.items()
    }
    wanted = [wanted] if isinstance(wanted, str) else wanted
    for key in wanted:
        if key not in known:
            remedy = suggest(key, known) if known else "The scenario has no network."
            raise InputError(f'network_values: there is no "{key}". {remedy}')
    return [entry for key in wanted for entry in known[key]]


def _numbers(states: Mapping[str, State]) -> list[tuple[str, str]]:
    return [
        (name, key)
        for name, state in states.items()
        for key, v in state.items()
        if isinstance(v, int | float)
    ]
