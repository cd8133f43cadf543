"""Demand under a given tariff in the MILP: nothing is left to decide."""

from __future__ import annotations

from controllers.model.blocks.base import build
from controllers.model.blocks.responsive import ahead, draw
from controllers.model.window import Part
from scenarios.devices.elastic_demand import ElasticDemand


@build.register
def _elastic_demand(load: ElasticDemand, part: Part) -> None:
    power, change = part.series(load.power_kw), part.vector(lambda seen: load.changes()[ahead(part, seen)])
    draw(part, load.carrier, part.each(lambda t: power[t] * (1 + change[t])))
