"""A device's description of its flexibility in each step of a window, as parameters of the model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controllers.model.blocks.availability import available_ahead
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.base import nominal_flexibility
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.moment import Moment
from scenarios.messages import Observation
from scenarios.series.fields import Series


class Descriptions:
    """Each step is described from the measured state and that step's forecast.

    Attributes:
        nominal: The description that shows what kind of device it is. It decides which rows the model gets.
    """

    def __init__(self, part: Part) -> None:
        self._part, self._clock = part, part.window.system.clock
        self._device = part.window.system.scenario.devices[part.name]
        self._series = [found.key for _, found in self._device.walk() if isinstance(found, Series)]
        self._last: tuple[Observation, list[Flexibility]] | None = None
        self.nominal = nominal_flexibility(self._device, self._clock)

    def steps(self, seen: Observation) -> list[Flexibility]:
        if self._last is None or self._last[0] is not seen:
            self._last = seen, self._describe(seen)
        return self._last[1]

    def values(self, seen: Observation, get: Callable[[Flexibility], float]) -> Array:
        """A figure of each step's description."""
        steps = self.steps(seen)
        values = {step: get(step) for step in set(steps)}
        return np.array([values[step] for step in steps])

    def parameters(self, get: Callable[[Flexibility], float]) -> list[Expression]:
        """The same as a parameter for each step."""
        return self._part.vector(lambda seen: self.values(seen, get))

    def _describe(self, seen: Observation) -> list[Flexibility]:
        """Steps with equal forecasts share one description."""
        part, length = self._part, self._part.window.length(seen)
        columns = [available_ahead(part, seen), *(seen.forecast[key] for key in self._series)]
        rows = list(map(tuple, np.column_stack([column[:length] for column in columns]).tolist()))
        known: dict[tuple[float, ...], Flexibility] = {}
        for ahead, row in enumerate(rows):
            if row not in known:
                values = dict(zip(self._series, row[1:], strict=True))
                now = Moment(seen.step + ahead, part.hours, self._clock, values, availability=row[0])
                known[row] = self._device.flexibility_at(seen.states[part.name], now)
        # A coarser step and redispatch put a source's free output under this key, whatever it depends on.
        if (free_kw := seen.forecast.get(f"{part.name}.available")) is None:
            return [known[row] for row in rows]
        return [replace(known[row], rated_kw=kw * row[0]) for row, kw in zip(rows, free_kw, strict=False)]
