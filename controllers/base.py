"""What a controller is, and what it is told before the run."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import singledispatch
from typing import ClassVar

from networks.base import Loadcase, Network
from networks.linearisation import Linearisation
from scenarios.controller_model import controller_model
from scenarios.core.clock import Clock
from scenarios.core.errors import suggest
from scenarios.long_term import long_term_model
from scenarios.messages import Observation, Setpoint, Setpoints, State, Verdict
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

    def linearise(
        self,
        carrier: str,
        observation: Observation,
        injections_kw: Mapping[str, float],
        setpoints: Mapping[str, Setpoint] | None = None,
        ahead: int = 0,
        before: Linearisation | None = None,
    ) -> Linearisation | None:
        """Solve the model of a network at a point of your choice, and differentiate all its values.

        The net's own loads and series are the forecast's. The branches that were out in the last step stay out.

        Args:
            carrier: The carrier of the network.
            observation: What `act` was given.
            injections_kw: By device that has a node in the network, its power, positive into it. One left out gives 0.
            setpoints: Those that the network carries out, as `act` returns them: a device's `reactive_kvar`, and the
                controls under `networks.CARRIER`.
            ahead: The step, counted from the present one.
            before: The linearisation of the step before. The network then starts from the state after that step.

        Returns:
            The values and their derivatives. None where the flow has no solution, or lies far beyond its limits.

        Raises:
            ValueError: For an unknown network, device or setpoint, or a step beyond the forecast.
        """
        if carrier not in self.networks:
            raise ValueError(f'there is no network for "{carrier}". {suggest(carrier, self.networks)}')
        network, owner, given = self.networks[carrier], f"networks.{carrier}", dict(setpoints or {})
        for name in injections_kw.keys() - set(network.placed):
            raise ValueError(f'"{name}" has no node in this network. {suggest(name, network.placed)}')
        ranges = {owner: network.controls, **network.device_controls}
        known = [f"{name}.{key}" for name, keys in ranges.items() for key in keys]
        for name in {f"{name}.{key}" for name, values in given.items() for key in values} - set(known):
            raise ValueError(f'this network takes no setpoint "{name}". {suggest(name, known)}')
        if not all(0 <= ahead < len(values) for values in observation.forecast.values()):
            raise ValueError(f"the forecast does not reach {ahead} steps ahead. Lengthen the horizon.")
        series = network.factors({key: float(values[ahead]) for key, values in observation.forecast.items()})
        case = Loadcase(
            {name: float(injections_kw.get(name, 0.0)) for name in network.placed},
            self.clock.step_h,
            series.pop("own_loads"),
            series,
            given.pop(owner, {}),
            observation.verdict.outages.get(carrier, frozenset()),
            given,
            observation.availability,
        )
        return network.linearise(before.state if before else observation.states[owner], case, before)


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
