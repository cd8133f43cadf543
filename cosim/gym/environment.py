"""A Gymnasium environment over the same mosaik world as `cosim.run`."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np

from cosim.gym.actions import ActionRanges
from cosim.gym.encoding import LARGEST, Encoding
from cosim.gym.episode import Episode
from cosim.loading.load import load, reseeded, seed_keys
from cosim.output.terminal_value import terminal_value
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, suggest
from scenarios.messages import Observation, Setpoints
from scenarios.study import Study
from scenarios.terminal_value import valued_stores
from simulators.plant import Plant
from simulators.setpoints import read_setpoints

logger = logging.getLogger("cosim")

_OPTIONS = ("time.start", "time.duration")
# A key of the scenario that gives an initial state, or a start value of a device's simulator.
_INITIAL = re.compile(r"(devices|networks|markets)\.[^.]+\.((\w+\.)*initial\w*|simulator\.parameters\..+)")


class Environment(gymnasium.Env[Array, Any]):
    """The reward is the step's cost, negated. See docs/gymnasium.md.

    `action_ranges` and `observation_names` say what each entry is. `observation` is the typed `Observation`.
    """

    def __init__(
        self,
        study: Study,
        ranges: ActionRanges | None = None,
        network_values: Sequence[str] = (),
        terminal_value: bool | None = None,
    ) -> None:
        self.study, self._ranges, self._charges_stores = study, Plant(study).ranges, bool(terminal_value)
        self._ratio = study.scenario.controller.plant_steps(study.clock)
        self.encoding = Encoding(study, ranges, network_values)
        self.action_ranges, self.observation_names = (
            self.encoding.action_ranges,
            self.encoding.observation_names,
        )
        if terminal_value is None and _holds_energy(study):
            logger.warning(
                "The rewards leave out the terminal value, so an agent gains by draining the stores. Pass "
                "terminal_value=True to make the return the negated adjusted_cost, or False to keep these rewards."
            )
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_ranges),), np.float64)
        self.observation_space = gymnasium.spaces.Box(
            -LARGEST, LARGEST, (len(self.observation_names),), np.float64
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
            options: `time.start`, `time.duration`, and initial states such as `devices.battery.initial_level`, for this
                episode and written as in the scenario.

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
            if key not in _OPTIONS and not _INITIAL.fullmatch(str(key)):
                remedy = (
                    f"{suggest(key, _OPTIONS)} Or set an initial state, such as devices.NAME.initial_level."
                )
                raise InputError(f'reset has no option "{key}". {remedy}')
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
        reward = -episode.cost - info.get("stock_charge", 0.0) * self._charges_stores
        return self._vector(episode), reward, complete or stopped, False, info

    def setpoints(self, action: Any) -> Setpoints:
        """What a vector of actions asks for. At 1, a renewable runs freely, also above its range."""
        return self.encoding.setpoints(action)

    def close(self) -> None:
        if self._episode is not None:
            self._episode.abandon()
            self._episode = None

    def __del__(self) -> None:
        if episode := vars(self).get("_episode"):
            episode.abandon(wait=False)

    def _vector(self, episode: Episode) -> Array:
        clock, step = episode.study.clock, episode.steps
        seen, steps_left = self.observation, (clock.steps - step) // self._ratio
        time = seen.time if seen else clock.time(step)
        return self.encoding.vector(seen or episode.state, time.hour + time.minute / 60, steps_left)


def _holds_energy(study: Study) -> bool:
    """Whether a store, or the pipes of a network, may end with less than it began with."""
    in_pipes = any(
        carrier != "electricity" and network.initial_state() for carrier, network in study.networks.items()
    )
    return in_pipes or any(valued_stores(device, study.clock) for device in study.scenario.devices.values())
