"""A combined heat and power (CHP) unit, with hydrogen blending and an organic Rankine cycle (ORC).

    F = F_gas + F_H2,  with 0 ≤ F_H2 ≤ h·F
    η·F/(1 + ρ_max) ≤ P_gen ≤ η·F/(1 + ρ_min),  with η = η_el + η_heat
    X = η·F − P_gen                                  the exhaust heat
    electricity = P_gen + η_orc·X_orc,  with 0 ≤ X_orc ≤ min(X, the ORC's `rated_input`)
    heat = η_boiler·(X − X_orc), or with `bypass` anything from 0 up to that
    CO₂ = e·F_gas·Δt        free allowance = q·F·Δt        variable O&M = (c·F + c_orc·X_orc)·Δt

The setpoints are F (`input_kw`, within the rating, ramp and minimum times of `run_unit`), F_H2 (`hydrogen_kw`),
P_gen (`generator_kw`), X_orc (`orc_kw`) and the heat (`heat_kw`). Without the last four, it burns gas alone,
gives P_gen = η_el·F and feeds all its heat. h is `max_hydrogen_share` as a share of energy, and ρ_min and ρ_max
are the bounds of the heat-to-power ratio, by default η_heat/η_el. η_el, η_heat, η_orc and η_boiler are the
electric, heat, ORC and waste-heat boiler efficiencies. e is `emissions`, q `quota`, c and c_orc the `upkeep` of
unit and ORC, and Δt the step in hours. "Gas" is the carrier `input`.
"""

from __future__ import annotations

from scenarios.devices.chp import Chp
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip
from simulators.devices.converter import run_unit


@advance.register
def _advance(chp: Chp, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    run = run_unit(chp, state, setpoint.get("input_kw", 0.0), now)
    fuel_kw, (least, most) = run.input_kw, chp.generator_shares
    hydrogen_kw = clip(setpoint.get("hydrogen_kw", 0.0), 0.0, chp.max_hydrogen_by_energy * fuel_kw)
    gas_kw = run.drawn_kw - hydrogen_kw
    wanted_kw = setpoint.get("generator_kw", chp.electric_efficiency * fuel_kw)
    electricity_kw = generator_kw = clip(wanted_kw, least * fuel_kw, most * fuel_kw)
    exhaust_kw = chp.total_efficiency * fuel_kw - generator_kw
    delivered, readings = {"input_kw": run.drawn_kw}, {}
    if chp.max_hydrogen_share:
        delivered["hydrogen_kw"] = hydrogen_kw
        readings["hydrogen_share"] = chp.hydrogen_by_volume(hydrogen_kw, gas_kw)
    if chp.adjustable:
        delivered["generator_kw"] = generator_kw
    if chp.orc:
        most_kw = min(exhaust_kw, chp.orc.rated_input_kw)
        delivered["orc_kw"] = orc_kw = clip(setpoint.get("orc_kw", 0.0), 0.0, most_kw)
        exhaust_kw -= orc_kw
        electricity_kw += chp.orc.efficiency * orc_kw
        run.costs["upkeep"] += orc_kw * now.hours * chp.orc.upkeep_per_kwh
    heat_kw = chp.waste_heat_boiler_efficiency * exhaust_kw
    if chp.bypass:
        delivered["heat_kw"] = heat_kw = clip(setpoint.get("heat_kw", heat_kw), 0.0, heat_kw)
    flows_kw = {
        chp.input: -gas_kw,
        chp.carrier_for("electricity"): electricity_kw,
        chp.carrier_for("heat"): heat_kw,
    }
    if chp.max_hydrogen_share:
        flows_kw[chp.carrier_for("hydrogen")] = -hydrogen_kw
    run.tallies["emissions_kg"] = gas_kw * now.hours * now[chp.emissions_kg_per_kwh]
    run.tallies["quota_kg"] = run.drawn_kw * now.hours * now[chp.quota_kg_per_kwh]
    return DeviceStep(run.state, flows_kw, delivered, run.costs, run.tallies, readings)
