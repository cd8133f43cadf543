"""A heat network in the MILP: its temperatures at constant flow, or its pipes' capacities at variable flow."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from controllers.model.aims import at_the_end, forbid, value_the_end
from controllers.model.blocks.base import build_network
from controllers.model.cuts import Cut, Inputs, limit_name, planning_cuts
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from networks.base import Network
from scenarios.core.clock import Mask
from scenarios.grids.heat import HeatNetworkSettings
from scenarios.messages import OWN_LOADS, Observation
from scenarios.terminal_value import Stock

if TYPE_CHECKING:
    from networks.heat.network import HeatNetwork

# The plan stays this far inside a limit, which is more than the solvers' noise.
_AIM_K = 1e-3
_NEGLIGIBLE = 1e-8
# Limits are also kept after the window, until this share of a change of the supply temperature has arrived.
_ARRIVED = 0.95


@build_network.register
def _temperatures(settings: HeatNetworkSettings, network: Network, part: Part) -> None:
    """y[t] = unforced[t] + Σ impulse[lag]·(injections, own loads, supply and ground temperature)[t − lag]
    losses[t] = y[t, slack's heat] + Σ injections[t] − own loads[t],   lowest ≤ y[t, temperature] ≤ highest

    This is the net's cooling and mixing with all inner temperatures eliminated, so its size does not grow
    with the net. With transport delay, `losses` includes what the pipes store.
    """
    if settings.flow != "constant":
        return
    from networks.heat.response import Response  # pandapipes is slow to import

    window, carrier, horizon = part.window, network.carrier, part.window.horizon
    response = Response(cast("HeatNetwork", network), part.hours, 2 * horizon)
    ((control, (coldest_c, hottest_c)),) = network.controls.items()
    part.setpoint(control, supply_c := part.var(control, coldest_c, hottest_c))
    injections = [window.flows[carrier][name] for name in network.placed]
    inputs = [*injections, part.series(settings.own_loads), supply_c]
    if settings.ground_temperature_c is not None:
        inputs.append(part.series(settings.ground_temperature_c))
    arrived = np.abs(response.impulse[:, 1:-1, len(injections) + 1]).sum(axis=1).cumsum()
    steps = horizon + min(int(np.searchsorted(arrived, _ARRIVED * arrived[-1])), horizon)
    outputs = 2 + len(response.limits)
    unforced = part.vector(
        lambda seen: response.unforced(seen.states[part.name], steps).ravel(), steps * outputs
    )

    def output(column: int, t: int) -> Expression:
        """After the window, the inputs stay as they are in its last step."""
        impulse = response.impulse[: t + 1, column]
        return unforced[t * outputs + column] + sum(
            float(impulse[lag, place]) * inputs[place][min(t - lag, horizon - 1)]
            for lag, place in np.argwhere(np.abs(impulse) > _NEGLIGIBLE).tolist()
        )

    flows = window.flows[carrier]
    flows["losses"] = part.each(
        lambda t: -output(0, t) - sum(kw[t] for kw in injections) - flows["own_loads"][t]
    )

    if response.impulse[:, -1].any():
        held_kwh = part.var("held_kwh", None, None)
        part.rows("holds", lambda t: held_kwh[t] == output(outputs - 1, t))
        value_the_end(part, Stock(carrier), at_the_end(part, held_kwh), keeps_surplus=False)

    def counts(seen: Observation) -> Mask:
        return np.arange(steps) < seen.steps_left

    weights = part.vector(counts, steps)
    for column, (limit, kw_per_k) in enumerate(zip(response.limits, response.kw_per_k, strict=True), 1):
        sign = 1 if limit.upper else -1
        for t in range(steps):
            excess_k = part.single_var(f"excess_k {column} {t}")
            part.row(f"limit {column} {t}", sign * (output(column, t) - limit.limit) + _AIM_K <= excess_k)
            forbid(part, Rank.NETWORK, float(kw_per_k) * weights[t] * excess_k)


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
