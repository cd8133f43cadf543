"""Try setpoints on the controller's model and the forecast, committing nothing."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from controllers.model.announcements import Announcements
from networks.base import Flow, Loadcase, Network
from scenarios.core.clock import Array
from scenarios.messages import DeferredSensitivities, Observation, Setpoints, State, Trial, read_only
from simulators.plant import Conditions, Plant, PlantState, Settled


def solve_step(
    plant: Plant, before: PlantState, setpoints: Setpoints, conditions: Conditions, linearise: bool = False
) -> Settled:
    """A step with its networks solved on the spot, for use outside our mosaik world."""
    attempt = plant.step(before, setpoints, conditions)
    try:
        request = next(attempt)
        while True:
            network = plant.networks[request.carrier]
            request = attempt.send(request.answer(network, _sensitivities if linearise else None))
    except StopIteration as done:
        settled: Settled = done.value
        return settled


def _sensitivities(network: Network, state: State, case: Loadcase, flow: Flow) -> DeferredSensitivities:
    return partial(network.sensitivities, state, case, flow)


class _WholeRun(Mapping[str, Array]):
    """A forecast, held at its first and last values over the whole run. Each series is made when a device reads it."""

    def __init__(self, forecast: Mapping[str, Array], first_step: int, steps: int) -> None:
        self._forecast, self._first_step, self._steps = forecast, first_step, steps

    def __getitem__(self, key: str) -> Array:
        values, before = self._forecast[key], self._first_step
        return np.pad(values, (before, self._steps - before - len(values)), "edge")

    def __iter__(self) -> Iterator[str]:
        return iter(self._forecast)

    def __len__(self) -> int:
        return len(self._forecast)


def trial(
    plant: Plant, told: Announcements, measured: PlantState, seen: Observation, setpoints: Setpoints
) -> Trial:
    """The plant as the controller knows it: unannounced events go on, and the forecast is the truth."""
    model = copy.copy(plant)
    model.truth = _WholeRun(seen.forecast, seen.step, plant.clock.steps)
    return _step(model, told, seen, seen.step, measured, setpoints)


def _step(
    model: Plant, told: Announcements, seen: Observation, step: int, before: PlantState, setpoints: Setpoints
) -> Trial:
    if any(step - seen.step >= len(values) for values in seen.forecast.values()):
        raise ValueError("a trial cannot go beyond the forecast. Try fewer steps, or lengthen the horizon.")
    ahead = step - seen.step
    values = {key: float(series[ahead]) for key, series in seen.forecast.items()}
    shares = {name: float(told.availability(name, seen, ahead + 1)[-1]) for name in model.scenario.devices}
    outages = {
        c: told.outages(c, seen, seen.verdict.outages.get(c, frozenset()), ahead) for c in model.networks
    }
    conditions = Conditions(
        step, values, {name: share for name, share in shares.items() if share < 1}, outages
    )
    settled = solve_step(model, before, setpoints, conditions, model.scenario.on_violation == "redispatch")
    after, balanced = settled.state, settled.balanced
    figures: Mapping[str, Mapping[str, object]] = {
        "costs": settled.costs,
        "flows_kw": after.flows_kw,
        "states": after.states,
        "unserved_kw": balanced.unserved_kw,
        "dumped_kw": balanced.dumped_kw,
    }
    return Trial(
        cost=settled.total_cost,
        verdict=read_only(after.verdict),
        then=partial(_step, model, told, seen, step + 1, after),
        **read_only(figures),
    )
