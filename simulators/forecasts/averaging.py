"""Forecasts for a model whose step is a multiple of the plant's."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

from scenarios.controller_model import step_means
from scenarios.core.clock import Array
from scenarios.devices.renewable import Renewable
from scenarios.messages import Outcome
from scenarios.study import Study
from simulators.forecasts.forecaster import Forecaster, Outlook


def averaged(forecaster: Forecaster, study: Study, ratio: int) -> Forecaster:
    """A forecaster that counts in steps of `ratio` of the study's, and gives the means of the same forecast.

    The output at the mean wind speed is not the mean output, so that is added, as `NAME.available`.
    """
    if ratio == 1:
        return forecaster
    by_weather = {
        f"{name}.available": device
        for name, device in study.scenario.devices.items()
        if isinstance(device, Renewable) and f"{name}.available" not in study.series
    }

    def means(series: Mapping[str, Array]) -> Mapping[str, Array]:
        outputs = {key: d.free_output_kw(lambda wanted: series[wanted.key]) for key, d in by_weather.items()}
        found = {key: step_means(values, ratio) for key, values in {**series, **outputs}.items()}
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
