"""Linear models of a net's limits, for planning."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from networks.base import MonitoredQuantity
from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.topology import Topology
from networks.power.tables.preparation import VOLTAGE
from scenarios.core.clock import Array

# The sides of the polygon around a current's circle, as angles from the flow of active power.
_SIDES = np.exp(1j * np.radians([-40, -20, 0, 20, 40]))


class LinearLimits(NamedTuple):
    """`gradient @ point ≤ bound`, with a row for each element of a quantity, in the quantity's unit."""

    monitored: str
    upper: bool
    gradient: Array
    bound: Array


def suits_dc(topology: Topology) -> bool:
    """Whether the net is meshed and mostly reactive, as the DC flow assumes."""
    pairs = np.unique(np.sort(topology.case.end_nodes.reshape(2, -1).T, axis=1), axis=0)
    meshed, impedances = (
        len(pairs) > len(topology.base_voltage) - len(topology.slacks),
        topology.case.impedances,
    )
    return bool(meshed and np.abs(impedances.real).sum() < 0.5 * np.abs(impedances.imag).sum())


def dc_limits(
    topology: Topology, monitored_quantities: Mapping[str, MonitoredQuantity]
) -> list[LinearLimits]:
    """B·θ = P, with each branch's flow within its rating at nominal voltage."""
    susceptance, by_angle, shifted_in, shifted_along = topology.case.dc_model()
    free = np.setdiff1d(np.arange(susceptance.shape[0]), topology.slacks)
    shunts = topology.case.conductances
    # The last column is the flow that remains when every input is 0.
    power = np.column_stack([topology.pattern, topology.dc_links - shunts - shifted_in]).real
    # The wards' impedances follow the factor on the own loads.
    power[:, [-3, -1]] += np.outer(topology.ward_impedances.real, [-1, 1])
    angles = np.zeros(power.shape)
    angles[topology.slacks, -1] = np.angle(topology.base_voltage[topology.slacks])
    angles[free] = splu(susceptance[free][:, free]).solve((power - susceptance @ angles)[free])
    flows = by_angle.real @ angles
    flows[:, -1] += shifted_along.real
    limits = []
    for name in [name for name in monitored_quantities if name in topology.scales]:
        loadings = topology.scales[name] @ np.vstack([flows, flows])
        limits += [
            LinearLimits(
                name,
                True,
                sign * loadings[end::3, :-1],
                monitored_quantities[name].upper - sign * loadings[end::3, -1],
            )
            for end in range(3)
            for sign in (1, -1)
        ]
    return limits


def reference(equations: Equations) -> OperatingPoint | None:
    """The flow that the linear models start from: idle devices, and half the net's own power if that can be."""
    saved = equations.topology.base_point
    points = (equations.topology.scaled(saved, 0, share) for share in (0.5, 1, 0))
    return next(filter(None, map(equations.estimate, points)), None)


def voltage_limits(
    equations: Equations, monitored_quantities: Mapping[str, MonitoredQuantity]
) -> list[LinearLimits]:
    """Squared voltages and complex currents, linearised from the AC flow."""
    if (at := reference(equations)) is None:
        return []
    topology, point, voltage, change = equations.topology, at.point, at.voltage, equations.response(at)
    slopes, magnitudes = topology.gradients(voltage, change)[VOLTAGE], topology.values(voltage)[VOLTAGE]
    limits = []
    for sign, limit in ((-1, monitored_quantities[VOLTAGE].lower), (1, monitored_quantities[VOLTAGE].upper)):
        room = (limit**2 - magnitudes**2) / (2 * magnitudes)
        limits.append(LinearLimits(VOLTAGE, sign > 0, sign * slopes, sign * (room + slopes @ point)))
    at_ends = voltage[topology.case.end_nodes]
    for name in [name for name in monitored_quantities if name in topology.scales]:
        # Turned so that active power is the real part.
        turn = np.exp(-1j * np.angle(topology.scales[name] @ at_ends))
        loading, slopes = (
            turn * (topology.ends[name] @ voltage),
            turn[:, None] * (topology.ends[name] @ change),
        )
        for end in range(3):
            for side in (*_SIDES, *-_SIDES):
                gradient = (side * slopes[end::3]).real
                bound = monitored_quantities[name].upper - (side * loading[end::3]).real + gradient @ point
                limits.append(LinearLimits(name, True, gradient, bound))
    return limits
