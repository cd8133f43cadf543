"""A demand in the MILP."""

from __future__ import annotations

from controllers.model.blocks.availability import availability
from controllers.model.blocks.base import build
from controllers.model.window import Part
from scenarios.devices.demand import Demand


@build.register
def _demand(demand: Demand, part: Part) -> None:
    """What is cut off cannot be served, so the plan leaves it out."""
    power, share = part.series(demand.power_kw), availability(part)
    part.flow(demand.carrier, lambda t: -power[t] * share[t])
