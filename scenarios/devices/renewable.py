"""Sources that can only be turned down."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal

from scenarios.devices.base import BaseDevice
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.moment import Moment
from scenarios.messages import State
from scenarios.schema.quantities import EnergyCost
from scenarios.series.fields import PowerSeries, Series

# Looks a series up: one number in the plant, an array of forecasts in a controller.
Lookup = Callable[[Series], Any]


class Renewable(BaseDevice):
    """Feeds in what is available, up to the cap that the controller sets."""

    setpoint_is_cap: ClassVar[bool] = True

    carrier: str = "electricity"
    """The carrier that it feeds."""
    curtailment_cost_per_kwh: EnergyCost = 0.0
    """The cost of each kWh that is curtailed."""
    upkeep_per_kwh: EnergyCost = 0.0
    """The variable O&M cost for each kWh fed in."""

    def free_output_kw(self, value: Lookup) -> Any:
        """Return its output without curtailment, from the true or the forecast values of its series."""
        raise NotImplementedError

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        return {self.carrier: float(self.free_output_kw(value))}

    def available_output_kw(self, now: Moment) -> float:
        """Return its output without curtailment, limited by its inverter and its availability."""
        most_kw = (self.reactive_power and self.reactive_power.max_apparent_power_kw) or math.inf
        return min(float(self.free_output_kw(now.__getitem__)), most_kw) * now.availability

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        available_kw = self.available_output_kw(now)
        return Flexibility(
            flows={self.carrier: 1.0},
            high_kw=available_kw,
            baseline_kw=available_kw,
            cost_per_kwh=self.upkeep_per_kwh,
        )

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"cap_kw": (0.0, math.inf)}


class GivenRenewable(Renewable):
    """A renewable whose available power is given. It feeds that in, up to the cap that the controller sets."""

    type: Literal["renewable"] = "renewable"
    available_kw: PowerSeries
    """Its output without curtailment."""

    def free_output_kw(self, value: Lookup) -> Any:
        return value(self.available_kw)


def renewables(devices: Mapping[str, BaseDevice]) -> dict[str, Renewable]:
    """Return the renewables among the devices, by name."""
    return {name: device for name, device in devices.items() if isinstance(device, Renewable)}
