"""An electricity network in the MILP: DC flow, or a linear flow with voltages.

With the angles and voltages eliminated, each limit is one row over the devices' injections. The rows are
given as cuts, so that a window holds only those that can bind, and the AC flow can correct them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from controllers.model.blocks.base import build_network
from controllers.model.blocks.marginal_losses import charge_marginal_losses
from controllers.model.blocks.voltage_control import plan_reactive_power, plan_tap
from controllers.model.cuts import Cut, Inputs, limit_name, outage_cuts, planning_cuts
from controllers.model.window import Part
from networks.base import Network
from scenarios.core.clock import Array, Indices
from scenarios.grids.power import PowerSettings

if TYPE_CHECKING:
    from networks.power.network import PowerNetwork

# Rows whose gradients over the devices are closer than this cosine form one group.
_PARALLEL = 0.9999
# Factors on the net's own loads and generation, at which the tightest row of each group is sought.
_FACTORS = np.array([(load, generation) for load in (0, 0.5, 1, 1.5) for generation in (0, 1)]).T


@build_network.register
def _build(settings: PowerSettings, network: Network, part: Part) -> None:
    from networks.power.linear.planning import loss_model  # late, since pandapower takes seconds to import

    grid, window = cast("PowerNetwork", network), part.window
    for name in grid.capabilities.devices:
        device = window.system.scenario.devices[name]
        plan_reactive_power(device, window.part(name), grid.carrier, name in grid.device_controls)
    for name, (low, high) in grid.controls.items():
        if name in grid.integer_controls:
            plan_tap(part, name, low, high)
        else:
            part.setpoint(name, part.var(name, low, high))
    if (
        settings.marginal_losses
        and settings.planning != "none"
        and grid.placed
        and (model := loss_model(grid))
    ):
        charge_marginal_losses(grid, model, part)


@planning_cuts.register
def _intact(settings: PowerSettings, network: Network, inputs: Inputs) -> list[Cut]:
    return _power(settings, network, inputs, frozenset())


@outage_cuts.register
def _power(settings: PowerSettings, network: Network, inputs: Inputs, outages: frozenset[str]) -> list[Cut]:
    """Σ gradient[device]·injection[device, t] + Σ gradient[series]·factor[series, t] ≤ bound"""
    grid = cast("PowerNetwork", network)
    from networks.power.linear.planning import linear_limits  # late, since pandapower takes seconds to import

    if not (parts := linear_limits(grid, settings.planning, outages)):
        return []
    monitored_quantities = [(grid.monitored_quantities[part.monitored], part.upper) for part in parts]
    names = np.array(
        [
            limit_name(name, monitored.quantity, upper)
            for monitored, upper in monitored_quantities
            for name in monitored.elements
        ]
    )
    gradients, bounds = (
        np.vstack([part.gradient for part in parts]),
        np.concatenate([part.bound for part in parts]),
    )
    columns = {name: place for place, name in enumerate((*grid.tap_columns, *grid.columns))}
    order = [columns[name] for name in inputs.names]
    scales = inputs.scales(gradients[:, order])
    used = (scales > 0) & np.isfinite(bounds)
    names, scales = names[used], scales[used]
    gradients, bounds = gradients[used] / scales[:, None], bounds[used] / scales
    cuts = []
    count, own = len(columns) - len(grid.own.columns), grid.own
    samples = own.saved[:, None] * np.where(own.of_loads[:, None], *_FACTORS)
    for members, tightest in _groups(gradients[:, :count], bounds[:, None] - gradients[:, count:] @ samples):
        group = frozenset(names[members].tolist())
        cuts += [
            Cut(
                str(names[row]),
                gradients[row, order],
                float(bounds[row]),
                float(scales[row]),
                stands_for=group,
            )
            for row in tightest
        ]
    return cuts


def _groups(gradients: Array, bounds: Array) -> list[tuple[Indices, Indices]]:
    """The rows of each group, and those of them that are the tightest in some column of `bounds`."""
    lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
    directions, room = gradients / lengths, bounds / lengths
    left, groups = np.argsort(room.min(axis=1, initial=np.inf), kind="stable"), []
    while len(left):
        alike = directions[left] @ directions[left[0]] >= _PARALLEL
        members, left = left[alike], left[~alike]
        groups.append((members, np.unique(members[room[members].argmin(axis=0)])))
    return groups
