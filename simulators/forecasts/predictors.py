"""The forecast of one series, by each method."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable

import numpy as np

from scenarios.core.clock import Array
from scenarios.forecasts.file import Issue
from scenarios.forecasts.inputs import Past, Spread, Typical
from scenarios.study import Study
from simulators.forecasts.sampling import errors_from, generator

# From the window's first step and its length to a value for each of its steps.
Predictor = Callable[[int, int], Array]


class Noise:
    """Puts errors on a series, within its physical range."""

    def __init__(self, spread: Spread, key: str, study: Study) -> None:
        self.spread, self.series = spread, study.series[key]
        self.memory = math.exp(-study.clock.step_h / spread.correlation_h)

    def apply(self, values: Array, errors: Array, highest: float | None = None) -> Array:
        """What cannot be negative and is 0 stays 0, so the sun never shines at night."""
        size = self.spread.share * np.abs(values) + self.spread.amount
        if self.series.low == 0:
            size = np.where(values == 0, 0.0, size)
        stated = highest if self.spread.highest is None else self.spread.highest
        top = self.series.high if stated is None else min(stated, self.series.high)
        return np.clip(values + size * errors, self.series.low, top)


class Noisy:
    """Each step has one shock. A forecast is wrong by the shocks that are still to come.

    An error that is a share multiplies the truth by a log-normal factor with a mean of 1. The revision from one
    forecast to the next is then a factor that does not depend on the truth, and tells nothing of it. With
    truth·(1 + share·error), the revision would be the truth times a number that one measurement gives away.
    """

    def __init__(self, spread: Spread, key: str, study: Study) -> None:
        self.noise, self.truth = Noise(spread, key, study), study.readings[key].values
        self.shocks = generator(study.scenario.forecast.seed, key).standard_normal(len(self.truth))

    def __call__(self, step: int, length: int) -> Array:
        truth, share = self.truth[step : step + length], self.noise.spread.share
        errors = errors_from(self.shocks[step : step + length], self.noise.memory)
        if share:
            variances = 1 - self.noise.memory ** (2 * np.arange(1, len(errors) + 1))
            sigma = math.sqrt(math.log1p(share**2))
            errors = np.expm1(sigma * errors - sigma**2 * variances / 2) * np.sign(truth) / share
        return self.noise.apply(truth, errors)


def persistence(past: Past, key: str, study: Study) -> Predictor:
    lag, truth = past.lag_steps, study.readings[key].values
    known = np.concatenate([np.full(lag, np.nan) if past.values is None else past.values, truth])

    def predict(step: int, length: int) -> Array:
        values = known[step + np.arange(length) % lag]
        return np.where(np.isnan(values), truth[max(step - 1, 0)], values)

    return predict


def typical(profile: Typical) -> Predictor:
    return lambda step, length: profile.values[step : step + length]


def issued(issues: list[Issue], key: str, study: Study) -> Predictor:
    """Each step takes the newest forecast that is out. Beyond them all, it takes the value of the day before."""
    truth, day = study.readings[key].values, study.clock.steps_in(24)
    known_steps = [issue.known_step for issue in issues]
    reach = np.maximum.accumulate([issue.first_step + len(issue.values) for issue in issues]).tolist()

    def predict(step: int, length: int) -> Array:
        values = np.full(length, np.nan)
        for issue in issues[bisect.bisect_right(reach, step) : bisect.bisect_right(known_steps, step)]:
            first, end = max(issue.first_step, step), min(issue.first_step + len(issue.values), step + length)
            if first < end:
                values[first - step : end - step] = issue.values[
                    first - issue.first_step : end - issue.first_step
                ]
        for lead in np.flatnonzero(np.isnan(values)).tolist():
            if lead >= day:
                values[lead] = values[lead - day]
            else:
                values[lead] = truth[step + lead - day] if step + lead >= day else values[lead - 1]
        return values

    return predict
