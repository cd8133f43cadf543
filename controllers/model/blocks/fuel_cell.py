"""A fuel cell in the MILP."""

from __future__ import annotations

from controllers.model.blocks.base import build
from controllers.model.blocks.converter import build_unit
from controllers.model.blocks.stack_ageing import add_wear, as_aged
from controllers.model.blocks.surfaces import Surface, exact_steps, load_points
from controllers.model.window import Part
from scenarios.devices.fuel_cell import FuelCell


@build.register
def _fuel_cell(cell: FuelCell, part: Part) -> None:
    """electricity = E(input),   0 ≤ heat ≤ Q(input),   both piecewise linear"""
    unit, rated_kw = build_unit(cell, part), cell.rated_input_kw
    near_kw, far_kw = load_points(cell.outputs_kw, [cell.lowest_input_kw, rated_kw], rated_kw)
    electric = part.var("electric_kw", 0, max(cell.outputs_kw(kw)[0] for kw in near_kw + far_kw))
    curve = Surface(part, "curve", [near_kw], [far_kw], exact_steps(cell, part))
    curve.tie("input", unit.input_kw, lambda kw: kw)
    made = as_aged(cell, part, 0, lambda v: curve.of(lambda kw: cell.outputs_kw(kw, v)[0]))
    part.rows("curve_electricity", lambda t: electric[t] == made[t])
    add_wear(cell, part, unit.input_kw, unit.on, unit.start)
    if unit.on:
        curve.tie("on", unit.on, lambda kw: kw > 0)
    part.flow(cell.carrier_for("hydrogen"), lambda t: -unit.drawn_kw[t])
    part.flow(cell.carrier_for("electricity"), electric)
    if cell.max_heat_recovery_kw:
        recovered = part.var("recovered_heat_kw", 0, cell.max_heat_recovery_kw)
        most = as_aged(cell, part, 0, lambda v: curve.of(lambda kw: cell.outputs_kw(kw, v)[1]))
        part.rows("recovers", lambda t: recovered[t] <= most[t])
        part.flow(cell.carrier_for("heat"), recovered)
        part.setpoint("recovered_heat_kw", recovered)
