"""A demand that may be moved within a band that its users accept."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from scenarios.devices.responsive import ResponsiveLoad, ShareSeries, TwoTiers, fault
from scenarios.schema.quantities import Quantity
from scenarios.series.fields import FactorSeries, Series, Varying, constant
from scenarios.units import measures


class ComfortDemand(TwoTiers, ResponsiveLoad):
    """A demand with a comfort band, given by shares of its power or by a tolerance in temperature."""

    type: Literal["comfort_demand"] = "comfort_demand"
    max_decrease: ShareSeries = constant(0)
    """The largest cut, as a share of `power`."""
    max_increase: FactorSeries = constant(0)
    """The largest rise, as a share of `power`."""
    conductance_kw_per_k: Annotated[Series, Varying(measures.CONDUCTANCE, low=0)] | None = None
    """The change of power for one kelvin: ρ·c·flow for hot water, 1/R for a room."""
    tolerance_k: Annotated[float, Quantity(measures.TEMPERATURE_DIFFERENCE, low=0)] | None = None
    """The accepted change of temperature, up or down. With `conductance`, it replaces the two shares."""
    make_up: bool = True
    """Whether each calendar day keeps its usual energy."""

    @model_validator(mode="after")
    def _one_band(self) -> Self:
        shares = self.model_fields_set & {"max_decrease", "max_increase"}
        if (self.conductance_kw_per_k is None) != (self.tolerance_k is None):
            missing = "tolerance" if self.tolerance_k is None else "conductance"
            raise fault(missing, "a band by temperature needs both conductance and tolerance. Add this key.")
        if self.tolerance_k is not None and shares:
            raise fault(min(shares), "conductance and tolerance already give the band. Remove one form.")
        if self.tolerance_k is None and not shares:
            raise fault("max_decrease", "it needs a band. Give this share, or conductance and tolerance.")
        if self.make_up and len(shares) == 1:
            (missing,) = {"max_decrease", "max_increase"} - shares
            raise fault(missing, "energy cannot be made up without it. Add it, or write make_up: false.")
        return self

    def band_kw(self, value: Callable[[Series], Any]) -> tuple[Any, Any]:
        """Return how far its power can go down and up, for one step or for an array of steps."""
        power_kw = value(self.power_kw)
        if self.conductance_kw_per_k is None:
            down_kw, up_kw = power_kw * value(self.max_decrease), power_kw * value(self.max_increase)
        else:
            up_kw = value(self.conductance_kw_per_k) * self.tolerance_k * (power_kw > 0)
            down_kw = np.minimum(up_kw, power_kw)
        return down_kw * self.responsive, up_kw * self.responsive

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"change_kw": (-math.inf, math.inf)}
