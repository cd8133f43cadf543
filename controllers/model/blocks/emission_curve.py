"""An emission curve in the MILP."""

from __future__ import annotations

import math

from controllers.model.blocks.base import build
from controllers.model.blocks.curves import Segments
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.devices.emission_curve import EmissionCurve, fed_carriers

# Where a curve passes through zero, no number of pieces keeps a relative error; this share of its top is the floor.
_FLOOR = 1e-3


@build.register
def _curve(curve: EmissionCurve, part: Part) -> None:
    """It needs the flows of other devices, so `route_co2` adds it after them."""


def add_curve(curve: EmissionCurve, part: Part, ordered: bool) -> None:
    """A convex curve needs no binaries, unless it is `ordered` because more CO₂ could be of use."""
    power = _power_kw(curve, part)
    points_kw, top_kw = breakpoints_kw(curve), curve.max_power_kw
    # Chords lie above the curve. Lowered by half the most that they do, they miss it equally on both sides.
    lowered = 1 - (curve.tolerance if curve.quadratic_kg_per_kwh_per_kw else 0.0)
    rates = [lowered * curve.rate_kg_per_h(kw) for kw in points_kw]
    beyond_kw = part.window.reach(power)
    tangent = curve.linear_kg_per_kwh + 2 * curve.quadratic_kg_per_kwh_per_kw * top_kw
    segments = Segments(part, "curve", len(points_kw), ordered=ordered)
    position = segments.along([*points_kw, top_kw + beyond_kw])
    rate = segments.along([*rates, rates[-1] + tangent * beyond_kw])
    part.rows("power", lambda t: position[t] == power[t])
    part.tally("emissions_kg", emitted := [part.hours * kg_per_h for kg_per_h in rate])
    part.reading("emissions_kg", emitted)


def breakpoints_kw(curve: EmissionCurve) -> list[float]:
    """A chord of width w lies up to quadratic·w²/4 above the curve; each is as wide as the tolerance allows."""
    top_kw, quadratic, points_kw = curve.max_power_kw, curve.quadratic_kg_per_kwh_per_kw, [0.0]
    if not quadratic:
        return [0.0, top_kw]
    floor = _FLOOR * max(curve.rate_kg_per_h(top_kw), curve.constant_kg_per_h)
    lowest_kw = -curve.linear_kg_per_kwh / (2 * quadratic)

    def width_kw(at_kw: float) -> float:
        return math.sqrt(8 * curve.tolerance * max(curve.rate_kg_per_h(at_kw), floor) / quadratic)

    while (start_kw := points_kw[-1]) < top_kw:
        least_at_kw = min(max(lowest_kw, start_kw), start_kw + width_kw(start_kw))
        points_kw.append(min(start_kw + width_kw(least_at_kw), top_kw))
    return points_kw


def _power_kw(curve: EmissionCurve, part: Part) -> list[Expression]:
    devices, outputs = part.window.system.scenario.devices, []
    for name in curve.devices:
        for carrier in fed_carriers(devices[name], part.window.system.clock):
            flow = part.window.flows[carrier][name]
            exports = getattr(devices[name], "max_export_kw", None)
            outputs.append(_positive_part(part, f"from {name}", flow) if exports else flow)
    return part.each(lambda t: sum(flow[t] for flow in outputs))


def _positive_part(part: Part, name: str, flow: list[Expression]) -> list[Expression]:
    most_kw = part.window.reach(flow)
    fed, feeding = part.var(f"{name} kw", 0, most_kw), part.var(f"{name} feeding", binary=True)
    part.rows(f"{name} at least", lambda t: fed[t] >= flow[t])
    part.rows(f"{name} at most", lambda t: fed[t] <= flow[t] + most_kw * (1 - feeding[t]))
    part.rows(f"{name} only feeding", lambda t: fed[t] <= most_kw * feeding[t])
    return fed
