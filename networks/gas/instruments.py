"""Read the monitored quantities of a gas net off a solution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from networks.base import SHAFT_POWER, Loadcase, MonitoredQuantity
from networks.gas.compressors import Compressors
from networks.gas.hydraulics import GasHydraulics
from networks.gas.mixture import Mixture
from networks.gas.monitored import HYDROGEN_SHARE, MASS_FLOW, PRESSURE, VELOCITY
from networks.gas.regulators import Regulators
from networks.gas.solution import GasSolution
from scenarios.core.clock import Array, Indices
from scenarios.devices.drive import RATIO, SHAFT, stopped
from scenarios.devices.hydrogen_injection import HYDROGEN_BY_ENERGY


class GasInstruments:
    """They need only the net's shape, so those of the intact net serve every switching state."""

    def __init__(
        self,
        net: Any,
        intact: GasHydraulics,
        regulators: Regulators,
        quantities: Mapping[str, MonitoredQuantity],
        compressors: Compressors,
        mixture: Mixture | None,
    ) -> None:
        self.compressors, self.mixture = compressors, mixture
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
        blend = solution.blend
        flow_kg_per_s = solution.flow_kg_per_s * blend.mass if blend else solution.flow_kg_per_s
        values = {
            PRESSURE: solution.pressure_bar[: self._junctions],
            VELOCITY: self._fastest(solution, self.intact.density(solution.pressure_bar))[2],
            MASS_FLOW: flow_kg_per_s[self._sections[self._first_sections]],
            **self.regulators.read(solution.pressure_bar, flow_kg_per_s),
        }
        if self.mixture:
            share = 0 * values[PRESSURE] + (blend.share[: self._junctions] if blend else 0.0)
            values[HYDROGEN_SHARE] = self.mixture.by_volume(share)
        if self.compressors.driven:
            values[SHAFT_POWER] = self.compressors.shaft_kw(solution)
        return values

    def device_readings(
        self, case: Loadcase, solution: GasSolution | None, burners: Mapping[str, int]
    ) -> dict[str, dict[str, float]]:
        """Each drive's power and ratio, and the hydrogen at the node of each of `burners`. NaN without a solution."""
        drives = self.compressors.driven
        shafts_kw = (
            self.compressors.shaft_kw(solution) if solution and drives else np.full(len(drives), np.nan)
        )
        readings = {name: {SHAFT: float(kw)} for name, kw in zip(drives, shafts_kw, strict=True)}
        for name, ratio in self.compressors.set_ratios(case).items():
            readings[name][RATIO] = 1.0 if stopped(name) in case.outages else ratio
        for name, node in burners.items():
            share = float(solution.blend.share[node]) if solution and solution.blend else 0.0
            readings.setdefault(name, {})[HYDROGEN_BY_ENERGY] = share if solution else np.nan
        return readings

    def responses(
        self, solution: GasSolution, pressures: Array, flows: Array, volumes: Array | None = None
    ) -> dict[str, Array]:
        """The changes of the monitored quantities with limits, from those of pandapipes' nodes and branches.

        `volumes` has the relative changes of the volume that a branch's mixture needs for its energy.
        """
        hydraulics = self.intact
        densities = hydraulics.density(solution.pressure_bar)
        branch, node, velocity = self._fastest(solution, densities)
        density = densities[node]
        by_flow = np.copysign(1 / (density * hydraulics.area_m2[branch]), solution.flow_kg_per_s[branch])
        by_flow *= solution.blend.volume[branch] if solution.blend else 1.0
        by_mixture = 0.0 if volumes is None else velocity[:, None] * volumes[branch]
        by_pressure = -velocity * hydraulics.density_slope(solution.pressure_bar, densities)[node] / density
        return {
            PRESSURE: pressures[: self._junctions],
            VELOCITY: by_flow[:, None] * flows[branch] + by_pressure[:, None] * pressures[node] + by_mixture,
            **self.regulators.read(pressures, flows),
        }

    def _fastest(self, solution: GasSolution, density: Array) -> tuple[Indices, Indices, Array]:
        """For each pipe, the section and the node where gas is fastest, and its speed there."""
        pipes = self._sections
        starts, ends = self.intact.starts[pipes], self.intact.ends[pipes]
        nodes = np.where(density[starts] < density[ends], starts, ends)
        speed = np.abs(solution.flow_kg_per_s[pipes]) / (density[nodes] * self.intact.area_m2[pipes])
        speed *= solution.blend.volume[pipes] if solution.blend else 1.0
        if len(pipes) == len(self._first_sections):
            return pipes, nodes, speed
        owner = np.searchsorted(self._first_sections, np.arange(len(pipes)), side="right")
        best = np.lexsort((-speed, owner))[self._first_sections]
        return pipes[best], nodes[best], speed[best]
