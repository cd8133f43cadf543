"""What a window's blocks ask of a network's model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import singledispatch

from controllers.solver.compiler import Expression
from networks.base import Loadcase, Network
from networks.linearisation import Linearisation
from scenarios.grids.base import NetworkSettings


@dataclass(frozen=True)
class NetworkOutput:
    """Expressions that successive linear programming keeps equal to a value of the network's model, step by step.

    The value is the sum over some elements of a quantity of `Linearisation.values`.
    """

    name: str
    quantity: str
    elements: Sequence[int]
    values: Sequence[Expression]


@dataclass(frozen=True)
class PlanningModel:
    """How the plan uses a network's nonlinear model."""

    # Whether the plan takes its losses from that model, and whether it counts their derivatives too.
    losses: bool = True
    marginal_losses: bool = True
    # Whether the plan takes its limits from that model. If not, `other_limits` may give them, such as a DC flow.
    limits: bool = True
    other_limits: Callable[[Loadcase], Linearisation | None] | None = None
    # With other limits: whether a later step in which one binds is checked by the nonlinear model, like the present.
    checks_later_steps: bool = False
    # The error of the losses and of other outputs at which a step has converged, as a share of the net's throughput.
    # For convex losses, the plan is then within about this share of the optimum.
    tolerance: float = 2e-5


@singledispatch
def planning_model(settings: NetworkSettings, network: Network) -> PlanningModel:
    return PlanningModel()
