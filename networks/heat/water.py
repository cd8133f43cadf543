"""The weight and the friction of the water in each branch, at its local temperature."""

from __future__ import annotations

import numpy as np
from pandapipes.constants import GRAVITATION_CONSTANT

from networks.heat.circuit import Circuit
from networks.heat.sources import ZERO_C_K
from scenarios.core.clock import Array, Mask

PA_PER_BAR = 1e5
TURBULENT_REYNOLDS = 4000.0
# pandapipes extends its table of viscosities along a straight line, which reaches zero near 180 °C.
_COLDEST_C, _HOTTEST_C = 0.0, 170.0


class Water:
    """Density and viscosity as pandapipes takes them: from the temperatures at a branch's inlet and outlet."""

    def __init__(self, circuit: Circuit, node_c: Array, outlet_c: Array, backwards: Mask) -> None:
        self._circuit, self.backwards = circuit, backwards
        self.node_c, self.outlet_c = (
            np.minimum(np.maximum(c, _COLDEST_C), _HOTTEST_C) for c in (node_c, outlet_c)
        )
        inlet_k = self.node_c[np.where(backwards, circuit.end, circuit.start)] + ZERO_C_K
        outlet_k = self.outlet_c + ZERO_C_K
        self.density_kg_per_m3: Array = (circuit.density(inlet_k) + circuit.density(outlet_k)) / 2
        self.kg_per_m: Array = self.density_kg_per_m3 * circuit.area_m2
        # The pressure that the water gains by its weight, from the start of a branch to its end.
        self.weight_bar: Array = self.density_kg_per_m3 * circuit.fall_m * (GRAVITATION_CONSTANT / PA_PER_BAR)
        # What the flows are found with. `regulation.settle` moves it towards `weight_bar`.
        self.assumed_weight_bar: Array = self.weight_bar
        viscosity = circuit.viscosity((inlet_k + outlet_k) / 2)
        self._reynolds_per_flow = circuit.diameter_m / (viscosity * circuit.area_m2)
        head = (0.5 / PA_PER_BAR) / (self.kg_per_m * circuit.area_m2)
        self._wall = head * circuit.length_m / circuit.diameter_m
        self._fittings = head * circuit.loss_coefficient
        self._laminar = self._wall * 64 / self._reynolds_per_flow

    @classmethod
    def nominal(cls, circuit: Circuit) -> Water:
        """With each side at its nominal temperature."""
        node_c = circuit.nominal_node_c
        return cls(circuit, node_c, node_c[circuit.end], np.zeros(circuit.branches, dtype=bool))

    def _turbulent_friction(self, flow_kg_per_s: Array) -> Array:
        """The friction factor less its laminar part, 64/Re."""
        relative, model = self._circuit.relative_roughness, self._circuit.friction_model
        if model not in ("swamee-jain", "colebrook"):
            return 0.25 / np.log10(relative / 3.71) ** 2
        reynolds = np.maximum(np.abs(flow_kg_per_s) * self._reynolds_per_flow, TURBULENT_REYNOLDS)
        inverse_root = -2 * np.log10(relative / 3.7 + 5.74 / reynolds**0.9)
        # From Swamee and Jain's value, each round gains nearly a digit.
        for _ in range(6 if model == "colebrook" else 0):
            inverse_root = -2 * np.log10(relative / 3.71 + 2.51 * inverse_root / reynolds)
        return 1 / inverse_root**2 - 64 / reynolds

    def roughness_m(self, flow_kg_per_s: Array) -> Array:
        """The roughness at which pandapipes' Nikuradse law gives this friction.

        Its own Swamee-Jain and Colebrook laws have no solution at the low flows of a summer night.
        """
        friction = self._turbulent_friction(flow_kg_per_s)
        return 3.71 * self._circuit.diameter_m * 10 ** (-0.5 / np.sqrt(friction))

    def drop_bar(self, flow_kg_per_s: Array) -> tuple[Array, Array]:
        """The pressure lost along each branch, by friction less weight, and nearly its derivative by the flow."""
        resistance = self._wall * self._turbulent_friction(flow_kg_per_s) + self._fittings
        quadratic = resistance * abs(flow_kg_per_s)
        drop_bar = (self._laminar + quadratic) * flow_kg_per_s - self.assumed_weight_bar
        return drop_bar, self._laminar + 2 * quadratic + 1e-14
