"""When the orders for each period are placed."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Protocol

from scenarios.core.clock import Clock
from scenarios.core.periods import Calendar, periods_of


class Gated(Protocol):
    """What is traded ahead: a supply's orders, or a reserve product's awards."""

    def gates(self, clock: Clock) -> Mapping[int, range]: ...

    def steps_to_order(self, clock: Clock, step: int) -> int: ...


@lru_cache(maxsize=64)
def gates(clock: Clock, period: float | Calendar, closure_h: float) -> Mapping[int, range]:
    """By the step in which an order is placed, the steps that it is for. Gates before the run close at its start."""
    edges, lead = periods_of(clock, period).edges.tolist(), clock.steps_in(closure_h)
    found: dict[int, range] = {}
    for first, end in pairwise(edges):
        gate = max(first - lead, 0)
        found[gate] = range(first if gate else 0, end)
    return found
