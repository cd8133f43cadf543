"""How the MILP plans with a heat network."""

from __future__ import annotations

from controllers.model.network_model import PlanningModel, planning_model
from networks.base import Network
from scenarios.grids.heat import HeatNetworkSettings


@planning_model.register
def _heat(settings: HeatNetworkSettings, network: Network) -> PlanningModel:
    """At constant flow the net is linear, and its exact equations are already in the window.

    With transport delay, the losses' derivatives are those of the steady state. Further rounds then add little.
    """
    nonlinear = settings.flow != "constant"
    return PlanningModel(
        losses=nonlinear, limits=nonlinear, tolerance=1e-3 if settings.transport_delay else 1e-4
    )
