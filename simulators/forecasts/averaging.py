"""Forecasts for a model whose step is a multiple of the plant's."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from scenarios.controller_model import step_means
from scenarios.core.clock import Array, Clock
from scenarios.devices.demand_charge import SWING
from scenarios.devices.renewable import renewables
from scenarios.devices.storage import stores
from scenarios.devices.supply import Supply, supplies
from scenarios.messages import Outcome
from scenarios.series.fields import Series
from scenarios.study import Study
from simulators.forecasts.forecaster import Forecaster, Outlook


def averaged(forecaster: Forecaster, study: Study, ratio: int, held: bool = False) -> Forecaster:
    """A forecaster that counts in steps of `ratio` of the study's, and gives the means of the same forecast.

    The output at the mean wind speed is not the mean output, so that is added, as `NAME.available`. The bounds
    of a store's level are those that keep it within the study's at all of its steps. Where setpoints are `held` for
    the long step, a constraint's or a reserve's bounds are the strictest within it, and a supply with a demand charge
    also gets its load's swing.
    """
    if ratio == 1:
        return forecaster
    by_weather = {
        f"{name}.available": device
        for name, device in renewables(study.scenario.devices).items()
        if f"{name}.available" not in study.series
    }
    signs = {
        bound.key: sign
        for device in stores(study.scenario.devices).values()
        for bound, sign in ((device.min_level, 1), (device.max_level, -1))
        if isinstance(bound, Series)
    }
    strictest = {
        side.bound.key: side.sign
        for constraint in study.scenario.constraints.values()
        for side in constraint.sides()
        if held and isinstance(side.bound, Series)
    }
    required = [product.requirement_kw for product in study.scenario.reserves().values()]
    strictest |= {series.key: 1.0 for series in required if held and series}
    charged = {
        name: device
        for name, device in supplies(study.scenario.devices).items()
        if held and device.own_demand_charge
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
        for name, supply in charged.items():
            load_kw = _net_load_kw(study, supply.carrier, series)
            found[f"{name}.{SWING}"] = _swings(load_kw, ratio, study.clock, supply)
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


def _net_load_kw(study: Study, carrier: str, series: Mapping[str, Array]) -> Array:
    """What a carrier's demands draw, less what its renewables can give, in each of the plant's steps."""
    load_kw = np.zeros(len(next(iter(series.values()))))
    sources = renewables(study.scenario.devices)
    for name, device in study.scenario.devices.items():
        if device.carriers() != (carrier,):
            continue
        if name in sources:
            load_kw -= sources[name].free_output_kw(lambda wanted: series[wanted.key])
        elif device.is_demand and isinstance(power := getattr(device, "power_kw", None), Series):
            load_kw += series[power.key]
    if network := study.networks.get(carrier):
        drawn_kw, generated_kw = network.own_power_kw(network.factors(series))
        load_kw += drawn_kw - generated_kw
    return load_kw


def _swings(load_kw: Array, ratio: int, clock: Clock, supply: Supply) -> Array:
    """For each long step, how far the load's highest metering interval lies above its mean."""
    assert supply.demand_charge
    interval = min(clock.steps_in(supply.demand_charge.interval_h or clock.step_h), ratio)
    # Intervals that do not divide the long step are judged by single steps, which errs on the safe side.
    metered_kw = np.reshape(
        load_kw, (-1, ratio // interval, interval) if ratio % interval == 0 else (-1, ratio, 1)
    )
    return np.asarray(metered_kw.mean(axis=2).max(axis=1) - metered_kw.mean(axis=(1, 2))).clip(0)


def _floor(least: Array, ratio: int) -> Array:
    """Levels at the long steps' ends, with which a held setpoint keeps `least` at the end of each short one.

    The level then moves in a straight line, so a bound that rises early in a step must be met before that step.
    """
    parts = np.reshape(least, (-1, ratio))
    ends, passed = parts.max(axis=1), np.arange(1, ratio) / ratio
    starts = ((parts[:, :-1] - passed * ends[:, None]) / (1 - passed)).max(axis=1)
    return np.maximum(ends, np.append(np.minimum(starts, ends)[1:], -np.inf))
