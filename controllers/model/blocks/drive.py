"""A drive in the MILP."""

from __future__ import annotations

from controllers.model.blocks.base import build
from controllers.model.network_model import NetworkOutput
from controllers.model.window import Part
from networks.base import SHAFT_POWER
from scenarios.devices.drive import RATIO, SHAFT, Drive


@build.register
def _drive(drive: Drive, part: Part) -> None:
    """input = shaft / efficiency,   shaft = the network's model, linearised in its flows and in the ratio

    A plan without networks expects the input of the last step, and leaves the ratio alone.
    """
    window = part.window
    if window.system.scenario.controller.networks:
        # A tangent is negative far from its point. A bound of 0 would then forbid the move.
        shaft = part.var(SHAFT, None, None)
        place = window.system.networks[drive.network].drives.index(part.name)
        window.network_outputs[drive.network].append(
            NetworkOutput(f"{part.name}.{SHAFT}", SHAFT_POWER, [place], shaft)
        )
        power = [kw / drive.efficiency for kw in shaft]
        if drive.ratio:
            part.setpoint(RATIO, part.var(RATIO, drive.ratio.min, drive.ratio.max))
    else:
        power = part.each(part.state("input_kw"))
    emissions = part.series(drive.emissions_kg_per_kwh)
    part.flow(drive.input, lambda t: -power[t])
    part.tally("emissions_kg", lambda t: part.hours * emissions[t] * power[t])
