"""What controllers are told of the future."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.gates import Gated
from scenarios.devices.supply import ordered_supplies, window_steps
from scenarios.forecasts.inputs import Past, Spread, Typical, read_forecast_inputs
from scenarios.messages import Outcome
from scenarios.settings.forecast import Forecast
from scenarios.study import Study
from simulators.forecasts.outcomes import outcome_source
from simulators.forecasts.predictors import Noisy, Predictor, issued, persistence, typical


@dataclass(frozen=True)
class Outlook:
    """The forecast of every series for one window, and possible outcomes where there are any."""

    forecast: Mapping[str, Array]
    outcomes: tuple[Outcome, ...] = ()
    long_term: Mapping[str, Array] | None = None


# From the window's first step and its length. It must depend on nothing else, so that a run can resume.
Forecaster = Callable[[int, int], Outlook]


def make_forecaster(settings: Forecast, study: Study) -> Forecaster:
    """A window in which an order or a reserve award is due is lengthened to the end of it."""
    inputs = read_forecast_inputs(
        study.scenario.model_copy(update={"forecast": settings}), study, study.folder
    )
    rows = {key: row for row, key in enumerate(study.readings)}
    gated: dict[str, Gated] = {**ordered_supplies(study.scenario.devices), **study.scenario.reserves()}
    truth = np.array([reading.values for reading in study.readings.values()]).reshape(-1, study.clock.steps)
    predictors: dict[str, Predictor] = {}
    for key, method in inputs.methods.items():
        if isinstance(method, Spread):
            predictors[key] = Noisy(method, key, study)
        elif isinstance(method, Typical):
            predictors[key] = typical(method)
        elif method is not None:
            predictors[key] = (
                persistence(method, key, study) if isinstance(method, Past) else issued(method, key, study)
            )
    source = outcome_source(inputs, predictors, study)

    def forecast(step: int, length: int) -> Outlook:
        length = min(window_steps(gated, study.clock, step, length), study.clock.steps - step)
        # A copy, written over in place: an array must not lead back to the truth.
        window = truth[:, step : step + length].copy()
        for key, predict in predictors.items():
            window[rows[key]] = predict(step, length)
        probabilities, uncertain = np.zeros(0), dict[str, Array]()
        if source:
            probabilities, uncertain = source(step, length, dict(zip(rows, window, strict=True)))
        for key, values in uncertain.items():
            values.flags.writeable = False
            if key in inputs.methods and key not in predictors:
                window[rows[key]] = probabilities @ values
        window.flags.writeable = False
        series = dict(zip(rows, window, strict=True))
        outcomes = tuple(
            Outcome(probability, MappingProxyType(series | {key: v[k] for key, v in uncertain.items()}))
            for k, probability in enumerate(probabilities.tolist())
        )
        return Outlook(MappingProxyType(series), outcomes)

    return forecast
