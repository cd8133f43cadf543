"""The voltages that generators and slacks hold, as setpoints of the scenario's controller."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from networks.base import MonitoredQuantity
from networks.power.tables.switching import Change
from networks.power.tables.units import HeldBus
from scenarios.core.clock import Array
from scenarios.messages import State


class HeldVoltages:
    """Each setpoint is a number in the state, named such as `bus 4.voltage_pu`. Without a new one, it stays."""

    def __init__(self, net: Any, held: Collection[HeldBus], buses: MonitoredQuantity) -> None:
        self.rows = net.bus.index.get_indexer([one.bus for one in held])
        names = [buses.elements[row] for row in self.rows]
        self.controls = {
            f"{name}.voltage_pu": (float(buses.lower[row]), float(buses.upper[row]))
            for name, row in zip(names, self.rows, strict=True)
        }
        self._units = [one.units for one in held]
        self.saved_pu = np.array([one.voltage_pu for one in held], float)
        limits_kvar = 1000 * np.array([one.reactive_limits_mvar for one in held], float).reshape(-1, 2)
        # The reactive power of all units at each of these buses.
        self.reactive_power = MonitoredQuantity("reactive_kvar", names, *limits_kvar.T)

    def setpoints_pu(self, state: State, asked: Mapping[str, float]) -> list[float]:
        """What is asked for, within each bus's band."""
        return [
            min(max(asked[name], low), high) if name in asked else state.get(name, saved)
            for (name, (low, high)), saved in zip(self.controls.items(), self.saved_pu.tolist(), strict=True)
        ]

    def changes(self, state: State) -> list[Change]:
        """What these setpoints are in the net's tables."""
        found = zip(self._units, self.setpoints_pu(state, {}), strict=True)
        return [(table, index, "vm_pu", voltage_pu) for units, voltage_pu in found for table, index in units]

    def state(self, setpoints_pu: Array) -> dict[str, float]:
        return dict(zip(self.controls, setpoints_pu.tolist(), strict=True))
