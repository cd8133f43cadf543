"""Settings of the long-term plan. See docs/long-term.md."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from scenarios.context import Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import Problem
from scenarios.core.periods import Calendar, Periods, periods_of
from scenarios.schema.model import Model, by_type
from scenarios.schema.periods import Recurring
from scenarios.schema.quantities import Period
from scenarios.settings.forecast import Forecast

_PLANS_PER_HORIZON = 12
# What a window records of a committed device: how many of its units the long-term plan has on.
COMMITTED_ON = "committed_on"
# The column that is 1 if the plant had a different number of units on.
DEPARTED = "departed_from_commitment"


class LongTerm(Model):
    """The same model, relaxed, over a long horizon. It tells a window what stores, peaks and allowances are worth."""

    horizon_h: Period | None = None
    """Its horizon. By default to the end of the run."""
    step_h: Period | None = None
    """A multiple of the controller's step, by default the same."""
    replan_h: Recurring | None = None
    """The time between its plans. By default a twelfth of its horizon."""
    forecast: Annotated[Forecast, by_type(Forecast, "perfect")] | None = None
    """Its forecast. By default the scenario's."""
    commit: list[str] = Field(default_factory=list)
    """The units whose commitment it fixes for the windows: day-ahead unit commitment with intraday dispatch."""
    time_limit_h: Period = 1 / 6
    """The time allowed for each of its solves."""

    def horizon_steps(self, own: Clock) -> int:
        """Return the horizon in steps. Here and below, `own` is the clock with this plan's step."""
        return min(own.steps_in(self.horizon_h), own.steps) if self.horizon_h else own.steps

    def plans(self, own: Clock) -> Periods:
        """Return the periods in which each plan applies."""
        default_h = max(self.horizon_steps(own) // _PLANS_PER_HORIZON, 1) * own.step_h
        return periods_of(own, self.replan_h or default_h)

    def misfits(self, around: Surroundings, step_h: float, window_h: float) -> Iterable[Problem]:
        """Yield its conflicts with a controller that has this step and horizon."""
        clock = around.clock
        if faults := list(replace(around, clock=clock.coarser(step_h)).whole_steps(self.step_h, "step")):
            yield from faults
            return
        own = replace(around, clock=clock.coarser(self.step_h or step_h))
        yield from own.whole_steps(self.horizon_h, "horizon")
        if not isinstance(self.replan_h, Calendar):
            yield from own.whole_steps(self.replan_h, "replan")
        edges = self.plans(own.clock).edges
        needed = np.minimum(edges[1:] + own.clock.steps_in(window_h), own.clock.steps) - edges[:-1]
        if needed.max() > self.horizon_steps(own.clock):
            least = f"{needed.max() * own.clock.step_h:g} h"
            message = f"a plan must reach past every window until the next. Make it at least {least}."
            yield Problem(message, ("horizon",))
