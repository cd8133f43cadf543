"""A heat network at constant flow in the MILP: its temperatures, its losses and the heat in its pipes."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from controllers.model.aims import at_the_end, forbid, value_the_end
from controllers.model.blocks.base import build_network
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from networks.base import Network
from scenarios.core.clock import Mask
from scenarios.grids.heat import HeatNetworkSettings
from scenarios.messages import Observation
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
