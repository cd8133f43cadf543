"""A pressure tank: a store of hydrogen at a constant temperature T.

    m = V·p/(Z(p, T)·R·T)        electricity = ∫ w(p(m))·dm,   over what is charged

m is the content, V the volume, p the absolute pressure, and Z the compressibility of Lemmon, Huber and Leachman
(2008). w is the compressor's work for a kg, from its inlet up to the tank's pressure.
"""

from __future__ import annotations

from dataclasses import replace

from scenarios.devices.pressure_tank import PressureTank
from scenarios.devices.storage import Storage
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance


@advance.register
def _advance(tank: PressureTank, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    step: DeviceStep = advance.dispatch(Storage)(tank, state, setpoint, now)
    flows_kw, level_kwh = dict(step.flows_kw), step.state["level_kwh"]
    if tank.compressor:
        flows_kw[tank.carrier_for("electricity")] = min(flows_kw[tank.carrier], 0.0) * tank.electricity(
            state["level_kwh"], level_kwh
        )
    return replace(
        step, flows_kw=flows_kw, readings={**step.readings, "pressure_bar": tank.pressure_bar(level_kwh)}
    )
