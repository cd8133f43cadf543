"""Checks of one part of a scenario against the rest."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from scenarios.core.clock import Array, Clock
from scenarios.core.errors import Problem
from scenarios.core.notices import Minor, notify
from scenarios.core.periods import Calendar
from scenarios.schema.model import Model
from scenarios.series.fields import Series
from scenarios.series.reading import Reading

SPLIT_STEP = (
    "A period ends within a step. That whole step is counted in the period in which it starts. To avoid "
    "this, choose a time.step that divides the period."
)


@dataclass
class Surroundings:
    """The rest of the scenario, for `CheckedModel.check`. It holds only the parts that are valid by themselves."""

    clock: Clock
    carriers: list[str]
    device_names: list[str]
    # Devices and the scenario are built on this module, so it cannot name their types.
    devices: Mapping[str, Any]
    series: dict[str, Series] = field(default_factory=dict)
    readings: dict[str, Reading] = field(default_factory=dict)
    networks: dict[str, Any] = field(default_factory=dict)
    # The whole scenario, if it is valid.
    scenario: Any = None

    def values(self, series: Series) -> Array:
        return self.readings[series.key].values

    def whole_steps(self, hours: float | None, key: str) -> Iterable[Problem]:
        steps = (hours or 0) / self.clock.step_h
        if abs(steps - round(steps)) > 1e-6 or (hours and steps < 0.5):
            yield Problem(f"it is {steps:g} steps long. Make it a whole number of steps.", (key,))

    def whole_periods(self, length: float | Calendar | None, key: str) -> Iterable[Problem]:
        if not isinstance(length, Calendar):
            yield from self.whole_steps(length, key)
            return
        steps = length.edges_h(self.clock)[1:-1] / self.clock.step_h
        if (abs(steps - steps.round()) > 1e-6).any():
            notify(SPLIT_STEP, (key,))

    def notify_of_late_gate(self, text: str) -> None:
        """Give a notice of a gate before the run's start. With a perfect forecast, deciding later gains nothing."""
        forecast = self.scenario and self.scenario.forecast
        if forecast and forecast.type == "perfect" and not forecast.series:
            notify(Minor(text))
        else:
            notify(
                f"{text} So their forecast is better than it would really be. Start the run earlier, and leave "
                "that time out of your results."
            )

    def fitting_pieces(
        self, hours: float, period: float | Calendar, key: str, period_key: str
    ) -> Iterable[Problem]:
        """Check that `hours` divides the period, and is a whole number of steps if it is longer than one."""
        pieces = (24.0 if isinstance(period, Calendar) else period) / hours
        if abs(pieces - round(pieces)) > 1e-6 or pieces < 0.5:
            whole = "a day" if isinstance(period, Calendar) else period_key
            yield Problem(f"{whole} holds {pieces:g} of these. Make that a whole number.", (key,))
        elif hours > self.clock.step_h:
            yield from self.whole_steps(hours, key)


class CheckedModel(Model):
    """A part that can conflict with the rest of its scenario."""

    def check(self, around: Surroundings) -> Iterable[Problem]:
        """Return the errors that depend on the rest of the scenario. Their keys are relative to this part.

        Give a notice with `scenarios.core.notices.notify` for anything else that the user should know.
        """
        return ()
