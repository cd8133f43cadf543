"""A fixed demand. Balancing decides how much of it is served.

    flow = −P₀        unserved = (1 − s)·P₀

P₀ is `power`, and s the share that is served. The flow is recorded in full. Unserved energy is charged to the
carrier, at its `unserved_price` (the value of lost load).
"""

from __future__ import annotations

from functools import singledispatch

from scenarios.devices.base import BaseDevice
from scenarios.devices.demand import Demand
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance


@advance.register
def _advance(demand: Demand, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    return DeviceStep(state, {demand.carrier: -now[demand.power_kw]})


@singledispatch
def go_short(device: BaseDevice, step: DeviceStep, carrier: str, served: float, now: Moment) -> DeviceStep:
    """Update the step of a demand that got only the share `served` of a carrier. The flows remain as requested."""
    return step
