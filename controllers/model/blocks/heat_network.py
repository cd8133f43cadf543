"""How the MILP plans with a heat network."""

from __future__ import annotations

from controllers.model.network_model import PlanningModel, planning_model
from networks.base import Network
from scenarios.grids.heat import HeatNetworkSettings


@planning_model.register
def _heat(settings: HeatNetworkSettings, network: Network) -> PlanningModel:
    """At constant flow the net is linear, and its equations are already in the window.

    With transport delay, heat that one step stores in the water comes back in later ones. One step's derivative of
    the losses would then lead the plan astray, so the losses are held constant at each point of the trajectory.
    """
    nonlinear, delayed = settings.flow != "constant", settings.transport_delay is not None
    return PlanningModel(
        nonlinear, marginal_losses=not delayed, limits=nonlinear, tolerance=1e-3 if delayed else 1e-4
    )
