"""A pressure tank in the MILP."""

from __future__ import annotations

import numpy as np

from controllers.model.blocks.base import build
from controllers.model.window import Part
from scenarios.core.clock import Array
from scenarios.devices.pressure_tank import PressureTank
from scenarios.devices.storage import Storage
from scenarios.messages import Observation


@build.register
def _tank(tank: PressureTank, part: Part) -> None:
    """A store, with electricity = w·charge.

    w is the compressor's work at the measured pressure up to the next plan, and later its mean over a whole filling.
    """
    build.dispatch(Storage)(tank, part)
    if not tank.compressor:
        return
    system = part.window.system
    near = np.arange(part.window.horizon) < system.scenario.controller.replan_steps(system.clock)

    def work(seen: Observation) -> Array:
        level_kwh = seen.states[part.name]["level_kwh"]
        return np.where(
            near, tank.electricity(level_kwh, level_kwh), tank.electricity(0.0, tank.capacity_kwh)
        )

    shares = part.vector(work)
    part.flow(tank.carrier_for("electricity"), lambda t: -shares[t] * part.block.charge_kw[t])
