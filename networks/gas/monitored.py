"""What is measured and set in a gas net, its limits, and the nodes of its devices."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from networks.base import MonitoredQuantity, Port
from networks.elements import element_names, find_element
from networks.gas.hydraulics import GasHydraulics
from scenarios.core.clock import Array
from scenarios.core.errors import Problem
from scenarios.core.notices import Minor, notify
from scenarios.grids.gas import GasSettings

PRESSURE = "junction_pressure_bar"
VELOCITY = "pipe_velocity_m_per_s"
MASS_FLOW = "pipe_flow_kg_per_s"
HYDROGEN_SHARE = "junction_hydrogen_share"
# With linepack, the pressure of the first feed station, which the plant keeps within its range.
STATION_PRESSURE = "station_pressure_bar"
# The controls: the power into the pipes, or else what they are to hold at the end of the step.
LINEPACK, LEVEL = "linepack_kw", "linepack_kwh"


def place(
    net: Any,
    intact: GasHydraulics,
    carrier: str,
    ports: Mapping[str, Port],
    blends: bool,
    problems: list[Problem],
) -> dict[str, int]:
    """The node of each device that is not at the slack. Where hydrogen `blends` in, also of those that are."""
    nodes = {}
    for name, port in ports.items():
        if port.node is None:
            if blends and port.device and not port.device.takes_remainder:
                nodes[name] = int(intact.stations[0])
            continue
        try:
            nodes[name] = int(intact.node_of[find_element("junction", net.junction, port.node)])
            if not intact.supplied[nodes[name]]:
                junction = element_names("junction", net.junction)[nodes[name]]
                raise ValueError(f"{junction} has no path to a feed station. Choose another.")
        except ValueError as error:
            fault = str(error).replace("there is no", f"the {carrier} network has no")
            problems.append(Problem(fault, ("devices", name, "at", carrier)))
    return nodes


def monitor_quantities(
    net: Any,
    intact: GasHydraulics,
    carrier: str,
    settings: GasSettings,
    blends: bool,
    problems: list[Problem],
) -> dict[str, MonitoredQuantity]:
    limits, key = settings.limits, ("networks", carrier)
    junctions, pipes = (element_names(table, net[table]) for table in ("junction", "pipe"))

    def limit(table: str, column: str, given: float | None) -> Array:
        own = net[table].get(column, np.nan) if given is None else given
        return np.full(len(net[table]), own, dtype=float)

    # A pressure below the air's is a violation even where no limit is given.
    lower = np.fmax(limit("junction", "min_p_bar", limits.min_pressure_bar), 0.0)
    upper = limit("junction", "max_p_bar", limits.max_pressure_bar)
    most_hydrogen = np.full(len(junctions), np.nan)
    for junction, own in settings.junctions.items():
        # A key that comes from the command line is always a string.
        numbered = str(junction).isdecimal() and int(junction) in net.junction.index
        try:
            node = intact.node_of[
                find_element("junction", net.junction, int(junction) if numbered else junction)
            ]
        except ValueError as error:
            problems.append(Problem(str(error), (*key, "junctions", junction)))
            continue
        lower[node] = lower[node] if own.min_pressure_bar is None else own.min_pressure_bar
        upper[node] = upper[node] if own.max_pressure_bar is None else own.max_pressure_bar
        if own.max_hydrogen_share is not None:
            most_hydrogen[node] = own.max_hydrogen_share
            if not blends:
                message = Minor(f"It has no effect, since no hydrogen_injection feeds {carrier}.")
                notify(message, ("junctions", junction, "max_hydrogen_share"))
    for node in np.flatnonzero(lower >= upper)[:1]:
        fault = f"{junctions[node]} must stay above {lower[node]:g} and below {upper[node]:g} bar."
        problems.append(Problem(f"{fault} Change one of these limits.", key))
    none = np.full(len(pipes), np.nan)
    fastest = limit("pipe", "max_v_m_per_s", limits.max_velocity_m_per_s)
    quantities = {
        PRESSURE: MonitoredQuantity("pressure_bar", junctions, lower, upper),
        VELOCITY: MonitoredQuantity("velocity_m_per_s", pipes, none, fastest),
        MASS_FLOW: MonitoredQuantity("mass_flow_kg_per_s", pipes, none, none),
    }
    if blends:
        quantities[HYDROGEN_SHARE] = MonitoredQuantity(
            "hydrogen_share", junctions, most_hydrogen * np.nan, most_hydrogen
        )
    return quantities
