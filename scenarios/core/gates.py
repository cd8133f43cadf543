"""When the orders for each period are placed."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Protocol

import numpy as np

from scenarios.core.clock import Array, Clock, Indices
from scenarios.core.periods import Calendar, Periods, period_edges_h, subdivided_h


class Gated(Protocol):
    """Something that is traded ahead: a supply's orders, or a reserve product's awards."""

    def gates(self, clock: Clock) -> Mapping[int, range]: ...

    def steps_to_order(self, clock: Clock, step: int) -> int: ...


@lru_cache(maxsize=64)
def gates(clock: Clock, period: float | Calendar, closure_h: float) -> Mapping[int, range]:
    """Map each step in which orders are placed to the steps that those orders cover.

    A gate closure before the run is moved to its start. Orders are placed and cover time in whole steps of the
    controller. So a gate closure within such a step is moved to the step's start, and a step belongs to the period in
    which it starts.
    """
    ratio, starts_h = clock.decision_steps, period_edges_h(clock, period)
    edges = _on_decision_steps(clock, starts_h).tolist()
    gate_steps = np.floor((starts_h - closure_h) / (ratio * clock.step_h) + 1e-6).clip(0).astype(int) * ratio
    found: dict[int, range] = {}
    for gate, (first, end) in zip(gate_steps.tolist(), pairwise(edges), strict=False):
        if first < end:
            found[gate] = range(found[gate].start if gate in found else first, end)
    return found


@lru_cache(maxsize=64)
def order_blocks(clock: Clock, period: float | Calendar, length_h: float | None = None) -> Periods:
    """Return the blocks in which an order is constant. Each period is cut into blocks of `length_h` from its start."""
    return Periods(
        np.unique(_on_decision_steps(clock, subdivided_h(period_edges_h(clock, period), length_h)))
    )


def _on_decision_steps(clock: Clock, times_h: Array) -> Indices:
    """Return for each time the first step at or after it in which the controller decides."""
    ratio = clock.decision_steps
    steps = np.ceil(times_h / (ratio * clock.step_h) - 1e-6) * ratio
    return np.asarray(steps.clip(0, clock.steps), np.intp)
