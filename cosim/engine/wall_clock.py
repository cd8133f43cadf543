"""Pace a run by the wall clock. mosaik's own `rt_factor` fails in a world with same-time loops."""

from __future__ import annotations

import threading
from time import monotonic, sleep

# How soon Ctrl-C is noticed.
_POLL_S = 0.05


class WallClock:
    """Holds each step back until its time is over. Deadlines count from the start, so a late run catches up."""

    def __init__(self, seconds_per_step: float, interrupt: threading.Event) -> None:
        self._seconds_per_step, self._interrupt = seconds_per_step, interrupt
        self._deadline = 0.0

    def start(self) -> None:
        self._deadline = monotonic()

    def wait(self) -> float:
        """Wait for the end of the present step. Return how many seconds ago that was, if it is already over."""
        self._deadline += self._seconds_per_step
        late_s = max(monotonic() - self._deadline, 0.0)
        while (left_s := self._deadline - monotonic()) > 0 and not self._interrupt.is_set():
            sleep(min(left_s, _POLL_S))
        return late_s
