"""Which way a device's energy flows."""

from __future__ import annotations

from scenarios.devices.base import BaseDevice
from scenarios.devices.renewable import Renewable


def direction(device: BaseDevice, carrier: str) -> int:
    """1 where it only ever feeds the carrier, −1 where it only draws it, and 0 where it can do both."""
    if carrier not in device.carriers():
        return 0
    if device.is_demand or isinstance(device, Renewable):
        return -1 if device.is_demand else 1
    if device.main_setpoint and device.setpoints()[device.main_setpoint][0] < 0:
        return 0
    kw = device.nominal_flows_kw(lambda _: 1.0).get(carrier, 0.0)
    return int(kw > 0) - int(kw < 0)
