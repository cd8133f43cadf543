"""What lay behind the steps, as lines of true_series.csv and plans.csv."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from controllers.base import Controller
from scenarios.messages import Observation
from scenarios.study import Study

TRUE_SERIES, PLANS = "true_series.csv", "plans.csv"
Rows = Iterator[list[Any]]
_SPELLINGS = {"delta_degC": "K", "degC": "°C", "**2": "²", "**3": "³", "dimensionless": ""}


def true_series_rows(study: Study, step: int, values: Mapping[str, float], first: bool) -> Rows:
    """A run that an earlier release began lacks the file, so the `first` rows catch up with it."""
    clock = study.clock
    if first:
        yield ["time", *(f"{key} [{_unit(study, key)}]" for key in study.readings)]
        for earlier in range(step):
            yield [
                clock.time(earlier).isoformat(),
                *(float(r.values[earlier]) for r in study.readings.values()),
            ]
    yield [clock.time(step).isoformat(), *(float(values[key]) for key in study.readings)]


def _unit(study: Study, key: str) -> str:
    unit = study.series[key].measure.unit.replace("money", study.scenario.currency)
    for ours, usual in _SPELLINGS.items():
        unit = unit.replace(ours, usual)
    return unit


def plan_rows(study: Study, step: int, controller: Controller, seen: Observation, first: bool) -> Rows:
    """The window that began in this step, if one did. Of a controller that makes no plan, the forecast alone."""
    from controllers.mpc.explain import MilpController, whole_plan

    clock = study.clock
    ratio = round(seen.step_h / clock.step_h)
    plan = whole_plan(controller, seen.step) if isinstance(controller, MilpController) else {}
    if plan is None or step % ratio:
        return
    columns = {key: values.tolist() for key, values in seen.forecast.items()} | plan
    if first:
        yield ["planned_at", "time", "step_h", *columns]
    made = clock.time(step).isoformat()
    for ahead, row in enumerate(itertools.zip_longest(*columns.values(), fillvalue=math.nan)):
        cells = ("" if math.isnan(value) else value + 0.0 for value in row)
        yield [made, clock.time(step + ahead * ratio).isoformat(), seen.step_h, *cells]
