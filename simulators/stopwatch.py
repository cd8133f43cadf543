"""Divide the time of a run among its parts."""

from __future__ import annotations

from collections import defaultdict
from time import perf_counter


class Stopwatch:
    """At any moment, the time counts for one part, or for none."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._part: str | None = None
        self._since = 0.0

    def switch(self, part: str | None) -> None:
        """From now on, count the time for this part."""
        now = perf_counter()
        if self._part:
            self.seconds[self._part] += now - self._since
        self._part, self._since = part, now
