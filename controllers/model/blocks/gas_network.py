"""A gas or hydrogen network in the MILP: Weymouth's limits on pressure and velocity, and linepack.

With the pressures eliminated, each limit is a few rows over the injections and the linepack. The rows are
given as cuts, so that a window holds only those that can bind, and pandapipes' verdicts can correct them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, cast

from controllers.model.aims import MOVE, at_the_end, forbid, value_the_end
from controllers.model.blocks.base import build_network
from controllers.model.cuts import Cut, Inputs, planning_cuts
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from networks.base import Network
from scenarios.grids.gas import GasSettings
from scenarios.terminal_value import ValuedStore

if TYPE_CHECKING:
    from networks.gas.network import GasNetwork


@planning_cuts.register
def _weymouth(settings: GasSettings, network: Network, inputs: Inputs) -> list[Cut]:
    """Σ a[device]·injection[device, t] + b·own_loads[t] + c·gain[t] + d·level[t] ≤ bound"""
    if not inputs.decided.any():
        return []
    cuts = (inputs.tangent(plane, -1) for plane in cast("GasNetwork", network).envelope.planes)
    return [replace(cut, stands_for=frozenset({cut.limit})) for cut in cuts if cut]


@build_network.register
def _linepack(settings: GasSettings, network: Network, part: Part) -> None:
    """level[t] = level[t−1] + gain[t]·Δt,   floor ≤ level[t] ≤ each ceiling(injections[t], own_loads[t], gain[t])

    The ceilings are what the pipes hold with the feed stations at their highest pressure.
    """
    if settings.linepack is None:
        return
    window, envelope = part.window, cast("GasNetwork", network).envelope
    gain_key, level_key = network.controls
    target_kwh = network.initial_state()[level_key]
    full_kwh = max([target_kwh, *(ceiling.kwh for ceiling in envelope.ceilings[:1])])
    low = part.scalar(lambda seen: min(seen.states[part.name][level_key], envelope.floor_kwh))
    high = part.scalar(lambda seen: max(seen.states[part.name][level_key], full_kwh))
    level = part.var(level_key, low, high)
    gain = part.var(gain_key, (low - high) / part.hours, (high - low) / part.hours)
    before = [part.state(level_key), *level]
    part.rows("content", lambda t: level[t] == before[t] + part.hours * gain[t])

    inputs = [
        *(window.flows[network.carrier][name] for name in network.placed),
        part.series(settings.own_loads),
        gain,
    ]
    excess = part.var("excess_kwh")
    for number, ceiling in enumerate(envelope.ceilings):
        slopes = ceiling.slopes.tolist()
        room = [
            ceiling.kwh + sum(slope * x[t] for slope, x in zip(slopes, inputs, strict=True)) - level[t]
            for t in part.steps
        ]
        part.rows(
            f"ceiling_{number}", [kwh + over >= 0 for kwh, over in zip(room, excess, strict=True)].__getitem__
        )
    # Before shedding, so that no peak is met from gas that the pipes cannot hold.
    forbid(part, Rank.PHYSICS, sum(excess))

    _return_to(target_kwh, level, network.carrier, part)
    part.flow(network.carrier, lambda t: -gain[t])
    part.setpoint(gain_key, gain)
    part.setpoint(level_key, level)


def _return_to(target_kwh: float, level: list[Expression], carrier: str, part: Part) -> None:
    """Under load the pipes hold less, so the target is soft. Linepack strays from it only for a reason."""
    straying = part.var("straying_kwh")
    part.rows("strays_up", lambda t: level[t] - target_kwh <= straying[t])
    part.rows("strays_down", lambda t: target_kwh - level[t] <= straying[t])
    part.window.ties.append(MOVE * sum(straying))
    value_the_end(
        part, ValuedStore.in_pipes(carrier), at_the_end(part, level) - target_kwh, keeps_surplus=False
    )
