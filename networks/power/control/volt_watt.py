"""Find the active power at which volt-watt rules and the power flow agree.

    P = min(what the device offers, rated_power·curve(U))

The rule is a voltage-dependent injection in our own Newton method, as Q(U) is.
pandapower then solves the step with those powers.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from networks.power.flow.equations import Equations
from networks.power.flow.jacobian import Law
from scenarios.core.clock import Array


class CurtailedEquations(Equations):
    """The same equations, in which the point depends on the voltages. Only `estimate` may be used."""

    def __init__(self, plain: Equations, point_at: Callable[[Array], Array]) -> None:
        """`point_at` gives the point for the voltage magnitudes by node."""
        vars(self).update(vars(plain))
        self._point_at = point_at

    def _law(self, point: Array) -> Law:
        return partial(self._varying, point)

    def _varying(self, point: Array, magnitude: Array) -> Array:
        curtailed = self._point_at(magnitude)
        return self.topology.pattern @ (curtailed - point) + super()._varying(curtailed, magnitude)
