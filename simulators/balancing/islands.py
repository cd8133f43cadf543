"""Balance each island of a network by itself, and then all the rest.

The grid-forming device takes its island's remainder first. The island's other devices follow in their usual order.
What is still missing is shed in that island alone.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping
from dataclasses import replace

from scenarios.messages import Setpoint, State
from simulators.balancing.balancer import Balancer
from simulators.balancing.dispatch import CarrierMembers, Followed
from simulators.balancing.state import Balanced, Overhead
from simulators.devices.base import Moment


def balance_with_islands(
    balancer: Balancer,
    carrier: str,
    states: Mapping[str, State],
    requested: Mapping[str, Setpoint],
    now: Moment,
    availability: Mapping[str, float],
    overheads: Mapping[str, Overhead],
) -> Balanced:
    """As `Balancer.balance`, where the overhead of this carrier has islands."""
    rest, setpoints, members = overheads[carrier], dict(requested), set(balancer.moves.users[carrier])
    # The islands' devices stay as they were balanced. The next balances see what they draw of other carriers.
    settled: Followed = {}
    islands: list[tuple[Collection[str], Balanced]] = []
    for former, (devices, own) in rest.islands.items():
        alone = {name: values for name, values in setpoints.items() if name != f"carriers.{carrier}"}
        found = _within(balancer, carrier, devices, former).balance(
            states, alone, now, availability, {**overheads, carrier: own}, dict(settled)
        )
        for name in (name for name in devices if not balancer.devices[name].is_demand):
            setpoints[name] = {**setpoints.get(name, {}), **found.devices[name].delivered}
            settled[name, availability.get(name, 1.0)] = states[name], found.devices[name]
        islands.append((devices, found))
        members -= devices
        rest = replace(
            rest,
            own_loads_kw=rest.own_loads_kw - own.own_loads_kw,
            sheddable_kw=rest.sheddable_kw - own.sheddable_kw,
        )
    whole = _within(balancer, carrier, members).balance(
        states, setpoints, now, availability, {**overheads, carrier: rest}, settled
    )
    for names, found in islands:
        whole = _joined(whole, found, carrier, {name: balancer.devices[name].is_demand for name in names})
    return whole


def _within(balancer: Balancer, carrier: str, names: Collection[str], first: str | None = None) -> Balancer:
    """A balancer in which only these devices use the carrier. Its other devices are not moved for any carrier."""
    part = copy.copy(balancer)
    part.moves = moves = copy.copy(balancer.moves)
    others = set(moves.users[carrier]) - set(names)
    moves.users = {**moves.users, carrier: [name for name in moves.users[carrier] if name in names]}
    moves.supplies = {c: [name for name in own if name not in others] for c, own in moves.supplies.items()}
    moves.listed = {c: [name for name in own if name not in others] for c, own in moves.listed.items()}
    if first and first not in moves.supplies[carrier]:
        moves.listed[carrier] = list(dict.fromkeys([first, *moves.listed[carrier]]))
    part.members = CarrierMembers(balancer.members.devices, balancer.members.physics, moves.users)
    return part


def _joined(whole: Balanced, island: Balanced, carrier: str, is_demand: Mapping[str, bool]) -> Balanced:
    """Add an island's balance. A device that has lost its fuel to the rest since then leaves a shortage there."""
    lost_kw = sum(
        island.devices[name].flows_kw[carrier] - whole.devices[name].flows_kw[carrier] for name in is_demand
    )
    unserved_kw = whole.unserved_kw[carrier] + island.unserved_kw[carrier] + max(lost_kw, 0.0)
    dumped_kw = whole.dumped_kw[carrier] + island.dumped_kw[carrier] + max(-lost_kw, 0.0)
    return replace(
        whole,
        devices={
            **whole.devices,
            **{name: island.devices[name] for name, demand in is_demand.items() if demand},
        },
        unserved_kw={**whole.unserved_kw, carrier: unserved_kw},
        dumped_kw={**whole.dumped_kw, carrier: dumped_kw},
        island_shares={
            **whole.island_shares,
            **{(name, carrier): island.served_share[carrier] for name in is_demand},
        },
    )
