"""A renewable in the MILP."""

from __future__ import annotations

import numpy as np

from controllers.model.aims import CURTAIL, avoid, late
from controllers.model.blocks.availability import available_ahead
from controllers.model.blocks.base import build
from controllers.model.window import Part
from scenarios.core.clock import Array
from scenarios.devices.renewable import Renewable
from scenarios.messages import Observation


@build.register
def _renewable(source: Renewable, part: Part) -> None:
    """0 ≤ output ≤ available; the rest is curtailed."""

    def available_kw(seen: Observation) -> Array:
        # Redispatch puts what a source was seen to give under this key, whatever series it depends on.
        free_kw = seen.forecast.get(f"{part.name}.available")
        if free_kw is None:
            free_kw = source.free_output_kw(lambda series: seen.forecast[series.key])
        length = part.window.length(seen)
        return np.asarray(free_kw[:length] * available_ahead(part, seen)[:length])

    def cap_only_to_curtail(planned_kw: Array, seen: Observation) -> Array:
        return np.where(planned_kw < available_kw(seen) - 1e-6, planned_kw, np.nan)

    available = part.vector(available_kw)
    output = part.var("output_kw", 0, available)
    part.cost(lambda t: part.hours * source.upkeep_per_kwh * output[t])
    part.cost(lambda t: part.hours * source.curtailment_cost_per_kwh * (available[t] - output[t]))
    avoid(part, late(part, -CURTAIL), output)
    part.flow(source.carrier, output)
    part.setpoint("cap_kw", output, cap_only_to_curtail)
