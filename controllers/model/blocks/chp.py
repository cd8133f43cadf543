"""A CHP unit in the MILP. It is linear, because the limits on both ratios are."""

from __future__ import annotations

from controllers.model.blocks.base import build
from controllers.model.blocks.converter import build_unit
from controllers.model.window import Part
from scenarios.devices.chp import Chp


@build.register
def _chp(chp: Chp, part: Part) -> None:
    """fuel = gas + hydrogen,   hydrogen ≤ share by energy·fuel
    generator + exhaust = (η_e + η_h)·fuel,   least·fuel ≤ generator ≤ most·fuel
    electricity = generator + η_orc·orc,   heat = η_boiler·(exhaust − orc), or less with a bypass
    """
    unit, ranges = build_unit(chp, part), chp.setpoints()
    fuel, drawn = unit.input_kw, unit.drawn_kw
    chosen = {key: part.var(key, *ranges[key]) for key in ranges if key != "input_kw"}
    for key, values in chosen.items():
        part.setpoint(key, values)
    hydrogen, orc = (chosen.get(key, part.each(0.0)) for key in ("hydrogen_kw", "orc_kw"))
    generator = chosen.get("generator_kw", [chp.electric_efficiency * kw for kw in fuel])
    left = part.each(lambda t: chp.total_efficiency * fuel[t] - generator[t] - orc[t])
    heat = chosen.get("heat_kw", [chp.waste_heat_boiler_efficiency * kw for kw in left])
    if chp.max_hydrogen_share:
        part.rows("blend", lambda t: hydrogen[t] <= chp.max_hydrogen_by_energy * fuel[t])
        part.flow(chp.carrier_for("hydrogen"), lambda t: -hydrogen[t])
    if chp.adjustable:
        least, most = chp.generator_shares
        part.rows("most_heat", lambda t: generator[t] >= least * fuel[t])
        part.rows("least_heat", lambda t: generator[t] <= most * fuel[t])
    if chp.bypass:
        part.rows("exhaust", lambda t: heat[t] <= chp.waste_heat_boiler_efficiency * left[t])
    elif chp.orc:
        part.rows("exhaust", lambda t: left[t] >= 0)
    efficiency, upkeep = (chp.orc.efficiency, chp.orc.upkeep_per_kwh) if chp.orc else (0.0, 0.0)
    part.cost(lambda t: part.hours * upkeep * orc[t])
    part.flow(chp.input, lambda t: hydrogen[t] - drawn[t])
    part.flow(chp.carrier_for("electricity"), lambda t: generator[t] + efficiency * orc[t])
    part.flow(chp.carrier_for("heat"), heat)
    emissions, quota = part.series(chp.emissions_kg_per_kwh), part.series(chp.quota_kg_per_kwh)
    part.tally("emissions_kg", lambda t: part.hours * emissions[t] * (drawn[t] - hydrogen[t]))
    part.tally("quota_kg", lambda t: part.hours * quota[t] * drawn[t])
