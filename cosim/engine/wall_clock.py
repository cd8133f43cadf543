"""The mosaik simulator that paces a run by the wall clock.

mosaik's own `rt_factor` fails in a world with same-time loops, so this simulator does the same from within the world.
"""

from __future__ import annotations

import threading
from collections.abc import Mapping
from time import monotonic, sleep
from typing import Any

from simulators.adapters import Adapter

# How soon Ctrl-C is noticed.
_POLL_S = 0.05


class WallClock(Adapter):
    """Holds each settled step back until its time is over. Every other simulator waits for it to begin the next.

    Deadlines count from the start, so the run catches up after a late step.
    """

    def __init__(self, seconds_per_step: float, interrupt: threading.Event) -> None:
        super().__init__(["settled"], ["paced"])
        self._seconds_per_step, self._interrupt = seconds_per_step, interrupt
        self._deadline = 0.0

    def setup_done(self) -> None:
        self._deadline = monotonic()

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        self._deadline += self._seconds_per_step
        late_s = max(monotonic() - self._deadline, 0.0)
        while (left_s := self._deadline - monotonic()) > 0 and not self._interrupt.is_set():
            sleep(min(left_s, _POLL_S))
        return {"paced": (*received["settled"], late_s)}
