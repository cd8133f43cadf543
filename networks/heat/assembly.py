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
from scenarios.series.water import HeatingCurve, span_c

ASSUMED_DROP_K = 30.0


def nominal_temperatures(net: Any, settings: HeatNetworkSettings, key: KeyPath) -> tuple[float, float]:
    """Supply and return. A net that names no return temperature is taken to cool its water by 30 K.

    The nominal supply temperature of a heating curve is the middle of its range.
    """
    table, index = slack_pump(net)
    supply_c = round(float(net[table].at[index, "t_flow_k"]) - ZERO_C_K, 9)
    curve = settings.supply_temperature_c
    lowest_c, highest_c = span_c(curve if isinstance(curve, HeatingCurve) else supply_c)
    own_c = np.array(in_service(net, "heat_consumer").get("treturn_k", []), dtype=float) - ZERO_C_K
    own_c = own_c[~np.isnan(own_c)]
    if settings.return_temperature_c is not None:
        return_c = settings.return_temperature_c
    elif settings.temperature_drop_k is not None:
        return_c = lowest_c - settings.temperature_drop_k
    else:
        return_c = (
            float(own_c.mean()) if len(own_c) else max(lowest_c - ASSUMED_DROP_K, min(ROOM_C, lowest_c / 2))
        )
    warmest_c = max([return_c, *own_c])
    if not warmest_c + 1 <= lowest_c <= 200:
        message = (
            f"the supply is at {lowest_c:g} °C and the return at {warmest_c:g} °C. "
            "The supply must be at least 1 K warmer, and at most 200 °C."
        )
        raise InputError(Problem(message, (*key, "supply_temperature")))
    if return_c < 0:
        message = f"the water would return at {return_c:g} °C. Give a smaller drop."
        raise InputError(Problem(message, (*key, "temperature_drop")))
    if (hottest_c := settings.limits.max_supply_temperature_c) is not None and hottest_c < highest_c:
        message = f"it is below the supply temperature of {highest_c:g} °C. Raise it, or lower that."
        raise InputError(Problem(message, (*key, "limits", "max_supply_temperature")))
    if (coldest_c := settings.limits.min_supply_temperature_c) and coldest_c > (hottest_c or lowest_c):
        message = f"it is above the supply temperature of {lowest_c:g} °C. Lower it, or raise that."
        raise InputError(Problem(message, (*key, "limits", "min_supply_temperature")))
    return supply_c, return_c


def attach(
    net: Any, sides: Sides, carrier: str, settings: HeatNetworkSettings, ports: Mapping[str, Port]
) -> dict[str, int]:
    """Add a branch from supply to return for each device that needs one. Gives each device's junction."""
    problems, junctions = [], {}
    for name, port in ports.items():
        try:
            supply, back = (sides.slack, sides.slack_return) if port.node is None else sides.pair(port.node)
        except ValueError as error:
            problems.append(Problem(f"in the {carrier} network, {error}", ("devices", name, "at", carrier)))
            continue
        junctions[name] = supply
        if has_station(port, supply == sides.slack):
            pandapipes.create_heat_consumer(
                net, supply, back, qext_w=0, controlled_mdot_kg_per_s=1, name=name
            )
    placed = [name for name, port in ports.items() if has_station(port, junctions.get(name) == sides.slack)]
    if settings.flow == "constant":
        message = (
            "at constant flow it follows from the device's heat and its flow. Remove it, or `flow: constant`."
        )
        problems += [
            Problem(message, ("devices", name, "feed_temperature")) for name in feed_temperatures(ports)
        ]
    if problems := problems or _flow_problems(settings, placed, ("networks", carrier)):
        raise InputError(problems)
    return junctions


def has_station(port: Port, is_at_slack: bool) -> bool:
    """Devices at the slack share its pump, unless they feed at a temperature of their own."""
    return not is_at_slack or bool(port.device and port.device.feed_temperature_c is not None)


def feed_temperatures(ports: Mapping[str, Port]) -> dict[str, float | HeatingCurve]:
    """Of the devices that have one."""
    stated = {name: port.device.feed_temperature_c for name, port in ports.items() if port.device}
    return {name: feed_c for name, feed_c in stated.items() if feed_c is not None}


def check_feed_temperatures(
    ports: Mapping[str, Port], settings: HeatNetworkSettings, return_c: float
) -> None:
    """Each must lie above the return temperature, and within the limit."""
    problems, limit_c = [], settings.limits.max_supply_temperature_c
    for name, feed_c in feed_temperatures(ports).items():
        (lowest_c, highest_c), key = span_c(feed_c), ("devices", name, "feed_temperature")
        if lowest_c < return_c + 1:
            message = f"it is {lowest_c:g} °C, but the return is at {return_c:g} °C. It must be at least 1 K warmer."
            problems.append(Problem(message, key))
        elif limit_c is not None and highest_c > limit_c:
            message = f"it is above the network's max_supply_temperature of {limit_c:g} °C. Lower it, or raise that."
            problems.append(Problem(message, key))
    if problems:
        raise InputError(problems)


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
