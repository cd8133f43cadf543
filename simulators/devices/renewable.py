"""A renewable gives what is available, up to its cap.

    P = the setpoint, within 0 … a·A
    curtailment cost = c_curt·(a·A − P)·Δt        variable O&M = c·P·Δt

P is what it feeds in; without the setpoint `cap_kw` it is a·A. A is the available power: `available`, or what
`scenarios.devices.weather` computes from wind and sun, up to `max_apparent_power`.
c_curt is `curtailment_cost`, c `upkeep`, a the availability, and Δt the step in hours.
"""

from __future__ import annotations

from scenarios.devices.renewable import Renewable
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip


@advance.register
def _advance(source: Renewable, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    # Power that is lost through a failure does not count as curtailment.
    available_kw = source.available_output_kw(now)
    output_kw = clip(setpoint.get("cap_kw", available_kw), 0.0, available_kw)
    curtailed_kwh = (available_kw - output_kw) * now.hours
    costs = {
        "curtailment": curtailed_kwh * source.curtailment_cost_per_kwh,
        "upkeep": output_kw * now.hours * source.upkeep_per_kwh,
    }
    return DeviceStep(
        state,
        {source.carrier: output_kw},
        {"cap_kw": output_kw},
        costs,
        {"curtailed_kwh": curtailed_kwh},
        {"available_kw": available_kw},
    )
