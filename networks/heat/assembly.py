"""Attach the devices to a loaded net, and settle its nominal temperatures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandapipes

from networks.base import Port
from networks.heat.sides import Sides
from networks.heat.sources import ZERO_C_K, in_service, slack_pump
from networks.heat.stations import ROOM_C
from scenarios.core.errors import InputError, KeyPath, Problem, suggest
from scenarios.grids.heat import HeatNetworkSettings

ASSUMED_DROP_K = 30.0


def nominal_temperatures(net: Any, settings: HeatNetworkSettings, key: KeyPath) -> tuple[float, float]:
    """Supply and return. A net that names no return temperature is taken to cool its water by 30 K."""
    table, index = slack_pump(net)
    supply_c = round(float(net[table].at[index, "t_flow_k"]) - ZERO_C_K, 9)
    own_c = np.array(in_service(net, "heat_consumer").get("treturn_k", []), dtype=float) - ZERO_C_K
    own_c = own_c[~np.isnan(own_c)]
    if settings.return_temperature_c is not None:
        return_c = settings.return_temperature_c
    elif settings.temperature_drop_k is not None:
        return_c = supply_c - settings.temperature_drop_k
    else:
        return_c = (
            float(own_c.mean()) if len(own_c) else max(supply_c - ASSUMED_DROP_K, min(ROOM_C, supply_c / 2))
        )
    warmest_c = max([return_c, *own_c])
    if not warmest_c + 1 <= supply_c <= 200:
        message = (
            f"the supply is at {supply_c:g} °C and the return at {warmest_c:g} °C. "
            "The supply must be at least 1 K warmer, and at most 200 °C."
        )
        raise InputError(Problem(message, (*key, "supply_temperature")))
    if return_c < 0:
        message = f"the water would return at {return_c:g} °C. Give a smaller drop."
        raise InputError(Problem(message, (*key, "temperature_drop")))
    if (hottest_c := settings.limits.max_supply_temperature_c) is not None and hottest_c < supply_c:
        message = f"it is below the supply temperature of {supply_c:g} °C. Raise it, or lower that."
        raise InputError(Problem(message, (*key, "limits", "max_supply_temperature")))
    if (coldest_c := settings.limits.min_supply_temperature_c) and coldest_c > (hottest_c or supply_c):
        message = f"it is above the supply temperature of {supply_c:g} °C. Lower it, or raise that."
        raise InputError(Problem(message, (*key, "limits", "min_supply_temperature")))
    return supply_c, return_c


def attach(
    net: Any, sides: Sides, carrier: str, settings: HeatNetworkSettings, ports: Mapping[str, Port]
) -> dict[str, int]:
    """Add a branch from supply to return for each device away from the slack. Gives each device's junction."""
    problems, junctions = [], {}
    for name, port in ports.items():
        try:
            supply, back = (sides.slack, -1) if port.node is None else sides.pair(port.node)
        except ValueError as error:
            problems.append(Problem(f"in the {carrier} network, {error}", ("devices", name, "at", carrier)))
            continue
        junctions[name] = supply
        if supply != sides.slack:
            pandapipes.create_heat_consumer(
                net, supply, back, qext_w=0, controlled_mdot_kg_per_s=1, name=name
            )
    placed = [name for name in ports if junctions.get(name) != sides.slack]
    if problems := problems + _flow_problems(settings, placed, ("networks", carrier)):
        raise InputError(problems)
    return junctions


def _flow_problems(settings: HeatNetworkSettings, placed: list[str], key: KeyPath) -> list[Problem]:
    given = {
        "consumer_flows": settings.consumer_flows_kg_per_s,
        "producer_flows": settings.producer_flows_kg_per_s,
        "min_flow": settings.min_flow_kg_per_s,
    }
    problems = [
        Problem(f"no such device is placed away from the slack. {suggest(name, placed)}", (*key, entry, name))
        for entry, flows in given.items()
        for name in flows
        if name not in placed
    ]
    if settings.flow == "constant":
        problems += [
            Problem(
                f'at constant flow, "{name}" needs its flow here or under producer_flows, '
                f"such as {{{name}: 2 kg/s}}.",
                (*key, "consumer_flows"),
            )
            for name in placed
            if not any(name in flows for flows in given.values())
        ]
    return problems


def prepare(net: Any, sides: Sides, settings: HeatNetworkSettings, supply_c: float, return_c: float) -> None:
    """Set each side's nominal temperature, and cut the pipes into sections where water takes time."""
    on_supply = net.junction.index.isin(sides.supply)
    net.junction["tfluid_k"] = np.where(on_supply, supply_c, return_c) + ZERO_C_K
    net.pipe["sections"] = 1
    if delay := settings.transport_delay:
        sections = np.ceil(net.pipe["length_km"] * 1e3 / delay.section_length_m - 1e-9)
        net.pipe["sections"] = sections.clip(lower=1).astype(int)
