"""A fuel cell with its nonlinear efficiency curves.

    load = input/rated_input
    electricity = (η_el(load) − a)·input,   heat ≤ min((η_heat(load) + a)·input, max_heat_recovery)

The input is hydrogen by its lower heating value. η_el and η_heat are tables by load, joined by straight lines.
a is the voltage lost to ageing, over 1.2535 V.
"""

from __future__ import annotations

from scenarios.devices.fuel_cell import FuelCell
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip
from simulators.devices.converter import run_unit
from simulators.devices.stack_ageing import aged


@advance.register
def _advance(cell: FuelCell, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    """Follow the setpoints. Without a setpoint for heat, recover all of it."""
    run = run_unit(cell, state, setpoint.get("input_kw", 0.0), now)
    electric_kw, heat_kw = cell.outputs_kw(run.input_kw, cell.aged_v(state)[0])
    flows_kw, delivered = (
        {cell.carrier_for("hydrogen"): -run.drawn_kw, cell.carrier_for("electricity"): electric_kw},
        {"input_kw": run.drawn_kw},
    )
    if cell.max_heat_recovery_kw:
        delivered["recovered_heat_kw"] = clip(setpoint.get("recovered_heat_kw", heat_kw), 0.0, heat_kw)
        flows_kw[cell.carrier_for("heat")] = delivered["recovered_heat_kw"]
    step = DeviceStep(run.state, flows_kw, delivered, run.costs, run.tallies)
    return aged(cell, state, step, [run.input_kw * run.state["on"]], [run.tallies["starts"]], now.hours)
