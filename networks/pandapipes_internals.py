"""All that we use of pandapipes beyond its public interface. Check this module for each new release of it.

`pipeflow` spends most of its time on turning the tables into arrays and back. The gas and heat networks do that
once, and then run pandapipes' own solvers on those arrays.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pandapipes.component_models import HeatConsumer, Pump
from pandapipes.idx_branch import IdxBranch
from pandapipes.idx_node import IdxNode
from pandapipes.pf import derivative_calculation
from pandapipes.pf.calculation import HydraulicCalculation, execute_heat, execute_hydraulics
from pandapipes.pf.system_index import ComponentEquations, ComponentRegistry, HydraulicSystemIndex, HydVarEq
from pandapipes.pipeflow import init_pipeflow

from scenarios.core.clock import Array

__all__ = [
    "ComponentEquations",
    "ComponentRegistry",
    "HeatConsumer",
    "HydVarEq",
    "HydraulicCalculation",
    "HydraulicSystemIndex",
    "IdxBranch",
    "IdxNode",
    "Pump",
    "active_arrays",
    "arrays",
    "diameters_m",
    "earlier_arrays",
    "execute_heat",
    "execute_hydraulics",
    "friction_law",
    "init_pipeflow",
    "lookups",
    "solver_options",
]

# pandapipes 0.18 gives pumps and consumers no diameter. They have no friction, so its value changes nothing.
_ANY_DIAMETER_M = 0.1


def arrays(net: Any) -> Any:
    """The arrays `node` and `branch`, whose columns `IdxNode` and `IdxBranch` name; and by table, `components`."""
    return net["_pit"]


def active_arrays(net: Any) -> Any:
    """The same for the part of the net that is connected. The solvers work on these."""
    return net["_active_pit"]


def earlier_arrays(net: Any) -> Any:
    """In a transient calculation, the temperatures of `node` and `branch` at the time before, in column 0."""
    return net["_old_pit"]


def lookups(net: Any) -> Any:
    """Where each table's rows are in the arrays, and which of them are connected."""
    return net["_lookups"]


def solver_options(net: Any) -> Any:
    """The options of the last `init_pipeflow`. Changes to them hold for the next solve."""
    return net["_options"]


def diameters_m(branches: Array) -> Array:
    """A positive diameter for each row of the array of branches."""
    return np.where(branches[:, IdxBranch.D] > 0, branches[:, IdxBranch.D], _ANY_DIAMETER_M)


def friction_law(net: Any) -> Callable[[Array, Array], tuple[Array, Array]]:
    """The net's own model for gas: Darcy's friction factor and its slope, from k/D and the Reynolds number."""
    options = solver_options(net)
    model = options["friction_model"]
    if hasattr(model, "compute_lambda_and_dlambda_dre"):
        law: Callable[[Array, Array], tuple[Array, Array]] = model.compute_lambda_and_dlambda_dre
        return law

    def before_0_18(roughness: Array, reynolds: Array) -> tuple[Array, Array]:
        ones = np.ones(len(reynolds))
        factor, further = (
            derivative_calculation.calc_lambda(flow, ones, ones, roughness, True, model, ones, options, ones)[
                0
            ]
            for flow in (reynolds, 1.001 * reynolds)
        )
        return factor, (further - factor) / (0.001 * reynolds)

    return before_0_18
