"""Which way a device's energy flows."""

from __future__ import annotations

from scenarios.core.clock import Clock
from scenarios.devices.base import BaseDevice, nominal_flexibility


def direction(device: BaseDevice, carrier: str, clock: Clock) -> int:
    """Return 1 if the device only feeds the carrier, −1 if it only draws it, and otherwise 0."""
    if carrier not in device.carriers():
        return 0
    if device.is_demand or device.setpoint_is_cap:
        return -1 if device.is_demand else 1
    if device.main_setpoint and device.setpoints()[device.main_setpoint][0] < 0:
        return 0
    flows = device.nominal_flows_kw(lambda _: 1.0)
    if not flows and not device.takes_remainder:  # a user's device may give only its description
        described = nominal_flexibility(device, clock)
        flows = {} if described.stored else {**described.fixed_flows_kw, **described.flows}
    kw = flows.get(carrier, 0.0)
    return int(kw > 0) - int(kw < 0)
