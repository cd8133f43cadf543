"""A generator in the MILP."""

from __future__ import annotations

import math

import numpy as np

from controllers.model.blocks.base import build
from controllers.model.blocks.converter import build_unit
from controllers.model.blocks.curves import Segments
from controllers.model.window import Part
from scenarios.devices.generator import Generator

# Between two outputs in this ratio, a chord lies at most 0.5% above P², whatever the other costs are.
_RATIO = 1.15
# Below this share of the rating one chord will do: it is off by 0.02% of the term at full load.
_SMALL_LOAD = 0.03


@build.register
def _generator(unit: Generator, part: Part) -> None:
    """cost = (no_load·on + linear·P + quadratic·P²)·Δt,   with P² in chords. They are convex: no binaries."""
    variables = build_unit(unit, part)
    power, on, setpoints = variables.input_kw, variables.on, part.window.setpoints
    setpoints[part.name, "output_kw"] = setpoints.pop((part.name, "input_kw"))
    if on is not None:
        part.cost(lambda t: part.hours * unit.no_load_cost_per_h * on[t])
    if unit.quadratic_cost_per_kwh_per_kw:
        points_kw = _breakpoints_kw(unit)
        segments = Segments(part, "fuel", len(points_kw) - 1, on, ordered=False)
        along = segments.along(points_kw)
        part.rows("on_the_curve", lambda t: power[t] == along[t])
        part.cost(
            segments.along([part.hours * unit.quadratic_cost_per_kwh_per_kw * kw**2 for kw in points_kw])
        )
    prices, emissions, quota = map(
        part.series, (unit.linear_cost_per_kwh, unit.emissions_kg_per_kwh, unit.quota_kg_per_kwh)
    )
    part.cost(lambda t: part.hours * prices[t] * power[t])
    part.tally("emissions_kg", lambda t: part.hours * emissions[t] * power[t])
    part.tally("quota_kg", lambda t: part.hours * quota[t] * power[t])
    part.flow(unit.carrier, power)


def _breakpoints_kw(unit: Generator) -> list[float]:
    first_kw = max(unit.lowest_input_kw, _SMALL_LOAD * unit.rated_input_kw)
    count = math.ceil(math.log(unit.rated_input_kw / first_kw, _RATIO))
    return sorted({unit.lowest_input_kw, *np.geomspace(first_kw, unit.rated_input_kw, count + 1).tolist()})
