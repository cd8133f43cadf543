"""What a controller is, and what it is told before the run."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import singledispatch
from typing import ClassVar

from networks.base import Network
from scenarios.core.clock import Clock
from scenarios.messages import Observation, Setpoints, State, Verdict
from scenarios.scenario import Scenario
from scenarios.settings.control import ControllerSettings
from scenarios.study import Penalties, Study


@dataclass(frozen=True)
class System:
    """The fixed facts of a study. Its series are only handles: their values come with each observation."""

    scenario: Scenario
    clock: Clock
    penalties: Penalties
    networks: Mapping[str, Network]

    @classmethod
    def of(cls, study: Study) -> System:
        # Events come unannounced, and a seed would give the forecast's errors away.
        hidden = {"variants": {}, "events": [], "forecast": study.scenario.forecast.public()}
        scenario = copy.deepcopy(study.scenario.model_copy(update=hidden))
        scenario.forget_written()
        return cls(scenario, study.clock, study.penalties, study.networks)


class Controller(ABC):
    """Observation in, setpoints out. Only `act` is required."""

    # Whether `revise` is also called after a verdict without violations.
    revises_feasible_steps: ClassVar[bool] = False

    def start(self, system: System) -> None:  # noqa: B027
        """Called once, before the first step."""

    @abstractmethod
    def act(self, observation: Observation) -> Setpoints:
        """Return `{device name: setpoint}`.

        A number is kW: a converter's input, a store's discharge (negative charges), a renewable's cap. A
        device with several setpoints takes a mapping. One left out idles, or for a renewable runs freely.
        """

    def revise(self, observation: Observation, verdict: Verdict) -> Setpoints | None:
        """Answer a violation: return setpoints to repeat the step with, or None to let it stand."""
        return None

    def notes(self) -> Mapping[str, float]:
        """Numbers to record with the step, by column name. Give the same names in every step."""
        return {}

    def save_state(self) -> State:
        """What it must remember when a run resumes, as data that JSON can hold."""
        return {}

    def load_state(self, state: State) -> None:  # noqa: B027
        """Take back what `save_state` gave. Called after `start`."""


@singledispatch
def make_controller(settings: ControllerSettings) -> Controller:
    """The built-in controller for these settings."""
    raise NotImplementedError(f'no controller is registered for the type "{settings.type}"')
