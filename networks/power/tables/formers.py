"""Prepare a net for the devices that can be the slack of an island."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandapower

from networks.base import Port
from networks.power.tables.preparation import in_service
from networks.power.tables.switching import Change
from networks.power.tables.units import FORMS_GRID, joined_buses
from scenarios.core.notices import Minor, some

# A table and an index in it.
Unit = tuple[str, int]


def prepare_formers(
    net: Any, ports: Mapping[str, Port], buses: Mapping[str, int], further_slacks: Mapping[str, Unit]
) -> tuple[dict[str, Change], list[str]]:
    """By grid-forming device, the largest first, the change that makes its bus a slack; and notices.

    `further_slacks` has the slacks after the first that a device stands for. Two slacks in one part of a net share
    its load by their angles, whatever their devices can give. So each of these forms a grid only where it is alone.
    """
    joined = joined_buses(net)
    placed = sorted(
        (name for name, port in ports.items() if port.node is not None), key=lambda n: -_size(ports[n])
    )
    at_slacks = _at_slack_generators(net, {name: ports[name] for name in placed}, buses, joined)
    standing = {name: unit for name, unit in at_slacks.items() if unit not in further_slacks.values()}
    changes: dict[str, Change] = {}
    for name, (table, index) in standing.items():
        if (
            ports[name].voltage_pu is None
        ):  # nothing says that the device holds its bus while the grid is there
            net.gen.at[index, "in_service"], changes[name] = False, (table, index, "in_service", True)
    standing |= further_slacks
    for name in (name for name in standing if name not in changes):
        _make_generator(net, *standing[name])
    for name in (name for name in placed if name not in changes):
        if name in standing or ((device := ports[name].device) and device.grid_forming):
            generators = in_service(net, "gen")
            if len(beside := generators.index[generators.bus.map(joined) == joined[buses[name]]]):
                changes[name] = "gen", int(beside[0]), "slack", True
            else:
                index = pandapower.create_gen(net, buses[name], 0.0, slack=True, in_service=False, name=name)
                changes[name] = "gen", int(index), "in_service", True
    if changes:  # as objects, since pandapower adds no row to a table with a further column of booleans
        net.gen[FORMS_GRID] = net.gen.index.isin([change[1] for change in changes.values()]).astype(object)
    notices: list[str] = [
        Minor(
            f"{name} gives the power of the slack {table} {index}. That is a slack only while its island "
            "has no other."
        )
        for name, (table, index) in standing.items()
    ]
    if loose := [
        n for n, port in ports.items() if port.node is None and port.device and port.device.grid_forming
    ]:
        notices.append(
            f"grid_forming has no effect for {some(loose)}, which sits at the slack. Give it a bus."
        )
    return {name: changes[name] for name in placed if name in changes}, notices


def _size(port: Port) -> float:
    return port.device.ratings().get("kW", 0.0) if port.device else 0.0


def _at_slack_generators(
    net: Any, ports: Mapping[str, Port], buses: Mapping[str, int], joined: Mapping[int, int]
) -> dict[str, Unit]:
    """Beside an external grid: each slack generator at whose bus a dispatchable device sits, and no supply."""
    generators, found = in_service(net, "gen"), {}
    for index, bus in (
        generators.bus[generators.slack.astype(bool)].items() if len(in_service(net, "ext_grid")) else ()
    ):
        there = {
            n: port.device for n, port in ports.items() if port.device and joined[buses[n]] == joined[bus]
        }
        able: Sequence[str] = [n for n, one in there.items() if one.balancing_rank("electricity") is not None]
        if able and not any(one.takes_remainder for one in there.values()):
            found[able[0]] = "gen", int(index)
    return found


def _make_generator(net: Any, table: str, index: int) -> None:
    """Turn a slack into a generator that holds the same voltage, and gives no active power of its own."""
    if table == "gen":
        net.gen.at[index, "slack"], net.gen.at[index, "p_mw"] = False, 0.0
        return
    row = net.ext_grid.loc[index]
    limits = {name: row[name] for name in ("min_q_mvar", "max_q_mvar") if name in row}
    pandapower.create_gen(net, row.bus, 0.0, row.vm_pu, name=f"ext_grid {index}", **limits)
    net.ext_grid.at[index, "in_service"] = False
