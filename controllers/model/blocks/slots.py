"""Which of the run's periods each step of a window falls in."""

from __future__ import annotations

import numpy as np

from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Indices
from scenarios.core.periods import Periods
from scenarios.messages import Observation


class Slots:
    """Slot 0 is the period under way, slot 1 the next, and so on.

    A step can fall in only a few slots, wherever the window starts, so the model grows with the horizon alone.
    `of_step[t]` and `steps_of[slot]` hold a parameter for each such pair: 1 where it holds in this window, else 0.
    """

    def __init__(self, part: Part, periods: Periods) -> None:
        self.periods, self._window = periods, part.window
        number, ahead = periods.number, np.arange(part.window.horizon)
        lowest, highest = np.full(len(ahead), len(number)), np.zeros_like(ahead)
        for period, (first, end) in enumerate(zip(periods.edges, periods.edges[1:], strict=False)):
            from_first = number[first : first + len(ahead)] - period
            lowest[: len(from_first)] = np.minimum(lowest[: len(from_first)], from_first)
            highest = np.maximum(highest, number.take(end - 1 + ahead, mode="clip") - period)
        pairs = [(t, slot) for t in ahead.tolist() for slot in range(lowest[t], highest[t] + 1)]
        steps, slots = np.array(pairs).T
        flags = part.vector(
            lambda seen: np.append(self.numbers(seen), -1).take(steps, mode="clip") == slots, len(pairs)
        )
        self.count = int(highest.max()) + 1
        self.of_step: list[dict[int, Expression]] = [{} for _ in ahead]
        self.steps_of: list[dict[int, Expression]] = [{} for _ in range(self.count)]
        for (t, slot), flag in zip(pairs, flags, strict=True):
            self.of_step[t][slot] = self.steps_of[slot][t] = flag

    def numbers(self, seen: Observation) -> Indices:
        """The slot of each step of the window."""
        number = self.periods.number[seen.step : seen.step + self._window.length(seen)]
        return np.asarray(number - number[0])

    def sizes(self, seen: Observation) -> Indices:
        """How many of the window's steps each slot holds."""
        return np.bincount(self.numbers(seen), minlength=self.count)

    def rest(self, seen: Observation) -> range:
        """The steps by which the window's last period outlasts it."""
        end = seen.step + self._window.length(seen)
        return range(end, self.periods.end(end - 1))
