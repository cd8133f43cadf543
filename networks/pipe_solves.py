"""What surrounds each of a run's many calls of pandapipes' solvers."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pandapipes.properties.fluids import FluidProperty, FluidPropertyInterExtra

_LOGGER, _NOWHERE = logging.getLogger("pandapipes"), logging.NullHandler()
# A solve asks for a property at the ends of each kind of branch.
_ANSWERS_KEPT = 32


@contextmanager
def quiet_pandapipes() -> Iterator[None]:
    """As `quiet`, for pandapipes' log alone: disabling all logging visits every logger of the process."""
    before = _LOGGER.propagate, _LOGGER.handlers
    _LOGGER.propagate, _LOGGER.handlers = False, [_NOWHERE]
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        _LOGGER.propagate, _LOGGER.handlers = before


class _Remembered(FluidProperty):
    def __init__(self, table: Any) -> None:
        super().__init__()
        self._table = table
        self._answers: dict[tuple[tuple[int, ...], bytes], Any] = {}

    def get_at_value(self, temperature_k: Any) -> Any:
        asked = np.asarray(temperature_k, float)
        if (answer := self._answers.get(key := (asked.shape, asked.tobytes()))) is None:
            if len(self._answers) >= _ANSWERS_KEPT:
                self._answers.clear()
            answer = self._answers[key] = self._table.get_at_value(asked)
        return answer.copy()


def remember_properties(fluid: Any) -> None:
    """Each hydraulic iteration interpolates density and viscosity, and always at the same temperatures."""
    for name in ("density", "viscosity"):
        if type(table := fluid.all_properties.get(name)) is FluidPropertyInterExtra:
            fluid.add_property(name, _Remembered(table), warn_on_duplicates=False)
