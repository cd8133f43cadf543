"""The controller's model of the system, with its own parameters and its own step."""

from __future__ import annotations

import copy
import copyreg
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.context import SPLIT_STEP, CheckedModel, Surroundings
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import Notice, about, collecting
from scenarios.devices.storage import stores
from scenarios.devices.supply import ORDERS
from scenarios.markets.reserves import AWARDS
from scenarios.messages import State
from scenarios.scenario import STANDARD_CARRIERS
from scenarios.schema.model import problems_in, walk
from scenarios.study import Study

# States that count steps, and those that list a power for each step from now on.
_COUNTS = ("on_steps", "steps_today", "until_step")
_SCHEDULES = (ORDERS, AWARDS, "committed_kw")


def believed(study: Study) -> Study:
    """Return the study with the overrides of `controller.model`, on the plant's clock. Forecasts are made from it."""
    return study.model or study


def controller_model(study: Study) -> Study:
    """Return the study that plans, trials and previews use. It shares no device or network with the plant."""
    own = at_step(believed(study), study.scenario.controller.step_h or study.clock.step_h)
    devices = {n: d.model_copy(update={"simulator": None}) for n, d in own.scenario.devices.items()}
    scenario = own.scenario.model_copy(update={"devices": devices, "simulators": {}, "local_controllers": {}})
    return _with_penalties(replace(own, scenario=scenario, networks=_copied(own.networks)), own)


def at_step(study: Study, step_h: float) -> Study:
    """Return the same system with a longer step, which is a multiple of the study's. Series are averaged.

    If the run is not a whole number of such steps, the last one ends after it. Minimum times are rounded up.
    """
    return _at_step(study, step_h)[0]


def step_problems(study: Study, step_h: float) -> list[Problem]:
    """Return the errors that devices and markets have at this step, such as an order period that it does not divide."""
    return _at_step(study, step_h)[1]


def split_periods(study: Study, step_h: float) -> list[str]:
    """Return the keys of the calendar periods that end in the middle of a step of this length."""
    return [
        ".".join(map(str, key[1:])) for key, message in _at_step(study, step_h)[2] if message == SPLIT_STEP
    ]


def limits_within_step(study: Study, step_h: float, limits: Collection[str]) -> list[str]:
    """Return the stores' `limits` that change within a step of this length. A plan would see only their means."""
    ratio = study.clock.steps_in(step_h)
    keys = [f"{name}.{limit}" for name in stores(study.scenario.devices) for limit in limits]
    return [
        key
        for key in keys
        if key in study.readings and ((np.flatnonzero(np.diff(study.readings[key].values)) + 1) % ratio).any()
    ]


def step_means(values: Array, ratio: int) -> Array:
    """Return the mean of each group of `ratio` values. The last group may be smaller."""
    if not len(values := np.asarray(values, float)):
        return values
    firsts = np.arange(0, len(values), ratio)
    means = np.add.reduceat(values, firsts) / np.diff(firsts, append=len(values))
    # Rounding errors must not push a mean outside its values' range, where it could break a limit.
    return np.clip(means, np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts))


def coarse_states(states: Mapping[str, State], ratio: int, offset: int = 0) -> Mapping[str, State]:
    """Convert the plant's states to the longer step, of which `offset` plant steps have passed."""

    def coarse(key: str, value: Any) -> Any:
        if key in _COUNTS:
            return math.ceil(value / ratio)
        if key in _SCHEDULES and value:
            steps_kw = [value[0]] * offset + list(value)
            return step_means(np.pad(steps_kw, (0, -len(steps_kw) % ratio)), ratio).tolist()
        return value

    if ratio == 1:
        return states
    return {name: {key: coarse(key, value) for key, value in state.items()} for name, state in states.items()}


def _at_step(study: Study, step_h: float) -> tuple[Study, list[Problem], list[Notice]]:
    scenario, fine = copy.deepcopy(study.scenario), study.clock
    if (ratio := fine.steps_in(step_h)) == 1:
        return _with_penalties(replace(study, scenario=scenario, model=None), study), [], []
    clock = fine.coarser(step_h)
    readings = {
        key: replace(read, values=step_means(read.values, ratio)) for key, read in study.readings.items()
    }
    scenario = scenario.model_copy(update={"time": scenario.time.model_copy(update={"step_h": clock.step_h})})
    around = Surroundings(
        clock,
        [*STANDARD_CARRIERS, *scenario.carriers],
        list(scenario.devices),
        scenario.devices,
        dict(study.series),
        readings,
        dict(study.networks),
        scenario,
    )
    problems = []
    # The check also fits each device's timetable to the clock. Its notices were already given on loading.
    with collecting() as notices:
        sections = {key: getattr(scenario, key) for key in ("devices", "markets", "constraints")}
        for path, part in walk(sections, ()):
            if isinstance(part, CheckedModel):
                with about(path):
                    problems += problems_in(InputError(part.check(around)), path)
    coarse = replace(study, scenario=scenario, clock=clock, readings=readings, model=None)
    return _with_penalties(coarse, study), problems, notices


def _with_penalties(study: Study, source: Study) -> Study:
    """Copy the source's penalties. Their defaults follow the highest price, which averaging would lower."""
    vars(study)["penalties"] = source.penalties
    return study


def _copied(networks: Mapping[str, Any]) -> Mapping[str, Any]:
    if networks:
        from scipy.sparse.linalg import SuperLU

        # A factorisation cannot be copied, and is never changed. Returning a name makes `deepcopy` share it.
        copyreg.pickle(SuperLU, lambda _: "SuperLU")
    return copy.deepcopy(networks)
