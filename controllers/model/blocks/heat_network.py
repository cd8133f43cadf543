"""A heat network at variable flow in the MILP: its pipes' capacities."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from controllers.model.cuts import Cut, Inputs, limit_name, planning_cuts
from networks.base import Network
from scenarios.grids.heat import HeatNetworkSettings
from scenarios.messages import OWN_LOADS

if TYPE_CHECKING:
    from networks.heat.network import HeatNetwork


@planning_cuts.register
def _capacities(settings: HeatNetworkSettings, network: Network, inputs: Inputs) -> list[Cut]:
    """−highest ≤ offset + Σ slope·injection[t] + slope·own_loads[t] ≤ highest,   for each pipe's flow

    Of the pipes that respond alike, only the tightest gets a row.
    """
    from networks.heat.capacity import affine_flows, highest_flows  # pandapipes is slow to import

    heat = cast("HeatNetwork", network)
    if (
        settings.flow == "constant"
        or not inputs.decided.any()
        or np.isnan(highest := highest_flows(heat)).any()
    ):
        return []
    demands = [name for name, decided in zip(inputs.devices, inputs.decided, strict=False) if not decided]
    offsets, slopes = affine_flows(heat, demands)
    gradients = np.zeros((len(slopes), len(inputs.names)))
    gradients[:, [inputs.names.index(name) for name in (*inputs.devices, OWN_LOADS)]] = slopes
    scales, own = inputs.scales(gradients), inputs.names.index(OWN_LOADS)
    pipes = network.monitored_quantities["pipe_velocity_m_per_s"].elements
    groups: dict[tuple[float, ...], list[Cut]] = defaultdict(list)
    for row in np.flatnonzero(scales > 1e-9).tolist():
        for sign in (1, -1):
            names = [
                limit_name(pipes[row], "velocity_m_per_s", True),
                limit_name(pipes[row], "mass_flow_kg_per_s", sign > 0),
            ]
            scale = float(scales[row])
            gradient, bound_kw = (
                sign * gradients[row] / scale,
                float(highest[row] - sign * offsets[row]) / scale,
            )
            cut = Cut(
                names[settings.limits.max_velocity_m_per_s is None],
                gradient,
                bound_kw,
                scale,
                stands_for=frozenset(names),
            )
            groups[tuple(gradient[: len(inputs.devices)].round(2))].append(cut)
    return [
        replace(
            min(group, key=lambda cut: cut.bound_kw - cut.gradient[own]),
            stands_for=frozenset().union(*(cut.stands_for for cut in group)),
        )
        for group in groups.values()
    ]
