"""The generating units of a net that hold a voltage, and the reactive ranges that they share."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import networkx
import numpy as np
import pandapower
from pandapower.topology import unsupplied_buses

from networks.power.tables.preparation import in_service, slack_buses

# A column of the generators: whether one becomes the slack where its part of the net has none.
FORMS_GRID = "forms_grid"
_LIMITS = ["min_q_mvar", "max_q_mvar"]
# Converters write 10⁹ Mvar for no limit.
_NO_LIMIT_MVAR = 1e8


class HeldBus(NamedTuple):
    """A bus whose voltage is held, with the sum of its units' limits (NaN for none)."""

    bus: int
    voltage_pu: float
    reactive_limits_mvar: tuple[float, float]
    # The table and index of each unit.
    units: list[tuple[str, int]]


def joined_buses(net: Any) -> dict[int, int]:
    """For each bus, the lowest of the buses that closed switches without impedance join to it."""
    switches = net.switch
    switches = switches[(switches.et == "b") & switches.closed & ~(switches.z_ohm.astype(float) > 0)]
    graph = networkx.Graph(zip(switches.bus, switches.element, strict=True))
    graph.remove_nodes_from(net.bus.index[~net.bus.in_service.astype(bool)])
    groups = networkx.connected_components(graph)
    return {bus: bus for bus in net.bus.index} | {bus: min(group) for group in groups for bus in group}


def held_buses(net: Any, without: Collection[int] = ()) -> list[HeldBus]:
    """The live buses with a generator or a slack, in the order of the buses. Joined buses count once."""
    formers = net.gen.bus[net.gen[FORMS_GRID].eq(True)] if FORMS_GRID in net.gen else ()
    joined, dead = joined_buses(net), unsupplied_buses(net, slacks={*slack_buses(net), *formers})
    # The ends of a DC link hold their own voltages.
    links = net.dcline[net.dcline.in_service.astype(bool)]
    left_out = {joined[bus] for bus in (*without, *dead, *links.from_bus, *links.to_bus)}
    units: dict[int, list[tuple[str, int]]] = {}
    for table in ("ext_grid", "gen"):
        for index, bus in in_service(net, table).bus.items():
            if joined[bus] not in left_out:
                units.setdefault(joined[bus], []).append((table, index))
    found = []
    for at_bus in units.values():
        low, high = sum(_limits_mvar(net, *unit) for unit in at_bus)  # type: ignore[misc]
        first = net[at_bus[0][0]].loc[at_bus[0][1]]
        found.append(HeldBus(int(first.bus), float(first.vm_pu), (low, high), at_bus))
    return sorted(found, key=lambda one: one.bus)


def _limits_mvar(net: Any, table: str, index: int) -> Any:
    limits = np.array(
        [net[table].at[index, name] if name in net[table] else np.nan for name in _LIMITS], float
    )
    return np.where(np.abs(limits) < _NO_LIMIT_MVAR, limits, np.nan)


def pool_reactive_ranges(net: Any, without: Collection[int], hold_own_bus: bool) -> None:
    """Let each `sgen` with a reactive range help to hold its bus, in place of giving its saved reactive power.

    MATPOWER's further units at a bus are such elements. Each gets a generator without active power beside it.
    With `hold_own_bus`, so does one at a bus whose voltage nothing holds yet.
    """
    joined = joined_buses(net)
    voltages_pu = {joined[one.bus]: one.voltage_pu for one in held_buses(net)}
    rows = in_service(net, "sgen").reindex(columns=["bus", *_LIMITS])
    rows = rows[rows[_LIMITS].notna().all(axis=1) & ~rows.index.isin(without)]
    if not hold_own_bus:
        rows = rows[rows.bus.map(joined).isin(voltages_pu)]
    if len(rows):
        held_pu = [voltages_pu.get(joined[bus], 1.0) for bus in rows.bus]
        limits = {name: rows[name].to_numpy(float) for name in _LIMITS}
        added = pandapower.create_gens(net, rows.bus.to_numpy(), 0.0, held_pu, **limits)
        net.gen.loc[added, "name"] = [f"reactive range of sgen {index}" for index in rows.index]
        net.sgen.loc[rows.index, "q_mvar"] = 0.0
