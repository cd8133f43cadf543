"""A daily job that can be moved as a whole."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from scenarios.context import Surroundings
from scenarios.core.clock import Clock
from scenarios.core.daily import DailyWindow, Hours, TimeOfDay, daily_bounds, daily_positions, whole_day
from scenarios.core.errors import Problem
from scenarios.devices.responsive import Responsive, fault, holds_a_run
from scenarios.messages import State
from scenarios.schema.quantities import EnergyCost, Period, Power
from scenarios.series.fields import Series


@dataclass(frozen=True)
class Job:
    """The steps in which one day's job may start, and usually does."""

    earliest: int
    usual: int
    latest: int


@dataclass(frozen=True)
class JobTimetable:
    """The jobs of a run, in order, and a job's mean power in each of its steps."""

    jobs: tuple[Job, ...]
    profile_kw: tuple[float, ...]
    # What is left of a job that began before the run.
    under_way_kw: tuple[float, ...]

    def pending(self, state: State) -> tuple[Job, ...]:
        """The jobs that have yet to start."""
        return self.jobs[state["jobs_started"] :]

    def starts(self, state: State, step: int, asked: bool | None = None) -> bool:
        """Whether the next job starts in this step. Unless asked, it starts at its usual time."""
        if not (pending := self.pending(state)):
            return False
        job = pending[0]
        return step >= job.latest or (
            step >= job.earliest and (step >= job.usual if asked is None else asked)
        )

    def to_draw_kw(self, state: State, step: int, starts: bool) -> list[float]:
        """Return the power that it must draw in each step from this one on."""
        running = state["committed_kw"] if step else self.under_way_kw
        return [
            a + b for a, b in zip_longest(running or [0.0], self.profile_kw if starts else (), fillvalue=0.0)
        ]


class ShiftableLoad(Responsive):
    """A job that runs once a day, without a break, within its window. Left alone, it starts as usual."""

    type: Literal["shiftable_load"] = "shiftable_load"
    carrier: str
    """The carrier that it draws."""
    power_kw: Annotated[
        tuple[Power, ...], BeforeValidator(lambda one: one if isinstance(one, list) else [one])
    ] = Field(min_length=1)
    """The job's power, or a list of powers that share the duration equally."""
    duration_h: Period
    """The job's duration."""
    usual_start: TimeOfDay
    """The time of day at which it usually starts."""
    window: DailyWindow = whole_day()
    """The hours within which it must start and end."""
    compensation_per_kwh: EnergyCost = 0.0
    """The payment for each kWh of a job that is moved."""

    @model_validator(mode="after")
    def _fits_its_window(self) -> Self:
        if self._usual_h + self.duration_h > self.window.closes_h + 1e-9:
            span = f"{self.duration_h:g} h from usual_start"
            raise fault("window", f"the usual run, {span}, does not lie within {self.window}. Widen it.")
        return self

    @property
    def _usual_h(self) -> float:
        """The usual start, in hours from the midnight before the window opens."""
        return self.usual_start + 24 * (self.usual_start < self.window.opens_h - 1e-9)

    @property
    def shift_cost(self) -> float:
        return self.compensation_per_kwh * self.duration_h * sum(self.power_kw) / len(self.power_kw)

    def timetable(self, clock: Clock) -> JobTimetable:
        return _timetable(clock, self.power_kw, self.duration_h, self._usual_h, self.window, self.responsive)

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"start": (0.0, 1.0)}

    def usual_flows_kw(
        self, value: Callable[[Series], float], state: State, clock: Clock, step: int
    ) -> Mapping[str, float]:
        table, state = self.timetable(clock), state or {"jobs_started": 0, "committed_kw": []}
        return {self.carrier: -table.to_draw_kw(state, step, table.starts(state, step))[0]}

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        yield from holds_a_run(around, self.window, self.duration_h)


@lru_cache(maxsize=256)
def _timetable(
    clock: Clock, power_kw: tuple[float, ...], duration_h: float, usual_h: float, window: Hours, movable: bool
) -> JobTimetable:
    """List the jobs whose usual time is within the run. A job that the run's start or end cuts cannot be moved."""
    length = max(clock.steps_in(duration_h), 1)
    done_kwh = np.cumsum([0.0, *power_kw]) * duration_h / len(power_kw)
    by_step = np.interp(
        np.arange(length + 1) * clock.step_h, np.linspace(0, duration_h, len(done_kwh)), done_kwh
    )
    profile_kw = tuple((np.diff(by_step) / clock.step_h).tolist())
    jobs, under_way_kw = [], profile_kw[:0]
    for first, end, position in zip(
        *daily_bounds(clock, window), daily_positions(clock, usual_h), strict=True
    ):
        usual = int(max(min(np.floor(position), end - length), first))
        if movable and 0 <= usual <= clock.steps - length:
            jobs.append(Job(max(int(first), 0), usual, max(min(int(end), clock.steps) - length, usual)))
        elif 0 <= usual < clock.steps:
            jobs.append(Job(usual, usual, usual))
        elif -length < usual < 0:
            under_way_kw = profile_kw[-usual:]
    return JobTimetable(tuple(jobs), profile_kw, under_way_kw)
