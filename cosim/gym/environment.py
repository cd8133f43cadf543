"""A Gymnasium environment over the same mosaik world as `cosim.run`."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np

from cosim.gym.actions import ActionRanges, action_ranges
from cosim.gym.episode import Episode
from cosim.loading.load import load, reseeded, seed_keys
from cosim.output.terminal_value import terminal_value
from scenarios.controller_model import believed
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, suggest
from scenarios.devices.renewable import Renewable
from scenarios.messages import Observation, Setpoints, State
from scenarios.study import Study
from simulators.markets.base import ledger_path
from simulators.plant import Plant
from simulators.setpoints import read_setpoints

logger = logging.getLogger("cosim")

_OPTIONS = ("time.start", "time.duration")
# No physical bound holds for all prices and states, and Gymnasium asks for a finite one.
_LARGEST = float(np.finfo(np.float32).max)


class Environment(gymnasium.Env[Array, Any]):
    """The reward is the step's cost, negated. See docs/test-bench.md.

    `action_ranges` and `observation_names` say what each entry is. `observation` is the typed `Observation`.
    """

    def __init__(
        self, study: Study, ranges: ActionRanges | None = None, network_values: Sequence[str] = ()
    ) -> None:
        self.study, plant = study, Plant(study)
        settings, self._ranges = study.scenario.controller, plant.ranges
        self._ratio = settings.plant_steps(study.clock)
        self._horizon = settings.horizon_steps(study.clock) // self._ratio
        self.action_ranges = action_ranges(study, plant.ranges, ranges or {})
        first = plant.initial_state()
        self._states, self._ledgers = _numbers(first.states), _numbers(first.ledgers)
        forecast = believed(study).readings
        self._series = [
            key for key, reading in study.readings.items() if not reading.constant and key in forecast
        ]
        self._measured = _measured(study, network_values)
        self.observation_names = [
            *("hour", "steps_left", "violations"),
            *(f"{name}.availability" for name in study.scenario.devices),
            *(f"{name}.{key}" for name, key in self._states),
            *(f"{ledger_path(name)}.{key}" for name, key in self._ledgers),
            *(f"{key}[{lead}]" for key in self._series for lead in range(self._horizon)),
            *(f"{carrier}.{name}[{element}]" for carrier, name, element in self._measured),
        ]
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_ranges),), np.float64)
        self.observation_space = gymnasium.spaces.Box(
            -_LARGEST, _LARGEST, (len(self.observation_names),), np.float64
        )
        self.observation: Observation | None = None
        self._episode: Episode | None = None
        self._resets, self._warned = 0, False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: Sets the scenario's seeds. Without one the first episode keeps them, and later ones draw theirs.
            options: `time.start` and `time.duration` for this episode, written as in the scenario.

        Returns:
            The first observation, and an empty `info`.

        Raises:
            InputError: For any other option, or a time that the series or events do not fit.
        """
        study = self._at(options or {})
        super().reset(seed=seed)
        self.close()
        if seed is None and self._resets:
            seed = int(self.np_random.integers(2**31))
        self._resets += 1
        study = reseeded(study, seed) if seed is not None and seed_keys(study) else study
        self._episode = Episode(study)
        self.observation = self._episode.advance()
        return self._vector(self._episode), {}

    def _at(self, options: Mapping[str, Any]) -> Study:
        for key in options:
            if key not in _OPTIONS:
                raise InputError(f'reset has no option "{key}". {suggest(key, _OPTIONS)}')
        try:
            study = load(self.study, options)
        except InputError as error:
            raise InputError(
                replace(p, file="options") if p.file == "--set" else p for p in error.problems
            ) from None
        undated = [
            key for key, read in study.readings.items() if (read.span or "").endswith("from the start")
        ]
        if undated and study.clock.start != self.study.clock.start and not self._warned:
            self._warned = True
            logger.warning("Series without dates begin anew at each episode's start: %s.", ", ".join(undated))
        return study

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """`action` is a vector from −1 to 1, or setpoints as `Controller.act` returns them."""
        if (episode := self._episode) is None:
            raise gymnasium.error.ResetNeeded("no episode is under way. Call reset() first.")
        setpoints = read_setpoints(
            action if isinstance(action, Mapping) else self.setpoints(action), self._ranges
        )
        try:
            self.observation = episode.advance(setpoints)
        except BaseException:
            self.close()
            raise
        feasible, complete = episode.feasible, self.observation is None
        stopped = not episode.state.verdict.feasible and self.study.scenario.on_violation == "stop"
        row = {column: value for column, value in episode.row.items() if not math.isnan(value)}
        info: dict[str, Any] = {"feasible": feasible, "row": row}
        if complete or stopped:
            self.close()
            info["summary"] = episode.summary("stopped" if stopped else "complete")
            info["stock_charge"] = terminal_value(episode.study, info["summary"])
        return self._vector(episode), -episode.cost, complete or stopped, False, info

    def setpoints(self, action: Any) -> Setpoints:
        """What a vector of actions asks for. At 1, a renewable runs freely, also above its range."""
        if np.shape(action) != self.action_space.shape:
            raise ValueError(f"an action has the shape {self.action_space.shape}, not {np.shape(action)}.")
        setpoints: dict[str, dict[str, float]] = {}
        for ((name, key), (low, high)), value in zip(self.action_ranges.items(), action, strict=True):
            if (
                value >= 1
                and key == "cap_kw"
                and isinstance(self.study.scenario.devices.get(name), Renewable)
            ):
                continue
            setpoints.setdefault(name, {})[key] = low + (float(value) + 1) / 2 * (high - low)
        return setpoints

    def close(self) -> None:
        if self._episode is not None:
            self._episode.abandon()
            self._episode = None

    def __del__(self) -> None:
        if episode := vars(self).get("_episode"):
            episode.abandon(wait=False)

    def _vector(self, episode: Episode) -> Array:
        """Beyond the end of the run, forecasts are 0."""
        clock, step = episode.study.clock, episode.totals.steps
        seen, time = self.observation or episode.state, clock.time(step)
        forecasts = np.zeros((len(self._series), self._horizon))
        if self.observation:
            for row, key in zip(forecasts, self._series, strict=True):
                # A window in which an order is due may be longer than the horizon.
                ahead = self.observation.forecast[key][: self._horizon]
                row[: len(ahead)] = ahead
        values = [
            *(
                time.hour + time.minute / 60,
                (clock.steps - step) // self._ratio,
                len(seen.verdict.violations),
            ),
            *(seen.availability.get(name, 1.0) for name in self.study.scenario.devices),
            *(seen.states[name].get(key) or 0.0 for name, key in self._states),
            *(seen.ledgers[name].get(key) or 0.0 for name, key in self._ledgers),
        ]
        found = seen.verdict.values
        measured = [found[c][name][element] if c in found else 0.0 for c, name, element in self._measured]
        return np.nan_to_num(np.concatenate([values, forecasts.ravel(), measured])).clip(-_LARGEST, _LARGEST)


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
