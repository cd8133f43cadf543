"""Possible futures around a forecast: listed, sampled, or typical days."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from scenarios.core.clock import Array
from scenarios.forecasts.inputs import ForecastInputs
from scenarios.settings.outcomes import History, LatinHypercube, ListedOutcome
from scenarios.study import Study
from scenarios.units.measures import Measure
from simulators.forecasts.predictors import Noise, Noisy, Predictor
from simulators.forecasts.sampling import generator, latin_hypercube, typical

# From the window's first step, its length and its forecast, to the probabilities and the uncertain series by
# outcome and step.
Source = Callable[[int, int, Mapping[str, Array]], tuple[Array, dict[str, Array]]]


def outcome_source(
    inputs: ForecastInputs, predictors: Mapping[str, Predictor], study: Study
) -> Source | None:
    outcomes = study.scenario.forecast.outcomes
    if isinstance(outcomes, LatinHypercube):
        return _sampled(outcomes, inputs, predictors, study)
    if isinstance(outcomes, History):
        return _typical_days(outcomes, inputs, study)
    return _listed(outcomes, inputs) if isinstance(outcomes, list) else None


def _listed(outcomes: list[ListedOutcome], inputs: ForecastInputs) -> Source:
    given = np.array([outcome.probability for outcome in outcomes])
    keys = sorted({key for series in inputs.listed for key in series})

    def source(step: int, length: int, forecast: Mapping[str, Array]) -> tuple[Array, dict[str, Array]]:
        return given / given.sum(), {
            key: np.array(
                [own[key][step : step + length] if key in own else forecast[key] for own in inputs.listed]
            )
            for key in keys
        }

    return source


def _sampled(
    settings: LatinHypercube, inputs: ForecastInputs, predictors: Mapping[str, Predictor], study: Study
) -> Source:
    noises = {key: Noise(spread, key, study) for key, spread in sorted(inputs.sampled.items())}

    def source(step: int, length: int, forecast: Mapping[str, Array]) -> tuple[Array, dict[str, Array]]:
        samples = {}
        for key, noise in noises.items():
            random = generator(study.scenario.forecast.seed, key, step + 1)
            errors = latin_hypercube(random, settings.sample_size, length, noise.memory)
            noisy = predictors.get(key)
            highest = noisy.noise.spread.highest if isinstance(noisy, Noisy) else None
            samples[key] = noise.apply(forecast[key], errors, highest)
        if settings.sample_size == settings.count:
            return np.full(settings.count, 1 / settings.count), samples
        return _reduce(samples, settings.count, study)

    return source


def _typical_days(settings: History, inputs: ForecastInputs, study: Study) -> Source:
    probabilities, days = _reduce(inputs.days, settings.count, study)

    def source(step: int, length: int, forecast: Mapping[str, Array]) -> tuple[Array, dict[str, Array]]:
        steps = np.arange(step, step + length) - inputs.days_start
        return probabilities, {key: values.take(steps, axis=1, mode="wrap") for key, values in days.items()}

    return source


def _reduce(samples: Mapping[str, Array], count: int, study: Study) -> tuple[Array, dict[str, Array]]:
    """Series of one measure are compared in their unit, so a large source counts for more than a small one."""
    by_measure: dict[Measure, list[Array]] = defaultdict(list)
    for key in sorted(samples):
        by_measure[study.series[key].measure].append(samples[key] - samples[key].mean(axis=0))
    deviations = [np.hstack(group) for group in by_measure.values()]
    chosen, probabilities = typical(np.hstack([d / (np.linalg.norm(d) or 1.0) for d in deviations]), count)
    return probabilities, {key: values[chosen] for key, values in samples.items()}
