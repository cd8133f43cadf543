"""Find the active power at which volt-watt rules and the power flow agree.

    P = min(what the device offers, rated_power·curve(U))

The rule is a voltage-dependent injection in our own Newton method, as Q(U) is.
pandapower then solves the step with those powers.

Far beyond a line's capacity the voltage falls again, so there may be a second solution, which an inverter that ramps up
never reaches. The power is therefore raised from nothing, in strides that each start from the last solution.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.jacobian import Law
from scenarios.core.clock import Array
from scenarios.devices.volt_watt import VoltWatt

# A stride that moves a complex voltage further than this may have jumped to another solution.
_LONGEST_MOVE_PU = 0.15
# Where a stride of this share of the power reached still fails, the voltage collapses.
_LEAST_STRIDE = 1e-3
_MOST_SOLVES = 200


def agreed_powers_kw(
    plain: Equations,
    point_of: Callable[[Mapping[str, float]], Array],
    nodes: Mapping[str, int],
    offers_kw: Mapping[str, float],
    rules: Mapping[str, VoltWatt],
) -> dict[str, float]:
    """By device, what it feeds of its offer; empty without a solution. `point_of` gives the point for such powers."""
    idle = point_of(dict.fromkeys(offers_kw, 0.0))

    def powers_kw(magnitude: Array, share: float = 1.0) -> dict[str, float]:
        return {n: share * min(kw, rules[n].limit_kw(magnitude[nodes[n]])) for n, kw in offers_kw.items()}

    def solve(share: float, near: OperatingPoint | None) -> OperatingPoint | None:
        equations = _CurtailedEquations(plain, lambda magnitude: point_of(powers_kw(magnitude, share)))
        return equations.estimate(idle, near)

    near, reached, stride = plain.estimate(idle), 0.0, 1.0
    for _ in range(_MOST_SOLVES):
        share = min(reached + stride, 1.0)
        at = solve(share, near)
        if at and (not near or np.abs(at.voltage - near.voltage).max() < _LONGEST_MOVE_PU):
            if share == 1:
                return powers_kw(np.abs(at.voltage))
            near, reached, stride = at, share, 2 * stride
        elif (stride := (share - reached) / 4) < _LEAST_STRIDE * max(reached, _LEAST_STRIDE):
            break
    return {}


class _CurtailedEquations(Equations):
    """The same equations, in which the point depends on the voltages. Only `estimate` may be used."""

    def __init__(self, plain: Equations, point_at: Callable[[Array], Array]) -> None:
        """`point_at` gives the point for the voltage magnitudes by node."""
        vars(self).update(vars(plain))
        self._point_at = point_at

    def law(self, point: Array) -> Law:
        return partial(self._varying, point)

    def _varying(self, point: Array, magnitude: Array) -> Array:
        curtailed = self._point_at(magnitude)
        return self.topology.injects @ (curtailed - point) + super()._varying(curtailed, magnitude)
