"""The books of a device that is another simulator: our prices and factors, on the flows that it really had.

Its description is run at the main setpoint that those flows amount to, freed from its ramps, minimum times and level.
That gives the costs, the tallies, and whatever flow or state the simulator does not report.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from scenarios.devices.base import BaseDevice
from scenarios.devices.renewable import Renewable
from scenarios.devices.storage import Storage
from scenarios.devices.supply import Supply
from scenarios.devices.unit import Unit
from scenarios.series.steady import value_of
from simulators.devices.base import DeviceStep, advance
from simulators.outside.stepping import Call

# Below this share of its rating, a unit's input is rounding.
_OFF = 1e-6


def booked(
    device: BaseDevice, call: Call, flows_kw: Mapping[str, float], states: Mapping[str, float]
) -> DeviceStep:
    """The step of a device that reported these flows and states."""
    step = call.described
    if signs := _main_flows(device, call):
        key = next(iter(device.setpoints()))
        if signs.keys() & flows_kw.keys():
            main_kw = sum(sign * flows_kw.get(c, step.flows_kw[c]) for c, sign in signs.items())
            step = _following(device, call, key, main_kw)
            step = replace(step, delivered={**step.delivered, key: main_kw})
    measured = {key: bool(v) if isinstance(step.state[key], bool) else v for key, v in states.items()}
    return replace(
        step,
        state={**step.state, **measured},
        flows_kw={**step.flows_kw, **flows_kw},
        readings={key: states.get(key, value) for key, value in step.readings.items()},
    )


def _main_flows(device: BaseDevice, call: Call) -> Mapping[str, float]:
    """The flows that add up to its main setpoint, each with its sign. Empty where that is no power."""
    if isinstance(device, Storage | Supply | Renewable):
        return {device.carrier: 1.0}
    for key, (_, highest) in list(device.setpoints().items())[:1]:
        probe = _freed(device, call, {key: highest})
        if not (main_kw := probe.delivered.get(key)):
            break
        for carrier, kw in probe.flows_kw.items():
            if kw < 0 and math.isclose(-kw, main_kw):
                return {carrier: -1.0}
        for carrier, kw in probe.flows_kw.items():
            if math.isclose(kw, main_kw):
                return {carrier: 1.0}
        drawn = {carrier: -1.0 for carrier, kw in probe.flows_kw.items() if kw < 0}
        if math.isclose(-sum(probe.flows_kw[carrier] for carrier in drawn), main_kw):
            return drawn
    return {}


def _freed(device: BaseDevice, call: Call, main: Mapping[str, float]) -> DeviceStep:
    state = call.state
    if isinstance(device, Unit):
        state = {**state, "input_kw": None, "held_h": math.inf}
    elif isinstance(device, Storage):
        low, high = (value_of(level, call.now.__getitem__) for level in (device.min_level, device.max_level))
        state = {**state, "level_kwh": device.capacity_kwh * (low + high) / 2}
    return advance(device, state, {**call.setpoint, **main}, replace(call.now, availability=1.0))


def _following(device: BaseDevice, call: Call, key: str, main_kw: float) -> DeviceStep:
    if isinstance(device, Renewable):
        return _renewable(device, call, main_kw)
    asked_kw = main_kw
    if isinstance(device, Unit):
        asked_kw = max(main_kw, device.lowest_input_kw) if main_kw > _OFF * device.rated_input_kw else 0.0
    step = _freed(device, call, {key: asked_kw})
    # What lies beyond the described range is booked at the rates of its nearest end.
    share = main_kw / step.delivered[key] if step.delivered[key] else 1.0
    step = replace(
        step,
        flows_kw={carrier: kw * share for carrier, kw in step.flows_kw.items()},
        costs={part: money * (1 if part == "starts" else share) for part, money in step.costs.items()},
        tallies={k: v * (share if k.endswith(("_kg", "_kwh")) else 1) for k, v in step.tallies.items()},
    )
    if isinstance(device, Unit):
        held_h = call.now.hours + (call.state["held_h"] if step.state["on"] == call.state["on"] else 0.0)
        return replace(step, state={**step.state, "input_kw": max(main_kw, 0.0), "held_h": held_h})
    if isinstance(device, Storage):
        own = advance(
            device, call.state, {**call.setpoint, key: main_kw}, replace(call.now, availability=1.0)
        )
        return replace(own, costs=step.costs)
    return step


def _renewable(source: Renewable, call: Call, output_kw: float) -> DeviceStep:
    """What it could have given is known only from its description, and counts only while it is held at its cap."""
    step, hours = call.described, call.now.hours
    capped = output_kw >= call.setpoint.get("cap_kw", math.inf) * (1 - 1e-6) - 1e-6
    available_kw = max(step.readings["available_kw"], output_kw) if capped else output_kw
    curtailed_kwh = (available_kw - output_kw) * hours
    costs = {
        "curtailment": curtailed_kwh * source.curtailment_cost_per_kwh,
        "upkeep": max(output_kw, 0.0) * hours * source.upkeep_per_kwh,
    }
    return replace(
        step,
        costs={**step.costs, **costs},
        tallies={**step.tallies, "curtailed_kwh": curtailed_kwh},
        readings={**step.readings, "available_kw": available_kw},
    )
