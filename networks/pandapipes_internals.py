"""All that we use of pandapipes beyond its public interface. Check this module for each new release of it.

`pipeflow` spends most of its time on turning the tables into arrays and back. The gas and heat networks do that
once, and then run pandapipes' own solvers on those arrays.
"""

from __future__ import annotations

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
    "GasFriction",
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
    "init_pipeflow",
    "lookups",
    "solver_options",
]

# pandapipes 0.18 gives pumps and consumers no diameter. They have no friction, so its value changes nothing.
_ANY_DIAMETER_M = 0.1
_LOWEST_REYNOLDS = 100.0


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


class GasFriction:
    """Darcy's friction factor λ by the net's own model, continued to the smallest flows.

    The turbulent laws fail there. That of Swamee and Jain has a pole at a Reynolds number of 7, where an iteration can
    end with a pipe that blocks any pressure. So below 100, λ goes on as a straight line in 1/Re, as in laminar flow.
    This changes nothing in Nikuradse's law.
    """

    def __init__(self, net: Any) -> None:
        """From pandapipes 0.18 on, the net's own solver then uses this law too."""
        self._options = options = solver_options(net)
        self._model = options["friction_model"]
        self._turbulent = getattr(self._model, "compute_lambda_and_dlambda_dre", self._before_0_18)
        if not isinstance(self._model, str):
            options["friction_model"] = self

    def compute_lambda_and_dlambda_dre(self, roughness: Array, reynolds: Array) -> tuple[Array, Array]:
        """λ and dλ/dRe, from k/D and the Reynolds number. pandapipes asks for them by this name."""
        valid = np.maximum(reynolds, _LOWEST_REYNOLDS)
        factor, slope = self._turbulent(roughness, valid)
        ratio = valid / reynolds
        return factor + slope * valid * (1 - ratio), slope * ratio**2

    def _before_0_18(self, roughness: Array, reynolds: Array) -> tuple[Array, Array]:
        ones, law = np.ones(len(reynolds)), derivative_calculation.calc_lambda
        factor, further = (
            law(flow, ones, ones, roughness, True, self._model, ones, self._options, ones)[0]
            for flow in (reynolds, 1.00001 * reynolds)
        )
        return factor, (further - factor) / (0.00001 * reynolds)
