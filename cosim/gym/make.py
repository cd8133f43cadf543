"""The way to the Gymnasium environment, which is an extra."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cosim.loading.load import Overrides, Source, load

if TYPE_CHECKING:
    from cosim.gym.environment import Environment


def make_env(
    scenario: Source, *, overrides: Overrides = (), variant: str | None = None, trust: bool = False
) -> Environment:
    """A Gymnasium environment in which an episode is one run of the scenario."""
    try:
        from cosim.gym.environment import Environment
    except ModuleNotFoundError as error:
        raise ImportError(
            'the environment needs Gymnasium: install ies-cosim with its "gym" extra.'
        ) from error
    return Environment(load(scenario, overrides, variant, trust=trust))
