"""Decide which voltages are setpoints, and what each entry of a point of the flow stands for."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from networks.base import MonitoredQuantity, Port
from networks.power.control.voltages import HeldVoltages
from networks.power.flow.topology import Columns
from networks.power.loading.controllable import device_name
from networks.power.tables.own_power import OwnPower
from networks.power.tables.units import held_buses, pool_reactive_ranges
from scenarios.core.notices import Minor, some
from scenarios.grids.power import PowerSettings


def free_voltages(
    net: Any,
    settings: PowerSettings,
    placed: Mapping[str, Port],
    buses: Mapping[str, int],
    bands: MonitoredQuantity,
) -> tuple[HeldVoltages, list[str]]:
    """Pool the units' reactive ranges. Return the voltages that are setpoints, and notices."""
    free = "voltage" in settings.controllable
    own_limits = {name: port for name, port in placed.items() if port.reactive_power}
    if free or settings.is_matpower:
        without = [index for index in net.sgen.index if device_name("sgen", index) in own_limits]
        pool_reactive_ranges(net, without, hold_own_bus=free and settings.is_matpower)
    fixed = [name for name, port in own_limits.items() if free and port.voltage_pu is not None]
    notice = Minor(
        f"The voltage of {some(fixed)} stays as written. It is not a setpoint, because the device has "
        "reactive_power."
    )
    held = held_buses(net, [buses[name] for name in fixed]) if free else []
    return HeldVoltages(net, held, bands), [notice] if fixed else []


def describe_columns(
    placed: Mapping[str, Port],
    rows: Mapping[str, int],
    dispatched: Collection[str],
    voltages: HeldVoltages,
    own: OwnPower,
) -> Columns:
    """`rows` has each device's row in the table of buses. `dispatched` are those with a reactive setpoint."""
    powers = len(placed) + len(dispatched)
    pattern = np.zeros((len(own.pattern_kva), powers + len(voltages.controls)), complex)
    for column, (name, port) in enumerate(placed.items()):
        pattern[rows[name], column] = complex(1, math.sqrt(1 - port.power_factor**2) / port.power_factor)
    for column, name in enumerate(dispatched, len(placed)):
        pattern[rows[name], column] = 1j
    base_point = np.concatenate([np.zeros(powers), voltages.saved_pu, own.saved])
    return Columns(np.hstack([pattern, own.pattern_kva]), base_point, pattern.shape[1], voltages.rows)
