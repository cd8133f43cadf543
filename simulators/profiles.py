"""A study's series, step by step: their true values for the plant, and their forecasts for a controller."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from scenarios.controller_model import believed
from scenarios.study import Study
from simulators.events import Timetable
from simulators.forecasts.averaging import averaged
from simulators.forecasts.forecaster import Outlook, make_forecaster
from simulators.forecasts.long_term import long_term_forecaster
from simulators.plant import Conditions


class TrueSeries:
    """What really happens in each step."""

    def __init__(self, study: Study) -> None:
        self._timetable, self._keys = Timetable(study), list(study.readings)
        self._values = np.array([r.values for r in study.readings.values()]).reshape(-1, study.clock.steps)

    def conditions(self, step: int, replacements: Mapping[str, float]) -> Conditions:
        """`replacements` are the values that other simulators give for some series."""
        values = dict(zip(self._keys, self._values[:, step].tolist(), strict=True))
        values.update(replacements)
        return self._timetable.conditions(step, values)


class Forecasts:
    """What the study's controller is told of the future."""

    def __init__(self, study: Study) -> None:
        settings, model = study.scenario.controller, believed(study)
        self._steps, self._ratio = study.clock.steps, settings.plant_steps(study.clock)
        self._horizon = settings.horizon_steps(study.clock) // self._ratio
        forecaster = make_forecaster(model.scenario.forecast, model)
        self._forecaster = averaged(forecaster, model, self._ratio, held=True)
        self._long_term = long_term_forecaster(model)

    def outlook(self, step: int) -> Outlook | None:
        """For a step of the plant with which one of the controller's begins. It is on the controller's clock."""
        if step % self._ratio:
            return None
        length = min(self._horizon, (self._steps - step) // self._ratio)
        outlook, long_term = self._forecaster(step // self._ratio, length), self._long_term(step)
        return outlook if long_term is None else replace(outlook, long_term=long_term)
