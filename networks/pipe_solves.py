"""What surrounds each of a run's many calls of pandapipes' solvers."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pandapipes.properties.fluids import FluidProperty, FluidPropertyInterExtra

from scenarios.core.clock import Array

_LOGGER, _NOWHERE = logging.getLogger("pandapipes"), logging.NullHandler()
# How far a table of a fluid's property is extended beyond each of its ends.
_EXTENDED_K = 1000.0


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


def or_zero(values: Array) -> Array:
    """The values with 0 for each that is not finite. For short arrays, `np.nan_to_num` takes ten times as long."""
    return np.where(np.isfinite(values), values, 0.0)


class _Table(FluidProperty):
    """The same straight lines as those of pandapipes' table, at a tenth of the time of its `interp1d`."""

    def __init__(self, table: Any) -> None:
        super().__init__()
        self._kelvin = np.array([table.x[0] - _EXTENDED_K, *table.x, table.x[-1] + _EXTENDED_K])
        self._values = table(self._kelvin)

    def get_at_value(self, temperature_k: Any) -> Any:
        return np.asarray(np.interp(temperature_k, self._kelvin, self._values))


def speed_up_properties(fluid: Any) -> None:
    """Each hydraulic iteration interpolates density and viscosity."""
    for name in ("density", "viscosity"):
        table = fluid.all_properties.get(name)
        if type(table) is FluidPropertyInterExtra and str(table.prop_getter.fill_value) == "extrapolate":
            fluid.add_property(name, _Table(table.prop_getter), warn_on_duplicates=False)
