"""A heat network at constant flow in the MILP: its temperatures, its losses and the heat in its pipes."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, cast

import numpy as np

from controllers.model.aims import at_the_end, forbid, value_the_end
from controllers.model.announcements import announcements
from controllers.model.blocks.base import build_network
from controllers.model.network_model import NetworkOutput
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from networks.base import Network
from networks.linearisation import EXTRA_HEAT
from scenarios.core.clock import Array, Mask
from scenarios.devices.carnot import CarnotCop
from scenarios.devices.drive import stopped
from scenarios.grids.heat import HeatNetworkSettings
from scenarios.messages import Observation
from scenarios.series.fields import Series
from scenarios.settings.events import branch_states
from scenarios.terminal_value import ValuedStore

if TYPE_CHECKING:
    from networks.heat.network import HeatNetwork
    from networks.heat.response import Response

# The plan stays this far inside a limit, which is more than the solvers' noise.
_AIM_K = 1e-3
# In a loop, the water's viscosity shifts the flows a little, and the linear model leaves that out.
_AIM_WITH_LOOPS_K = 0.05
_NEGLIGIBLE = 1e-8
# Limits are also kept after the window, until this share of a change of the supply temperature has arrived.
_ARRIVED = 0.95


@build_network.register
def _temperatures(settings: HeatNetworkSettings, network: Network, part: Part) -> None:
    """y[t] = unforced[t] + Σ gain[t, τ]·(injections, own loads, supply and ground temperature)[τ]
    losses[t] = y[t, slack's heat] + Σ injections[t] − own loads[t],   lowest ≤ y[t, temperature] ≤ highest

    This is the net's cooling and mixing with all inner temperatures eliminated, so its size does not grow
    with the net. With transport delay, `losses` includes what the pipes store.
    """
    if settings.flow != "constant":
        return
    from networks.heat.response import Response  # pandapipes is slow to import

    window, carrier = part.window, network.carrier
    response = Response(cast("HeatNetwork", network), part.hours)
    if isinstance(curve := settings.supply_temperature_c, Series):
        supply_c = part.series(curve)
    else:
        ((control, (coldest_c, hottest_c)),) = network.controls.items()
        part.setpoint(control, supply_c := part.var(control, coldest_c, hottest_c))
    for place, (name, cop) in enumerate(response.network.heat_pumps.cops.items()):
        _follow_the_temperature(window.part(name), cop, place, carrier)
    injections = [window.flows[carrier][name] for name in network.placed]
    inputs = [*injections, part.series(settings.own_loads), supply_c]
    if settings.ground_temperature_c is not None:
        inputs.append(part.series(settings.ground_temperature_c))
    outputs = _outputs(response, inputs, part)
    steps = len(outputs)

    flows = window.flows[carrier]
    flows["losses"] = part.each(
        lambda t: -outputs[t][0] - sum(kw[t] for kw in injections) - flows["own_loads"][t]
    )

    if settings.transport_delay:
        held_kwh = part.var("held_kwh", None, None)
        part.rows("holds", lambda t: held_kwh[t] == outputs[t][-1])
        value_the_end(part, ValuedStore.in_pipes(carrier), at_the_end(part, held_kwh), keeps_surplus=False)

    def counts(seen: Observation) -> Mask:
        return np.arange(steps) < seen.steps_left

    weights = part.vector(counts, steps)
    aim_k = _AIM_WITH_LOOPS_K if response.network.hydraulics().has_loops else _AIM_K
    for column, (limit, kw_per_k) in enumerate(zip(response.limits, response.kw_per_k, strict=True), 1):
        sign = 1 if limit.upper else -1
        for t in range(steps):
            excess_k = part.single_var(f"excess_k {column} {t}")
            part.row(f"limit {column} {t}", sign * (outputs[t][column] - limit.limit) + aim_k <= excess_k)
            forbid(part, Rank.NETWORK, float(kw_per_k) * weights[t] * excess_k)


def _follow_the_temperature(pump: Part, cop: CarnotCop, place: int, carrier: str) -> None:
    """heat = nominal COP·input + extra,   extra = heat·(1 − nominal COP / COP at the feed temperature)

    Successive linear programming linearises `extra` in the heat and in the temperatures.
    """
    window = pump.window
    rated_kw = window.system.scenario.devices[pump.name].ratings()["kW"]
    hottest_c = window.system.networks[carrier].feed_temperature_c  # type: ignore[attr-defined]
    nominal = window.flows[carrier][pump.name]
    heat = pump.var("heat_kw", 0, rated_kw * float(cop.at_temperatures(hottest_c, hottest_c)))
    pump.flow(carrier, heat)
    extra = [kw - nominal_kw for kw, nominal_kw in zip(heat, nominal, strict=True)]
    window.network_outputs[carrier].append(
        NetworkOutput(f"{pump.name}.{EXTRA_HEAT}", EXTRA_HEAT, [place], extra)
    )


def _outputs(response: Response, inputs: list[list[Expression]], part: Part) -> list[list[Expression]]:
    """The response's outputs in each step, until a change in the window's last step has arrived.

    A gain is a parameter where it can differ between windows: for the first step of the run, and with outages.
    """
    system, horizon, carrier = part.window.system, part.window.horizon, response.network.carrier
    events = branch_states(system.scenario.events, system.clock, system.networks)
    branches = sorted({branch for network, branch, *_ in events if network == carrier})
    # A drive can stop for many reasons.
    branches += map(stopped, response.network.drives if system.scenario.events else ())
    regimes = [frozenset[str](), *(frozenset({branch}) for branch in branches)]
    steps = horizon + max(_arrival_steps(response, out, horizon) for out in regimes)
    gains_for = lru_cache(maxsize=2)(lambda outages, first: response.gains(outages, horizon, first))

    def outages(seen: Observation) -> tuple[frozenset[str], ...]:
        met = seen.verdict.outages.get(carrier, frozenset())
        return tuple(announcements(system).outages(carrier, seen, met, ahead) for ahead in range(steps))

    def gains(seen: Observation) -> Array:
        is_first = response.network.water_c(seen.states[part.name]) is None
        return np.asarray(gains_for(outages(seen), is_first)[varies])

    def unforced(seen: Observation) -> Array:
        given = response.network.supply_temperature_c
        supply_c = float(seen.forecast[given.key][0]) if isinstance(given, Series) else given
        return response.unforced(seen.states[part.name], outages(seen), supply_c).ravel()

    usual, first = (gains_for((regimes[0],) * steps, is_first) for is_first in (False, True))
    varies = np.abs(first - usual) > _NEGLIGIBLE
    if branches:
        lags = np.minimum(np.arange(steps), horizon - 1)[:, None] - np.arange(horizon)
        is_delayed = response.network.settings.transport_delay is not None
        varies |= ((lags >= 0) if is_delayed else (lags == 0))[:, None, :, None]
    coefficients = usual.astype(object)
    for place, parameter in zip(
        np.argwhere(varies), part.vector(gains, int(varies.sum())) if varies.any() else (), strict=True
    ):
        coefficients[tuple(place)] = parameter
    counts = varies | (np.abs(usual) > _NEGLIGIBLE)
    constants = iter(part.vector(unforced, steps * usual.shape[1]))
    return [
        [
            next(constants)
            + sum(
                coefficients[t, output, earlier, column] * inputs[column][earlier]
                for earlier, column in np.argwhere(counts[t, output]).tolist()
            )
            for output in range(usual.shape[1])
        ]
        for t in range(steps)
    ]


def _arrival_steps(response: Response, outages: frozenset[str], horizon: int) -> int:
    """How long a change of the supply temperature takes to arrive, up to one horizon."""
    rises = response.gains([outages] * 2 * horizon, 1)[:, 1:-1, 0, response.supply_input]
    arrived = np.abs(rises).sum(axis=1)
    return min(int(np.argmax(arrived >= _ARRIVED * arrived[-1])), horizon)
