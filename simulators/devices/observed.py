"""The step of a device that another simulator runs. Its observed power may be outside the range of our model.

Our model runs at the observed power, without its ramps, minimum times and limits on the state of charge. That gives
the costs, the tallies, and the flows and states that were not observed.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import singledispatch

from scenarios.devices.base import BaseDevice
from scenarios.devices.renewable import Renewable
from scenarios.devices.storage import Storage
from scenarios.devices.unit import Unit
from scenarios.messages import Setpoint, State
from scenarios.series.steady import value_of
from simulators.devices.base import DeviceStep, Moment, advance

# An input below this share of the unit's rating is a rounding error.
_OFF = 1e-6


@singledispatch
def as_observed(
    device: BaseDevice, state: State, setpoint: Setpoint, now: Moment, main_kw: float
) -> DeviceStep:
    """Return the step that matches the observed power `main_kw`. `setpoint` is what the controller requested."""
    return _scaled(device, state, setpoint, now, main_kw, main_kw)


@as_observed.register
def _unit(unit: Unit, state: State, setpoint: Setpoint, now: Moment, main_kw: float) -> DeviceStep:
    described = unit.flexibility_at({}, replace(now, availability=1.0))
    asked_kw = 0.0
    if main_kw > _OFF * unit.rated_input_kw:
        asked_kw = max(main_kw, unit.lowest_input_kw)
    elif main_kw < -_OFF * unit.rated_input_kw and described.reverse:
        asked_kw = min(main_kw, -described.reverse.min_running_kw)
    step = _scaled(unit, {**state, "input_kw": None, "held_h": math.inf}, setpoint, now, asked_kw, main_kw)
    held_h = now.hours + (state["held_h"] if step.state["on"] == state["on"] else 0.0)
    share = abs(main_kw / kw) if (kw := step.delivered[str(unit.main_setpoint)]) else 0.0
    input_kw = step.state["input_kw"] * share if asked_kw < 0 else max(main_kw, 0.0)
    return replace(step, state={**step.state, "input_kw": input_kw, "held_h": held_h})


@as_observed.register
def _store(store: Storage, state: State, setpoint: Setpoint, now: Moment, main_kw: float) -> DeviceStep:
    low, high = (value_of(level, now.__getitem__) for level in (store.min_level, store.max_level))
    half_full = {**state, "level_kwh": store.capacity_kwh * (low + high) / 2}
    own = advance(store, state, {**setpoint, "discharge_kw": main_kw}, replace(now, availability=1.0))
    return replace(own, costs=_scaled(store, half_full, setpoint, now, main_kw, main_kw).costs)


@as_observed.register
def _renewable(
    source: Renewable, state: State, setpoint: Setpoint, now: Moment, main_kw: float
) -> DeviceStep:
    """Estimate the curtailment from the scenario's series. It counts only while the output is at its cap."""
    step = advance(source, state, setpoint, now)
    capped = main_kw >= setpoint.get("cap_kw", math.inf) * (1 - 1e-6) - 1e-6
    available_kw = max(step.readings["available_kw"], main_kw) if capped else main_kw
    curtailed_kwh = (available_kw - main_kw) * now.hours
    costs = {
        "curtailment": curtailed_kwh * source.curtailment_cost_per_kwh,
        "upkeep": max(main_kw, 0.0) * now.hours * source.upkeep_per_kwh,
    }
    return replace(
        step,
        costs={**step.costs, **costs},
        tallies={**step.tallies, "curtailed_kwh": curtailed_kwh},
        readings={**step.readings, "available_kw": available_kw},
    )


def _scaled(
    device: BaseDevice, state: State, setpoint: Setpoint, now: Moment, asked_kw: float, main_kw: float
) -> DeviceStep:
    """Run the model at `asked_kw`, and scale its flows, costs and tallies to the observed `main_kw`."""
    key = str(device.main_setpoint)
    step = advance(device, state, {**setpoint, key: asked_kw}, replace(now, availability=1.0))
    share = main_kw / step.delivered[key] if step.delivered[key] else 1.0
    return replace(
        step,
        flows_kw={carrier: kw * share for carrier, kw in step.flows_kw.items()},
        costs={part: money * (1 if part == "starts" else share) for part, money in step.costs.items()},
        tallies={k: v * (share if k.endswith(("_kg", "_kwh")) else 1) for k, v in step.tallies.items()},
    )
