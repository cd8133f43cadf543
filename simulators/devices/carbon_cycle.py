"""The energy of carbon capture and methanation. `co2_routes` accounts for their CO₂.

    capture:       CO₂ = min((input − fixed_input)/specific_energy, capture_rate·CO₂ in the flue gas)
    methanation:   gas = efficiency·hydrogen,   CO₂ = 0.1975 kg/kWh·gas,   heat ≤ heat_recovery·0.2057·gas

The constants are those of CO₂ + 4 H₂ → CH₄ + 2 H₂O: 44.01 g of CO₂ and 165 kJ of heat for 802.3 kJ of methane.
If methanation may not buy CO₂, its input is limited by the CO₂ that its sources provide.
"""

from __future__ import annotations

import math

from scenarios.devices.carbon_cycle import CarbonCapture, Methanation
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip
from simulators.devices.converter import run_unit

# A key that is added to the state of a methanation unit that lacks CO₂. It holds the CO₂ available in this step.
CO2_LIMIT = "co2_limit_kg"


@advance.register
def _capture(capture: CarbonCapture, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    run = run_unit(capture, state, setpoint.get("input_kw", 0.0), now)
    flows_kw = {capture.input: -run.input_kw}
    return DeviceStep(run.state, flows_kw, {"input_kw": run.input_kw}, run.costs, run.tallies)


@advance.register
def _methanation(reactor: Methanation, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    most_kw = state.get(CO2_LIMIT, math.inf) / reactor.co2_kg_per_h(1.0, 1.0) / now.hours
    run = run_unit(reactor, state, setpoint.get("input_kw", 0.0), now, most_kw)
    flows_kw = {
        reactor.carrier_for("hydrogen"): -run.drawn_kw,
        reactor.carrier_for("gas"): reactor.efficiency * run.input_kw,
    }
    delivered = {"input_kw": run.drawn_kw}
    if reactor.heat_recovery:
        heat_kw = clip(setpoint.get("heat_kw", math.inf), 0.0, reactor.heat_share * run.input_kw)
        flows_kw[reactor.carrier_for("heat")] = delivered["heat_kw"] = heat_kw
    return DeviceStep(run.state, flows_kw, delivered, run.costs, run.tallies)
