"""The branches of a gas net by name, and its drawing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from networks.base import NetworkLayout
from networks.elements import element_names, find_element, geodata, positions
from scenarios.core.errors import suggest

_BRANCH_TABLES = ("pipe", "valve", "compressor", "pump", "press_control", "flow_control")


def branches(net: Any) -> dict[str, tuple[str, int]]:
    """By full name, each branch's table and index."""
    return {
        name: (table, int(index))
        for table in _BRANCH_TABLES
        if table in net
        for name, index in zip(element_names(table, net[table]), net[table].index, strict=True)
    }


def find_branch(net: Any, name: str | int) -> str:
    """The full name of a branch. A number is the index of a pipe."""
    named = branches(net)
    if name in named:
        return str(name)
    known = {place: full for full, place in named.items()}
    tables = [table for table in _BRANCH_TABLES if table in net and len(net[table])]
    if isinstance(name, int):
        return known["pipe", find_element("pipe", net.pipe, name)]
    for table in tables:
        if name in set(net[table]["name"]) or name.startswith(f"{table} "):
            return known[table, find_element(table, net[table], name)]
    hint = suggest(name, [full.partition(" ")[2] for full in named])
    raise ValueError(f'there is no pipe, valve or compressor "{name}". {hint}')


def layout(net: Any, nodes: Mapping[str, int], first_station: int) -> NetworkLayout:
    """A drawing of the net, with each device at its node."""
    junctions, named = element_names("junction", net.junction), branches(net)
    names = dict(zip(net.junction.index, junctions, strict=True))
    ends = {}
    for name, (table, index) in named.items():
        columns = ("junction", "element") if table == "valve" else ("from_junction", "to_junction")
        # A valve on a pipe's end joins no two junctions.
        if table != "valve" or net.valve.at[index, "et"] == "ju":
            start, end = (names[net[table].at[index, column]] for column in columns)
            ends[name] = (start, end)
    known = {names[index]: xy for index, xy in geodata(net, "junction").items() if index in names}
    slack = junctions[first_station]
    devices = {name: junctions[node] for name, node in nodes.items()}
    return NetworkLayout(positions(junctions, ends.values(), known, [slack]), ends, devices)
