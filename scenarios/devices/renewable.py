"""Sources that can only be turned down."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

from scenarios.devices.base import BaseDevice
from scenarios.schema.quantities import EnergyCost
from scenarios.series.fields import PowerSeries, Series

# Looks a series up: one number in the plant, an array of forecasts in a controller.
Lookup = Callable[[Series], Any]


class Renewable(BaseDevice):
    """Feeds in what is available, up to the cap that the controller sets."""

    carrier: str = "electricity"
    """What it feeds in."""
    curtailment_cost_per_kwh: EnergyCost = 0.0
    """The cost of available energy that is not taken."""
    upkeep_per_kwh: EnergyCost = 0.0
    """The cost of energy fed in."""

    def free_output_kw(self, value: Lookup) -> Any:
        """Its output when it runs freely, from the true or the forecast values of its series."""
        raise NotImplementedError

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        return {self.carrier: float(self.free_output_kw(value))}

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"cap_kw": (0.0, math.inf)}


class GivenRenewable(Renewable):
    """A renewable whose available power is given. It feeds that in, up to the cap that the controller sets."""

    type: Literal["renewable"] = "renewable"
    available_kw: PowerSeries
    """Its output when it runs freely."""

    def free_output_kw(self, value: Lookup) -> Any:
        return value(self.available_kw)
