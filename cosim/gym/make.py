"""The way to the Gymnasium environment, which is an extra."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cosim.loading.load import Overrides, ScenarioSource, load

if TYPE_CHECKING:
    from cosim.gym.actions import ActionRanges
    from cosim.gym.environment import Environment


def make_env(
    scenario: ScenarioSource,
    *,
    overrides: Overrides = (),
    variant: str | None = None,
    trust: bool = False,
    action_ranges: ActionRanges | None = None,
    network_values: Sequence[str] = (),
    terminal_value: bool | None = None,
) -> Environment:
    """A Gymnasium environment in which an episode is one run of the scenario.

    Args:
        scenario: A scenario file or its folder, a bundled name, a mapping like the file's, a `Scenario` or
            a `Study`.
        overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.
        variant: The name of one of the scenario's `variants`. It is applied before the overrides.
        trust: Whether code that a scenario file names (plugins, a controller, simulators) may run.
        action_ranges: The setpoints that the actions −1 and 1 stand for, in the setpoint's unit and sign, such as
            `{("pv", "cap_kw"): (0, 400)}`. By default the ratings; where there is none, a warning gives the range.
        network_values: The networks' quantities to add to the observation, such as `["electricity.bus_voltage_pu"]`:
            an entry for each element, with the last step's value. It is 0 in the first step, and where there is none.
        terminal_value: Whether the last reward includes the charge for stores that end below their targets. The return
            of an episode is then the negated `adjusted_cost`. Unstated, it is left out, with a warning.

    Returns:
        The environment. An action has a number from −1 to 1 for each entry of its `action_ranges`, and its
        `observation_names` name the entries of an observation. The reward is the step's cost, negated.

    Raises:
        InputError: For a fault in the scenario, or in `action_ranges` or `network_values`.
        ImportError: If Gymnasium is not installed.
    """
    try:
        from cosim.gym.environment import Environment
    except ModuleNotFoundError as error:
        raise ImportError(
            'the environment needs Gymnasium: install ies-cosim with its "gym" extra.'
        ) from error
    return Environment(
        load(scenario, overrides, variant, trust=trust), action_ranges, network_values, terminal_value
    )
