"""The books of a device that is another simulator: our prices and factors, on the flows that it really had.

The flows give the main setpoint, and `simulators.devices.observed` the costs and all that is not reported.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from scenarios.devices.base import BaseDevice
from simulators.devices.base import DeviceStep, advance
from simulators.devices.observed import as_observed
from simulators.outside.stepping import Call


def booked(
    device: BaseDevice, call: Call, flows_kw: Mapping[str, float], states: Mapping[str, float]
) -> DeviceStep:
    """The step of a device that reported these flows and states."""
    step = call.described
    if (key := device.main_setpoint) and (main_kw := _main_kw(device, key, call, flows_kw)) is not None:
        step = as_observed(device, call.state, call.setpoint, call.now, main_kw)
        step = replace(step, delivered={**step.delivered, key: main_kw})
    measured = {key: bool(v) if isinstance(step.state[key], bool) else v for key, v in states.items()}
    return replace(
        step,
        state={**step.state, **measured},
        flows_kw={**step.flows_kw, **flows_kw},
        readings={key: states.get(key, value) for key, value in step.readings.items()},
    )


def _main_kw(device: BaseDevice, key: str, call: Call, flows_kw: Mapping[str, float]) -> float | None:
    """The main setpoint that the reported flows amount to. None where they do not show it."""
    described, all_kw = device.flexibility_at(call.state, call.now), {**call.described.flows_kw, **flows_kw}
    sizes_kw = {}
    for sign in (1, -1) if described.reverse and described.reverse.flows else (1,):
        signs = _counted_flows(described.direction(sign).flows or _probed_flows(device, key, call))
        # A second fuel, such as hydrogen in a CHP unit, replaces part of the first.
        signs |= {c: -1.0 for c in described.optional_flows if all_kw[c] < 0 and -1.0 in signs.values()}
        if signs.keys() & flows_kw.keys():
            sizes_kw[sign] = sum(share * all_kw[carrier] for carrier, share in signs.items())
    return -sizes_kw[-1] if sizes_kw.get(-1, 0.0) > 0 else sizes_kw.get(1)


def _counted_flows(shares: Mapping[str, float]) -> dict[str, float]:
    """Of the flows for a kW of a setpoint, those that add up to it, each with its sign. An input comes first."""
    for sign in (-1.0, 1.0):
        for carrier, share in shares.items():
            if math.isclose(share, sign):
                return {carrier: sign}
    drawn = {carrier: -1.0 for carrier, share in shares.items() if share < 0}
    return drawn if math.isclose(sum(shares[carrier] for carrier in drawn), -1) else {}


def _probed_flows(device: BaseDevice, key: str, call: Call) -> dict[str, float]:
    """Where a device does not describe its setpoint, its physics runs at the highest."""
    highest = {**call.setpoint, key: device.setpoints()[key][1]}
    probe = advance(device, call.state, highest, replace(call.now, availability=1.0))
    main_kw = probe.delivered.get(key)
    return {carrier: kw / main_kw for carrier, kw in probe.flows_kw.items()} if main_kw else {}
