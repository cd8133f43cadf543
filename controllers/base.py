"""What a controller is, and what it is told before the run."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import singledispatch
from typing import ClassVar

from networks.base import Network
from scenarios.controller_model import controller_model
from scenarios.core.clock import Clock
from scenarios.long_term import long_term_model
from scenarios.messages import Observation, Setpoints, State, Verdict
from scenarios.penalties import Penalties
from scenarios.scenario import Scenario
from scenarios.settings.control import ControllerSettings
from scenarios.study import Study


@dataclass(frozen=True)
class System:
    """A study as its controller's model has it, and on the controller's clock.

    Its series are only handles: their values come with each observation.

    Attributes:
        scenario: The settings, in kW, kWh, h, kg, °C and the scenario's currency, less what would tell the future.
            Its `events` are those that are announced.
        clock: The time axis: `start`, `zone`, `steps`, and the step's length `step_s` or `step_h`.
        penalties: By carrier, the price of a kWh that is unserved (the value of lost load) or dumped.
        networks: The networks, by carrier.
        long_term: With `controller.long_term`, the same system on that plan's clock.
    """

    scenario: Scenario
    clock: Clock
    penalties: Penalties
    networks: Mapping[str, Network]
    long_term: System | None = None

    @classmethod
    def of(cls, study: Study) -> System:
        """What a controller may know of a study.

        Args:
            study: As `load` gives it.

        Returns:
            What `Controller.start` is given.
        """
        study = controller_model(study)
        # A seed would give the forecast's errors away, and the rest lead to the truth.
        hidden = {
            "variants": {},
            "events": [event.public() for event in study.scenario.events if event.announced],
            "inputs": {},
            "forecast": study.scenario.forecast.public(),
            "controller": study.scenario.controller.public(),
        }
        scenario = copy.deepcopy(study.scenario.model_copy(update=hidden))
        scenario.forget_written()
        long_term = cls.of(long_term_model(study)) if scenario.controller.long_term else None
        return cls(scenario, study.clock, study.penalties, study.networks, long_term)


class Controller(ABC):
    """Observation in, setpoints out. Derive from it; only `act` is required.

    An error that one of its methods raises ends the run with a `RunError`.

    Attributes:
        revises_feasible_steps: It has no effect. Every controller is asked to revise after a violation, and only
            then, so that none earns from hindsight. Use `observation.trial` to refine a feasible step.

    Example:
        >>> class Cheap(cosim.Controller):
        ...     def act(self, observation):
        ...         price = observation.forecast["grid.price"]
        ...         return {"battery": 100 if price[0] > price.mean() else -100}
    """

    revises_feasible_steps: ClassVar[bool] = False

    def start(self, system: System) -> None:  # noqa: B027
        """Called once, before the first step, also of a resumed run.

        Args:
            system: The devices, networks and clock.
        """

    @abstractmethod
    def act(self, observation: Observation) -> Setpoints:
        """Decide one step.

        Args:
            observation: The measurements and forecasts at the step's start.

        Returns:
            `{device name: setpoint}`. A number is kW: a converter's input, a store's discharge (negative charges), a
            renewable's cap. A device with several setpoints takes a mapping. One left out idles, or for a renewable
            runs freely. The plant clips what is out of range; an unknown name or a NaN ends the run.
        """

    def revise(self, observation: Observation, verdict: Verdict) -> Setpoints | None:
        """Answer a network violation: redispatch.

        Args:
            observation: What `act` was given for this step.
            verdict: What the networks said of the last attempt.

        Returns:
            Setpoints to repeat the step with, as from `act`; or None to let it stand.
        """
        return None

    def notes(self) -> Mapping[str, float]:
        """Numbers to record with the step. Called after `act` and after each `revise` that repeats the step.

        Returns:
            Values by column of steps.csv, with the same names in every step.
        """
        return {}

    def save_state(self) -> State:
        """What it must remember when a run resumes.

        Returns:
            Data that JSON can hold.
        """
        return {}

    def load_state(self, state: State) -> None:  # noqa: B027
        """Go on from a checkpoint. Called after `start`.

        Args:
            state: What `save_state` gave.
        """


@singledispatch
def make_controller(settings: ControllerSettings) -> Controller:
    """The built-in controller for these settings."""
    raise NotImplementedError(f'no controller is registered for the type "{settings.type}"')
