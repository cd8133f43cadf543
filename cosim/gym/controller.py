"""A trained policy as a controller."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cosim.engine.control.hosting import HostingController
from cosim.engine.outside.link import Supervision
from cosim.gym.encoding import Encoding
from scenarios.core.errors import InputError
from scenarios.messages import Observation, Setpoints
from scenarios.study import Study
from simulators.setpoints import Ranges


class GymController(HostingController):
    """Lets `run`, `compare` and `sweep` score a policy that was trained in the Gymnasium environment.

    Args:
        policy: A function from an observation vector to an action, or a model with the method `predict` of
            Stable-Baselines3, which is asked for its deterministic action. It must do any normalising itself.
        env: The environment that it was trained in. Pass it if that had `action_ranges` or `network_values`, or another
            scenario or duration. By default the vectors are those of `make_env` for the scenario that is run.

    Raises:
        InputError: If `policy` is neither, or `env` was not made by `make_env`.

    Example:
        >>> cosim.compare("hydrogen-park", controllers={"milp": "milp", "agent": cosim.GymController(model)})
    """

    def __init__(self, policy: Any, env: Any = None) -> None:
        if not callable(policy) and not hasattr(policy, "predict"):
            raise InputError(
                "a policy is a function from an observation to an action, or has the method predict."
            )
        self.policy = policy
        self._trained_in: Encoding | None = getattr(getattr(env, "unwrapped", None), "encoding", None)
        if env is not None and self._trained_in is None:
            raise InputError(
                "env must be one environment from cosim.make_env. Of a vector of them, pass one."
            )

    def _open(self, study: Study, ranges: Ranges, supervision: Supervision) -> None:
        if self._trained_in and (misfit := self._trained_in.misfit(study)):
            raise InputError(f"the policy's environment does not fit this run: {misfit}")
        self._encoding = self._trained_in or Encoding(study)

    def act(self, observation: Observation) -> Setpoints:
        """Ask the policy.

        Args:
            observation: The measurements and forecasts at the step's start.

        Returns:
            The setpoints that its action stands for.
        """
        time = observation.time
        vector = self._encoding.vector(observation, time.hour + time.minute / 60, observation.steps_left)
        predict = getattr(self.policy, "predict", None)
        action = predict(vector, deterministic=True)[0] if predict else self.policy(vector)
        return action if isinstance(action, Mapping) else self._encoding.setpoints(action)
