"""A generator with a quadratic cost of fuel.

    fuel cost = (c₀·u + c₁·P + c₂·P²)·Δt        variable O&M = c·P·Δt
    CO₂ = e·P·Δt                                free allowance = q·P·Δt

P is the setpoint `output_kw`, within the rating, ramp and minimum times of `run_unit`; `must_run` raises the
setpoint to the minimum output. u is 1 while it is on, else 0. c₀, c₁ and c₂ are `no_load_cost`, `linear_cost` and
`quadratic_cost`, c is `upkeep`, e `emissions`, q `quota`, and Δt the step in hours. c₁ may follow P by a curve.
"""

from __future__ import annotations

from scenarios.devices.generator import Generator
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance
from simulators.devices.converter import run_unit


@advance.register
def _advance(unit: Generator, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    run = run_unit(unit, state, setpoint.get("output_kw", 0.0), now)
    output_kw, output_kwh = run.input_kw, run.input_kw * now.hours
    hourly_cost = unit.fuel_cost_per_h(output_kw, now.__getitem__) if run.state["on"] else 0.0
    run.costs["fuel"] = hourly_cost * now.hours
    run.tallies["emissions_kg"] = output_kwh * now[unit.emissions_kg_per_kwh]
    run.tallies["quota_kg"] = output_kwh * now[unit.quota_kg_per_kwh]
    return DeviceStep(run.state, {unit.carrier: output_kw}, {"output_kw": output_kw}, run.costs, run.tallies)
