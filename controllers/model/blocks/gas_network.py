"""The linepack of a gas or hydrogen network in the MILP.

Successive linear programming adds the limits on pressure and velocity, and the range of the feed stations' pressure.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from controllers.model.aims import MOVE, at_the_end, value_the_end
from controllers.model.blocks.base import build_network
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from networks.base import Network
from scenarios.grids.gas import GasSettings
from scenarios.terminal_value import ValuedStore

if TYPE_CHECKING:
    from networks.gas.network import GasNetwork


@build_network.register
def _linepack(settings: GasSettings, network: Network, part: Part) -> None:
    """level[t] = level[t−1] + gain[t]·Δt"""
    if settings.linepack is None:
        return
    gain_key, level_key = network.controls
    # The pressures are the real bounds of the level. This one only keeps the variables finite.
    most_kwh = 2 * cast("GasNetwork", network).full_kwh
    level = part.var(level_key, 0, most_kwh)
    gain = part.var(gain_key, -most_kwh / part.hours, most_kwh / part.hours)
    before = [part.state(level_key), *level]
    part.rows("content", lambda t: level[t] == before[t] + part.hours * gain[t])
    _return_to(network.initial_state()[level_key], level, network.carrier, part)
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
