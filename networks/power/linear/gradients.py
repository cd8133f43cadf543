"""Linearise the limits of an AC flow from its Jacobian."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from networks.base import MonitoredQuantity
from networks.elements import NearLimit, judge, near_limits
from networks.power.flow.derivatives import Derivatives
from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.tables.preparation import VOLTAGE
from scenarios.core.clock import Array

_MOST_LIMITS = 16
# Two limits whose gradients are closer than this cosine say the same to a controller.
_PARALLEL = 0.9999
# Per kW, in the quantity's unit: rounding noise.
_NO_EFFECT = 1e-12
_FAR_ABOVE_PU = 0.1


def is_far_above(values: Mapping[str, Array], monitored_quantities: Mapping[str, MonitoredQuantity]) -> bool:
    """Voltage levels off as generation grows, and then falls. A tangent from far above the band would mislead."""
    return bool((values[VOLTAGE] > monitored_quantities[VOLTAGE].upper + _FAR_ABOVE_PU).any())


def linearise(
    equations: Equations,
    monitored_quantities: Mapping[str, MonitoredQuantity],
    point: Array,
    at: OperatingPoint | None,
) -> tuple[OperatingPoint | None, list[tuple[NearLimit, Array]]]:
    """Where the limits were linearised, and those that tell. `at` is the solution at the point, if it has one."""
    collapsed = at is None
    if at is None or is_far_above(equations.values(at), monitored_quantities):
        at = back_off(equations, monitored_quantities, point)
    if at is None:
        return None, []
    limits = telling_limits(equations, monitored_quantities, at)
    if collapsed and not limits:
        limits = telling_limits(equations, monitored_quantities, at, everywhere=True)
    return at, limits


def telling_limits(
    equations: Equations,
    monitored_quantities: Mapping[str, MonitoredQuantity],
    at: OperatingPoint,
    everywhere: bool = False,
) -> list[tuple[NearLimit, Array]]:
    """The violated and nearly binding limits, with their gradients.

    Along a feeder, dozens of limits respond alike to the devices. Only the tightest of each such group is
    kept, so that one feeder does not crowd out the others. Each quantity's worst element comes first.
    """
    topology, voltage = equations.topology, at.voltage
    margins = dict.fromkeys(monitored_quantities, np.inf) if everywhere else None
    limits = near_limits(monitored_quantities, equations.values(at), margins, most=len(voltage))
    if not limits:
        return []
    by_quantity = Derivatives(equations, at).along().by_quantity
    rows = np.array([by_quantity[limit.monitored][limit.row] for limit in limits])
    rows[np.abs(rows) < _NO_EFFECT] = 0.0
    signs = np.array([1 if limit.upper else -1 for limit in limits])
    lengths = np.linalg.norm(rows[:, : topology.decided], axis=1)
    directions = signs[:, None] * rows[:, : topology.decided] / np.maximum(lengths, _NO_EFFECT)[:, None]
    room_kw = (
        signs * np.array([limit.limit - limit.value for limit in limits]) / np.maximum(lengths, _NO_EFFECT)
    )
    kinds = np.array([limit.quantity for limit in limits])
    remaining = lengths > 0
    chosen: list[int] = []
    while remaining.any() and len(chosen) < _MOST_LIMITS:
        best = int(np.argmin(np.where(remaining, room_kw, np.inf)))
        chosen.append(best)
        remaining &= (directions @ directions[best] < _PARALLEL) | (kinds != kinds[best])
    worst = {(limit.monitored, limit.upper): row for row, limit in reversed(list(enumerate(limits)))}
    return [(limits[row], rows[row]) for row in dict.fromkeys([*worst.values(), *chosen])]


def back_off(
    equations: Equations, monitored_quantities: Mapping[str, MonitoredQuantity], point: Array
) -> OperatingPoint | None:
    """A point with a solution on the way to one without.

    It lies where a further limit breaks. Next to the collapse, gradients are too steep to be of use.
    """
    topology = equations.topology
    idle = topology.scaled(point, 0, 1)
    best = next(
        filter(None, map(equations.estimate, (idle, topology.base_point, topology.scaled(point, 0, 0)))), None
    )
    if best is None:
        return None

    def broken(at: OperatingPoint) -> set[tuple[str, float]]:
        faults = judge("", monitored_quantities, equations.values(at))
        return {(fault.element, fault.limit) for fault in faults}

    known, anchor = broken(best), best.point
    good, bad = 0.0, 1.0
    while bad - good > 0.02 * bad and bad > 1e-12:
        share = (good + bad) / 2 if good else bad / 4
        trial = equations.estimate(anchor + share * (point - anchor))
        best = trial or best
        if trial is None or broken(trial) - known:
            bad = share
        else:
            good = share
    return best
