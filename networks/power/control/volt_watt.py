"""Find the active power at which volt-watt rules and the power flow agree.

    P = min(what the device offers, rated_power·curve(U))

The rule is a voltage-dependent injection in our own Newton method, as Q(U) is.
pandapower then solves the step with those powers.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.jacobian import Law
from scenarios.core.clock import Array
from scenarios.devices.volt_watt import VoltWatt

# Newton's method can fail on several steep curves. They are then stretched along the voltage axis by these factors in
# turn, and each solution starts the next.
_STRETCHES = (*(1.5**power for power in range(14, 0, -1)), 1.0)
# After more than these, the flow is taken to have no solution.
_MOST_FAILURES = 2


def agreed_powers_kw(
    plain: Equations,
    point_of: Callable[[Mapping[str, float]], Array],
    nodes: Mapping[str, int],
    offers_kw: Mapping[str, float],
    rules: Mapping[str, VoltWatt],
) -> dict[str, float]:
    """By device, what it feeds of its offer; empty without a solution. `point_of` gives the point for such powers."""
    middles_pu = {name: (min(rule.curve) + max(rule.curve)) / 2 for name, rule in rules.items()}

    def powers_kw(magnitude: Array, stretch: float = 1.0) -> dict[str, float]:
        seen_pu = {n: middles_pu[n] + (magnitude[nodes[n]] - middles_pu[n]) / stretch for n in offers_kw}
        return {name: min(kw, rules[name].limit_kw(seen_pu[name])) for name, kw in offers_kw.items()}

    def solve(stretch: float, near: OperatingPoint | None) -> OperatingPoint | None:
        equations = _CurtailedEquations(plain, lambda magnitude: point_of(powers_kw(magnitude, stretch)))
        return equations.estimate(point_of(dict.fromkeys(offers_kw, 0.0)), near)

    at = near = solve(1.0, None)
    failures = 0
    for stretch in () if at else _STRETCHES:
        near = (at := solve(stretch, near)) or near
        if (failures := failures + (at is None)) > _MOST_FAILURES:
            break
    return powers_kw(np.abs(at.voltage)) if at else {}


class _CurtailedEquations(Equations):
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
