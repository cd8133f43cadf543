"""A drive draws what its compressor or pump needs.

    input = shaft power / efficiency,   CO₂ = emissions·input·Δt

The network gives the shaft power. A drive that is not fully available draws nothing, and its element stops.
"""

from __future__ import annotations

from scenarios.devices.drive import STOPPED_H, Drive
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, initial_state


@initial_state.register
def _initial_state(drive: Drive) -> State:
    return {"input_kw": 0.0}


@advance.register
def _advance(drive: Drive, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    input_kw = now.values.get(drive.shaft_key, 0.0) / drive.efficiency * (now.availability >= 1)
    tallies = {"emissions_kg": input_kw * now.hours * now[drive.emissions_kg_per_kwh]}
    readings = {STOPPED_H: now.hours * (now.availability < 1)}
    return DeviceStep({"input_kw": input_kw}, {drive.input: -input_kw}, tallies=tallies, readings=readings)
