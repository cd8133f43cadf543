"""The DC power flow, for `planning: dc`."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import splu

from networks.power.flow.topology import Topology
from scenarios.core.clock import Array


def dc_loadings(topology: Topology, point: Array) -> tuple[dict[str, Array], dict[str, Array]]:
    """Solve B·θ = P. Return each branch's loading at nominal voltage, and its derivatives (the PTDF)."""
    susceptance, by_angle, shifted_in, shifted_along = topology.case.dc_model()
    free = np.setdiff1d(np.arange(susceptance.shape[0]), topology.slacks)
    # The last column is the flow that remains when every input is 0.
    fixed = topology.dc_links - topology.case.conductances - shifted_in
    power = np.column_stack([topology.pattern, fixed]).real
    # The wards' impedances follow the factor on the own loads.
    power[:, [-3, -1]] += np.outer(topology.ward_impedances.real, [-1, 1])
    angles = np.zeros(power.shape)
    angles[topology.slacks, -1] = np.angle(topology.base_voltage[topology.slacks])
    angles[free] = splu(susceptance[free][:, free]).solve((power - susceptance @ angles)[free])
    flows = by_angle.real @ angles
    flows[:, -1] += shifted_along.real
    values, gradients = {}, {}
    for name, scales in topology.scales.items():
        # Three rows for each element, of which the highest counts.
        by_end = scales @ np.vstack([flows, flows])
        loadings = by_end @ np.append(point, 1.0)
        worst = np.arange(0, len(loadings), 3) + np.abs(loadings).reshape(-1, 3).argmax(axis=1)
        values[name] = np.abs(loadings[worst])
        gradients[name] = np.copysign(1.0, loadings[worst])[:, None] * by_end[worst, :-1]
    return values, gradients
