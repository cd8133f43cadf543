"""Forecasts for a model whose step is a multiple of the plant's."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from scenarios.controller_model import step_means
from scenarios.core.clock import Array
from scenarios.devices.renewable import Renewable
from scenarios.devices.storage import Storage
from scenarios.messages import Outcome
from scenarios.series.fields import Series
from scenarios.study import Study
from simulators.forecasts.forecaster import Forecaster, Outlook


def averaged(forecaster: Forecaster, study: Study, ratio: int, keep_bounds: bool = False) -> Forecaster:
    """A forecaster that counts in steps of `ratio` of the study's, and gives the means of the same forecast.

    The output at the mean wind speed is not the mean output, so that is added, as `NAME.available`. With
    `keep_bounds`, the bounds of a store's level are those that keep it within the study's at all of its steps, and a
    constraint's are the strictest within each step.
    """
    if ratio == 1:
        return forecaster
    by_weather = {
        f"{name}.available": device
        for name, device in study.scenario.devices.items()
        if isinstance(device, Renewable) and f"{name}.available" not in study.series
    }
    signs = {
        bound.key: sign
        for device in study.scenario.devices.values()
        if keep_bounds and isinstance(device, Storage)
        for bound, sign in ((device.min_level, 1), (device.max_level, -1))
        if isinstance(bound, Series)
    }
    strictest = {
        side.bound.key: side.sign
        for constraint in study.scenario.constraints.values()
        for side in constraint.sides()
        if keep_bounds and isinstance(side.bound, Series)
    }

    def means(series: Mapping[str, Array]) -> Mapping[str, Array]:
        outputs = {key: d.free_output_kw(lambda wanted: series[wanted.key]) for key, d in by_weather.items()}
        found = {key: step_means(values, ratio) for key, values in {**series, **outputs}.items()}
        found |= {
            key: sign * _floor(sign * series[key], ratio) for key, sign in signs.items() if key in series
        }
        found |= {
            key: sign * np.reshape(sign * series[key], (-1, ratio)).max(axis=1)
            for key, sign in strictest.items()
            if key in series
        }
        for values in found.values():
            values.flags.writeable = False
        return MappingProxyType(found)

    def forecast(step: int, length: int) -> Outlook:
        first = step * ratio
        fine = forecaster(first, min(length * ratio, study.clock.steps - first))
        return Outlook(
            means(fine.forecast), tuple(Outcome(o.probability, means(o.series)) for o in fine.outcomes)
        )

    return forecast


def _floor(least: Array, ratio: int) -> Array:
    """Levels at the long steps' ends, with which a held setpoint keeps `least` at the end of each short one.

    The level then moves in a straight line, so a bound that rises early in a step must be met before that step.
    """
    parts = np.reshape(least, (-1, ratio))
    ends, passed = parts.max(axis=1), np.arange(1, ratio) / ratio
    starts = ((parts[:, :-1] - passed * ends[:, None]) / (1 - passed)).max(axis=1)
    return np.maximum(ends, np.append(np.minimum(starts, ends)[1:], -np.inf))
