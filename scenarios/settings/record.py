"""The `record:` section."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import Problem
from scenarios.core.notices import Minor, notify
from scenarios.settings.events import When, hours_into_run


class Recording(CheckedModel):
    """What the results hold beyond the usual."""

    plans: bool = False
    """Whether to write every window's forecast and plan to `plans.csv`, for the report too."""
    windows: Annotated[list[When], BeforeValidator(lambda one: one if isinstance(one, list) else [one])] = (
        Field(default_factory=list)
    )
    """Times, such as `14 h` after the start, whose optimisation problem is written to `windows/`."""
    window_format: Literal["lp", "mps"] = "lp"
    """The format of those files."""

    def window_files(self, clock: Clock) -> dict[int, str]:
        """Map each step whose window is saved to the file's path within the results."""
        steps = (_step(when, clock) for when in self.windows)
        return {step: f"windows/step_{step}.{self.window_format}" for step in steps}

    def check(self, around: Surroundings) -> Iterable[Problem]:
        clock = around.clock
        for index, when in enumerate(self.windows):
            try:
                if not 0 <= _step(when, clock) < clock.steps:
                    span = f"{clock.time(0):%Y-%m-%d %H:%M} to {clock.time(clock.steps):%Y-%m-%d %H:%M}"
                    raise ValueError(f"it lies outside the run ({span}). Move or remove it.")
            except ValueError as error:
                yield Problem(str(error), ("windows", index))
        if self.windows and around.scenario and around.scenario.controller.type == "rules":
            notify(
                Minor("No window is written, because the rule-based controller solves none."), ("windows",)
            )


def _step(when: datetime | float, clock: Clock) -> int:
    return int((hours_into_run(when, clock) / clock.step_h + 1e-6) // 1)
