"""A run cut into periods: by elapsed time, or by the calendar."""

from __future__ import annotations

import itertools
from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from scenarios.core.clock import Array, Clock, Indices
from scenarios.core.zones import find_zone


@dataclass(frozen=True)
class Calendar:
    """A number of days or months by the local clock. Weeks start on Monday, and parts of a year in January."""

    count: int
    unit: Literal["day", "month"]

    def starts(self, clock: Clock) -> Iterator[datetime]:
        """Yield the start of the period in which the run begins, and of each later one."""
        first, zone = clock.time(0), find_zone(clock.zone)
        if self.unit == "day":
            day = first.toordinal() - (first.toordinal() - 1) % self.count
            for later in itertools.count(0, self.count):
                yield (datetime.fromordinal(day) + timedelta(days=later)).replace(tzinfo=zone)
        month = first.year * 12 + first.month - 1
        for number in itertools.count(
            month - (month % self.count if 12 % self.count == 0 else 0), self.count
        ):
            yield datetime(number // 12, number % 12 + 1, 1, tzinfo=zone)

    def hours_from(self, start: datetime, zone: str) -> float:
        """Return the hours until the same local time one period later. In a shorter month, its last day is used."""
        local = start.astimezone(find_zone(zone))
        if self.unit == "day":
            end = local + timedelta(days=self.count)
        else:
            year, month = divmod(local.year * 12 + local.month - 1 + self.count, 12)
            end = local.replace(year, month + 1, min(local.day, monthrange(year, month + 1)[1]))
        return (end.timestamp() - start.timestamp()) / 3600

    def edges_h(self, clock: Clock) -> Array:
        """Return the edges of the periods that overlap the run, in hours from the start of the run."""
        edges_h = []
        for start in self.starts(clock):
            edges_h.append((start.timestamp() - clock.start.timestamp()) / 3600)
            if edges_h[-1] >= clock.steps * clock.step_h:
                break
        return np.array(edges_h)


DAY, MONTH = Calendar(1, "day"), Calendar(1, "month")


@dataclass(frozen=True, eq=False)
class Periods:
    """Period k holds the steps from `edges[k]` up to `edges[k + 1]`. A step belongs to the one in which it starts."""

    edges: Indices

    @cached_property
    def number(self) -> Indices:
        """The period of each step."""
        return np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))

    def start(self, step: int) -> int:
        """Return the first step of this step's period."""
        return int(self.edges[self.number[step]])

    def end(self, step: int) -> int:
        """Return the step after the last step of this step's period."""
        return int(self.edges[self.number[step] + 1])

    def close_with(self, step: int) -> bool:
        """Return whether this step is the last of its period."""
        return self.end(step) == step + 1


def period_edges_h(clock: Clock, length: float | Calendar) -> Array:
    """Return the edges of the periods that overlap the run, in hours from the start of the run."""
    if isinstance(length, Calendar):
        return length.edges_h(clock)
    return length * np.arange(np.ceil(clock.steps * clock.step_h / length - 1e-9) + 1)


def subdivided_h(edges_h: Array, length_h: float | None) -> Array:
    """Add edges every `length_h` after each given edge. The last piece before the next edge may be shorter."""
    if length_h is None:
        return edges_h
    pieces = (np.arange(start, end - 1e-9, length_h) for start, end in itertools.pairwise(edges_h))
    return np.concatenate([*pieces, edges_h[-1:]])


def _cut_at(clock: Clock, edges_h: Array) -> Periods:
    steps = np.ceil(np.append(edges_h, [0.0, clock.steps * clock.step_h]) / clock.step_h - 1e-6)
    return Periods(np.unique(np.clip(steps, 0, clock.steps)).astype(np.intp))


@lru_cache(maxsize=64)
def periods_of(clock: Clock, *lengths: float | Calendar | None) -> Periods:
    """Cut the run into periods of this length: hours from its start, a calendar period, or None for the whole run.

    With several lengths, the run is cut at the edges of all of them.
    """
    edges_h = [period_edges_h(clock, length) for length in lengths if length is not None]
    return _cut_at(clock, np.concatenate([np.zeros(1), *edges_h]))


@lru_cache(maxsize=64)
def intervals_of(clock: Clock, length_h: float, *periods: float | Calendar) -> Periods:
    """Cut the run into intervals of `length_h`, counted from the start of each period, even one before the run."""
    if length_h <= clock.step_h:
        return Periods(np.arange(clock.steps + 1))
    edges_h = np.unique(np.concatenate([period_edges_h(clock, period) for period in periods]))
    return _cut_at(clock, subdivided_h(edges_h, length_h))


@lru_cache(maxsize=64)
def shares_in_run(clock: Clock, length: float | Calendar) -> Array:
    """Return for each of `periods_of(clock, length)` the share of its length that lies within the run."""
    run_h, edges_h = clock.steps * clock.step_h, period_edges_h(clock, length)
    shares = np.diff(edges_h.clip(0, run_h)) / np.diff(edges_h)
    first_steps = np.ceil(edges_h[:-1] / clock.step_h - 1e-6).clip(0, clock.steps - 1).astype(np.intp)
    return np.asarray(np.bincount(periods_of(clock, length).number[first_steps], shares), float)
