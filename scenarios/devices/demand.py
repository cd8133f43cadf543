"""A load that does not respond."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import ClassVar, Literal

from scenarios.devices.base import BaseDevice
from scenarios.series.fields import PowerSeries, Series


class Demand(BaseDevice):
    """Draws a given power. What the carrier cannot cover is unserved."""

    is_demand: ClassVar[bool] = True

    type: Literal["demand"] = "demand"
    carrier: str
    """The carrier that it draws."""
    power_kw: PowerSeries
    """The power that it draws."""

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        return {self.carrier: -value(self.power_kw)}

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)


def fixed_demands(devices: Mapping[str, BaseDevice]) -> dict[str, Demand]:
    """Those of the devices that draw a given power, by name."""
    return {name: device for name, device in devices.items() if isinstance(device, Demand)}
