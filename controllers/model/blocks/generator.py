"""A generator in the MILP."""

from __future__ import annotations

import math

import numpy as np

from controllers.model.blocks.base import build
from controllers.model.blocks.converter import build_unit
from controllers.model.blocks.curves import Position
from controllers.model.window import Part
from scenarios.devices.generator import Generator
from scenarios.series.fields import Series

# Between two outputs in this ratio, a chord lies at most 0.5% above P², whatever the other costs are.
_RATIO = 1.15
# A window of one step, as in an optimal power flow, has time for chords within 0.02%.
_SINGLE_STEP_RATIO = 1.028
# Below this share of the rating one chord will do: it is off by 0.02% of the term at full load.
_SMALL_LOAD = 0.03


@build.register
def _generator(unit: Generator, part: Part) -> None:
    """cost = (no_load·on + linear·P + quadratic·P²)·Δt,   with P² in chords

    A convex cost needs no binaries. Only a part-load curve can make it non-convex.
    """
    variables = build_unit(unit, part)
    power, on, setpoints = variables.input_kw, variables.on, part.window.setpoints
    setpoints[part.name, "output_kw"] = setpoints.pop((part.name, "input_kw"))
    if on is not None:
        part.cost(lambda t: part.hours * unit.no_load_cost_per_h * on[t])
    linear = unit.linear_cost_per_kwh
    if isinstance(linear, Series):
        prices = part.series(linear)
        part.cost(lambda t: part.hours * prices[t] * power[t])
    if unit.quadratic_cost_per_kwh_per_kw or unit.load_curves():

        def curved_cost(output_kw: float) -> float:
            """Without the two terms above, which are linear."""
            return part.hours * float(
                unit.fuel_cost_per_h(output_kw, lambda _: 0.0) - unit.no_load_cost_per_h
            )

        points_kw = _breakpoints_kw(unit, _RATIO if part.window.horizon > 1 else _SINGLE_STEP_RATIO)
        slopes = np.diff([curved_cost(kw) for kw in points_kw]) / np.diff(points_kw)
        convex = bool((np.diff(slopes) >= -1e-9 * np.abs(slopes[1:])).all())
        part.cost(Position(part, "fuel", power, on, points_kw, ordered=not convex).along(curved_cost))
    emissions, quota = part.series(unit.emissions_kg_per_kwh), part.series(unit.quota_kg_per_kwh)
    part.tally("emissions_kg", lambda t: part.hours * emissions[t] * power[t])
    part.tally("quota_kg", lambda t: part.hours * quota[t] * power[t])
    part.flow(unit.carrier, power)


def _breakpoints_kw(unit: Generator, ratio: float) -> list[float]:
    if not unit.quadratic_cost_per_kwh_per_kw:
        return unit.breakpoints_kw()
    first_kw = max(unit.lowest_input_kw, _SMALL_LOAD * unit.rated_input_kw)
    count = math.ceil(math.log(unit.rated_input_kw / first_kw, ratio))
    return sorted({*unit.breakpoints_kw(), *np.geomspace(first_kw, unit.rated_input_kw, count + 1).tolist()})
