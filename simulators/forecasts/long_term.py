"""The forecast for the long-term plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from scenarios.core.clock import Array
from scenarios.long_term import long_term_source, long_term_step_h
from scenarios.study import Study
from simulators.forecasts.averaging import averaged
from simulators.forecasts.forecaster import make_forecaster


def long_term_forecaster(study: Study) -> Callable[[int], Mapping[str, Array] | None]:
    """From a step of the plant to the forecast at the long-term step, or to None where no such plan is due."""
    if not (settings := study.scenario.controller.long_term):
        return lambda step: None
    source, own = long_term_source(study), study.clock.coarser(long_term_step_h(study))
    ratio = own.step_s // study.clock.step_s
    forecaster = averaged(make_forecaster(source.scenario.forecast, source), source, ratio)
    due = set((settings.plans(own).edges[:-1] * ratio).tolist())

    def forecast(step: int) -> Mapping[str, Array] | None:
        if step not in due:
            return None
        return forecaster(step // ratio, min(settings.horizon_steps(own), own.steps - step // ratio)).forecast

    return forecast
