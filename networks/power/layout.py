"""A drawing of a pandapower net."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from networks.base import NetworkLayout
from networks.elements import geodata, positions
from networks.power.tables.preparation import slack_buses
from networks.power.tables.switching import Branches

_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "trafo3w": ("hv_bus", "mv_bus")}


def draw(net: Any, buses: Sequence[str], branches: Branches, rows: Mapping[str, int]) -> NetworkLayout:
    """`rows` has each device's row in the table of buses."""
    names: dict[Any, str] = dict(zip(net.bus.index, buses, strict=True))
    ends = {
        name: tuple(net[table].at[index, end] for end in _ENDS[table])
        for name, (table, index) in branches.places.items()
        if table in _ENDS and net[table].in_service.at[index]
    }
    ends |= {
        f"trafo3w {row.Index} (low voltage)": (row.hv_bus, row.lv_bus) for row in net.trafo3w.itertuples()
    }
    ends |= {f"impedance {row.Index}": (row.from_bus, row.to_bus) for row in net.impedance.itertuples()}
    couplers = net.switch[(net.switch.et == "b") & net.switch.closed]
    ends |= {branches.names["switch", row.Index]: (row.bus, row.element) for row in couplers.itertuples()}
    drawn = {name: (names[start], names[end]) for name, (start, end) in ends.items()}
    known = {names[bus]: point for bus, point in geodata(net, "bus").items() if bus in names}
    nodes = positions(list(buses), drawn.values(), known, [names[bus] for bus in slack_buses(net)])
    return NetworkLayout(nodes, drawn, {device: buses[row] for device, row in rows.items()})
