"""Linearise the limits of an AC flow from its Jacobian."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from networks.base import MonitoredQuantity
from networks.elements import NearLimit, judge, near_limits
from networks.power.preparation import VOLTAGE
from networks.power.topology import Topology
from scenarios.core.clock import Array

_MOST_LIMITS = 16
# Two limits whose gradients are closer than this cosine say the same to a controller.
_PARALLEL = 0.9999
# Per kW, in the quantity's unit: rounding noise.
_NO_EFFECT = 1e-12


def gradients(topology: Topology, voltage: Array) -> dict[str, Array]:
    """By quantity: each element's derivative by each column of the topology's pattern."""
    change = topology.jacobian.response(voltage, topology.pattern)
    by_bus = np.zeros((len(topology.nodes), change.shape[1]))
    by_bus[topology.live] = _of_magnitude(voltage, change)[topology.nodes[topology.live]]
    found = {VOLTAGE: by_bus}
    for name, ends in topology.ends.items():
        if ends.shape[0]:
            loading = ends @ voltage
            worst = np.arange(0, len(loading), 3) + np.abs(loading).reshape(-1, 3).argmax(axis=1)
            found[name] = _of_magnitude(loading[worst], (ends @ change)[worst])
    return found


def _of_magnitude(value: Array, change: Array) -> Array:
    return (np.exp(-1j * np.angle(value))[:, None] * change).real


def telling_limits(
    topology: Topology,
    monitored_quantities: Mapping[str, MonitoredQuantity],
    voltage: Array,
    everywhere: bool = False,
) -> list[tuple[NearLimit, Array]]:
    """The violated and nearly binding limits, with their gradients.

    Along a feeder, dozens of limits respond alike to the devices. Only the tightest of each such group is
    kept, so that one feeder does not crowd out the others. Each quantity's worst element comes first.
    """
    margins = dict.fromkeys(monitored_quantities, np.inf) if everywhere else None
    limits = near_limits(monitored_quantities, topology.values(voltage), margins, most=len(voltage))
    if not limits:
        return []
    by_quantity = gradients(topology, voltage)
    rows = np.array([by_quantity[limit.monitored][limit.row] for limit in limits])
    rows[np.abs(rows) < _NO_EFFECT] = 0.0
    signs = np.array([1 if limit.upper else -1 for limit in limits])
    lengths = np.linalg.norm(rows[:, :-2], axis=1)
    directions = signs[:, None] * rows[:, :-2] / np.maximum(lengths, _NO_EFFECT)[:, None]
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
    topology: Topology, monitored_quantities: Mapping[str, MonitoredQuantity], point: Array
) -> tuple[Array, Array]:
    """A point with a solution on the way to one without, and its voltages.

    It lies where a further limit breaks. Next to the collapse, gradients are too steep to be of use.
    """
    anchor = np.concatenate([np.zeros(len(point) - 2), point[-2:]])
    voltage = topology.estimate(anchor)
    if voltage is None:
        anchor, voltage = topology.base_point, topology.base_voltage

    def broken(voltage: Array) -> set[tuple[str, float]]:
        return {
            (fault.element, fault.limit)
            for fault in judge("", monitored_quantities, topology.values(voltage))
        }

    known, best = broken(voltage), (anchor, voltage)
    good, bad = 0.0, 1.0
    while bad - good > 0.02 * bad and bad > 1e-12:
        share = (good + bad) / 2 if good else bad / 4
        trial = anchor + share * (point - anchor)
        voltage = topology.estimate(trial)
        if voltage is not None:
            best = (trial, voltage)
        if voltage is None or broken(voltage) - known:
            bad = share
        else:
            good = share
    return best
