"""The controls of an electricity network in the MILP. Successive linear programming adds its losses and limits."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from controllers.model.blocks.base import build_network
from controllers.model.blocks.voltage_control import plan_reactive_power, plan_tap, plan_voltage
from controllers.model.network_model import PlanningModel, planning_model
from controllers.model.window import Part
from networks.base import Network
from scenarios.grids.power import PowerSettings

if TYPE_CHECKING:
    from networks.power.network import PowerNetwork


@build_network.register
def _build(settings: PowerSettings, network: Network, part: Part) -> None:
    grid, window = cast("PowerNetwork", network), part.window
    for name in grid.capabilities.devices:
        device = window.system.scenario.devices[name]
        plan_reactive_power(device, window.part(name), grid.carrier, name in grid.device_controls)
    for name, (low, high) in grid.controls.items():
        if name in grid.integer_controls:
            plan_tap(part, name, low, high)
        else:
            plan_voltage(part, name, low, high)


@planning_model.register
def _power(settings: PowerSettings, network: Network) -> PlanningModel:
    by_dc = cast("PowerNetwork", network).linearise_dc if settings.planning == "dc" else None
    return PlanningModel(
        losses=settings.planning != "none",
        marginal_losses=settings.marginal_losses,
        limits=settings.planning in ("auto", "voltage"),
        other_limits=by_dc,
        checks_later_steps=True,
    )
