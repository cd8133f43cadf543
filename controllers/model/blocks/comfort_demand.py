"""A comfort band in the MILP."""

from __future__ import annotations

import numpy as np

from controllers.model.blocks.base import build
from controllers.model.blocks.responsive import compensate, draw, make_up, steps_in_sight
from controllers.model.window import Part
from scenarios.core.clock import Array
from scenarios.core.daily import spans_of
from scenarios.devices.comfort_demand import ComfortDemand
from scenarios.messages import Observation


@build.register
def _comfort_demand(load: ComfortDemand, part: Part) -> None:
    """−down ≤ change ≤ up,   Σ change = 0 by the end of the day, or of the window if that comes first"""

    def band_kw(seen: Observation) -> tuple[Array, Array]:
        return load.band_kw(lambda series: seen.forecast[series.key])

    power = part.series(load.power_kw)
    lowest, highest = part.vector(lambda seen: -band_kw(seen)[0]), part.vector(lambda seen: band_kw(seen)[1])
    change = part.var("change_kw", lowest, highest)
    compensate(load, part, change, part.vector(lambda seen: np.maximum(*band_kw(seen))))
    if load.make_up:
        days = spans_of(part.window.system.clock)
        make_up(part, change, lambda seen: steps_in_sight(part, days, seen) == 1)
    draw(part, load.carrier, part.each(lambda t: power[t] + change[t]))
    part.setpoint("change_kw", change)
