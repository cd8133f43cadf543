"""Find the devices whose model in a plan is exact."""

from __future__ import annotations

from scenarios.devices.base import BaseDevice
from scenarios.devices.converter import Conversion
from scenarios.devices.demand import Demand
from scenarios.devices.generator import Generator
from scenarios.devices.renewable import Renewable
from scenarios.devices.storage import Storage
from scenarios.devices.supply import Supply


def has_exact_plan(device: BaseDevice) -> bool:
    """Whether its physics is linear and does not age, so that its block in the plan is the same model."""
    is_linear = isinstance(device, Supply | Demand | Renewable | Storage | Conversion | Generator)
    return is_linear and not (device.simulator or getattr(device, "ageing", None))
