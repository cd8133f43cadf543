"""The properties of a net's own gas with hydrogen in it.

pandapipes has one fluid for a whole net. So its mass flows stand for energy here: each is the flow of the net's own
gas that would carry as much. Energy is conserved at every node, and each pipe gets the resistance of its own mixture.
A `share` is hydrogen's share of the energy, unless it is named as one by volume.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from pandapipes.constants import NORMAL_TEMPERATURE, R_UNIVERSAL
from pandapipes.properties.fluids import call_lib

from networks.files import quiet
from scenarios.core.clock import Array
from scenarios.units.hydrogen import KWH_PER_KG, KWH_PER_M3, share_by_volume


class Mixture:
    """Each method takes arrays of one shape. The gases mix ideally, by the rules that pandapipes offers."""

    def __init__(self, fluid: Any, kwh_per_kg: float) -> None:
        with quiet():
            self._gas, self._hydrogen = fluid, call_lib("hydrogen")
        self.gas_kwh_per_m3 = kwh_per_kg * float(fluid.get_density(NORMAL_TEMPERATURE))
        # For the same energy, hydrogen's mass and normal volume over those of the gas.
        self._by_mass, self._by_volume = kwh_per_kg / KWH_PER_KG, self.gas_kwh_per_m3 / KWH_PER_M3

    @staticmethod
    def lacking(fluid: Any) -> str:
        """The properties that are needed here, and that this fluid does not have."""
        return " and ".join(
            name for name in ("molar_mass", "heat_capacity") if name not in fluid.all_properties
        )

    def by_volume(self, share: Array) -> Array:
        return np.asarray(share_by_volume(share, self.gas_kwh_per_m3))

    def mass_factor(self, share: Array) -> Array:
        """The mixture's mass over that of the gas with the same energy."""
        return 1 + share * (self._by_mass - 1)

    def volume_factor(self, share: Array, absolute_bar: Array, kelvin: Array) -> Array:
        """The same for the volume at this pressure and temperature."""
        gas, hydrogen = (
            fluid.get_compressibility(absolute_bar, kelvin) for fluid in (self._gas, self._hydrogen)
        )
        return np.asarray(1 - share + share * self._by_volume * hydrogen / gas)

    def viscosities(self, share: Array, kelvin: Array) -> tuple[Array, Array]:
        """Of the gas, and of the mixture by the rule of Herning and Zipperer."""
        gas, hydrogen = (fluid.get_viscosity(kelvin) for fluid in (self._gas, self._hydrogen))
        weight = share * np.sqrt(self._by_mass * self._by_volume)
        return gas, ((1 - share) * gas + weight * hydrogen) / (1 - share + weight)

    def compression_kj_per_kg(
        self, share: Array, inlet_bar: Array, outlet_bar: Array, kelvin: Array
    ) -> Array:
        """pandapipes' isentropic work between absolute pressures, for each kg of gas that the energy stands for."""
        masses = 1 - share, share * self._by_mass
        fluids = self._gas, self._hydrogen
        constants = [
            m * 1e3 * R_UNIVERSAL / np.ravel(f.get_molar_mass())[0]
            for m, f in zip(masses, fluids, strict=True)
        ]
        real = sum(
            r * f.get_compressibility(inlet_bar, kelvin) for r, f in zip(constants, fluids, strict=True)
        )
        exponent = sum(constants) / sum(
            m * f.get_heat_capacity(kelvin) for m, f in zip(masses, fluids, strict=True)
        )
        return np.asarray(real * kelvin / exponent * ((outlet_bar / inlet_bar) ** exponent - 1) / 1e3)
