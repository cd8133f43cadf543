"""Read the monitored quantities of a gas net off a solution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from networks.base import MonitoredQuantity
from networks.gas.hydraulics import GasHydraulics, GasSolution
from networks.gas.monitored import MASS_FLOW, PRESSURE, VELOCITY
from networks.gas.regulators import Regulators
from scenarios.core.clock import Array, Indices


class GasInstruments:
    """They need only the net's shape, so those of the intact net serve every switching state."""

    def __init__(
        self,
        net: Any,
        intact: GasHydraulics,
        regulators: Regulators,
        quantities: Mapping[str, MonitoredQuantity],
    ) -> None:
        self.intact, self.regulators, self.monitored_quantities = intact, regulators, quantities
        self._junctions, self._sections = len(net.junction), intact.rows["pipe"]
        sections = net.pipe["sections"].to_numpy(int)
        self._first_sections = np.cumsum(sections) - sections

    def measure(self, solution: GasSolution | None) -> dict[str, Array]:
        """The value of each quantity. A pipe's velocity is its highest, at the end where pressure is lowest."""
        if solution is None:
            return {
                name: np.full(len(monitored.elements), np.nan)
                for name, monitored in self.monitored_quantities.items()
            }
        return {
            PRESSURE: solution.pressure_bar[: self._junctions],
            VELOCITY: self._fastest(solution)[2],
            MASS_FLOW: solution.flow_kg_per_s[self._sections[self._first_sections]],
            **self.regulators.read(solution.pressure_bar, solution.flow_kg_per_s),
        }

    def responses(self, solution: GasSolution, pressures: Array, flows: Array) -> dict[str, Array]:
        """The changes of the monitored quantities with limits, from those of pandapipes' nodes and branches."""
        hydraulics = self.intact
        branch, node, velocity = self._fastest(solution)
        density = hydraulics.density(solution.pressure_bar)[node]
        by_flow = np.copysign(1 / (density * hydraulics.area_m2[branch]), solution.flow_kg_per_s[branch])
        by_pressure = -velocity * hydraulics.density_slope(solution.pressure_bar)[node] / density
        return {
            PRESSURE: pressures[: self._junctions],
            VELOCITY: by_flow[:, None] * flows[branch] + by_pressure[:, None] * pressures[node],
            **self.regulators.read(pressures, flows),
        }

    def _fastest(self, solution: GasSolution) -> tuple[Indices, Indices, Array]:
        """For each pipe, the section and the node where gas is fastest, and its speed there."""
        pipes, density = self._sections, self.intact.density(solution.pressure_bar)
        starts, ends = self.intact.starts[pipes], self.intact.ends[pipes]
        nodes = np.where(density[starts] < density[ends], starts, ends)
        speed = np.abs(solution.flow_kg_per_s[pipes]) / (density[nodes] * self.intact.area_m2[pipes])
        if len(pipes) == len(self._first_sections):
            return pipes, nodes, speed
        owner = np.searchsorted(self._first_sections, np.arange(len(pipes)), side="right")
        best = np.lexsort((-speed, owner))[self._first_sections]
        return pipes[best], nodes[best], speed[best]
