"""Hydrogen as a real gas, and the work to compress it. Pressures are gauge."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictInt

from scenarios.schema.model import Model
from scenarios.schema.quantities import Efficiency, Quantity
from scenarios.units import measures
from scenarios.units.hydrogen import KWH_PER_KG

_AIR_BAR = 1.01325
_J_PER_KG_K = 8.314472 / 2.01588e-3
# a, b and c of Lemmon, Huber and Leachman, J. Res. NIST 113 (2008).
_TERMS = (
    (0.05888460, 1.325, 1.0),
    (-0.06136111, 1.87, 1.0),
    (-0.002650473, 2.5, 2.0),
    (0.002731125, 2.8, 2.0),
    (0.001802374, 2.938, 2.42),
    (-0.001150707, 3.14, 2.63),
    (0.9588528e-4, 3.37, 3.0),
    (-0.1109040e-6, 3.75, 4.0),
    (0.1264403e-9, 4.0, 5.0),
)
_HEAT_CAPACITY_RATIO = 1.405
# The room that the molecules themselves take, in the Abel-Noble equation.
_COVOLUME_M3_PER_KG = 7.69e-3

HydrogenPressure = Annotated[float, Quantity(measures.PRESSURE, low=0, high=1000)]
GasTemperature = Annotated[float, Quantity(measures.TEMPERATURE, low=-40, high=100)]


def density_kg_per_m3(pressure_bar: float, temperature_c: float) -> float:
    """p/(Z·R·T), with Z = 1 + Σ a·(100 K/T)^b·(p/MPa)^c."""
    mpa, kelvin = (pressure_bar + _AIR_BAR) / 10, temperature_c + 273.15
    compressibility = 1 + sum(a * (100 / kelvin) ** b * mpa**c for a, b, c in _TERMS)
    return float(1e6 * mpa / (compressibility * _J_PER_KG_K * kelvin))


class Compression(Model):
    """A compressor of equal stages, with the gas cooled back before each."""

    inlet_pressure_bar: HydrogenPressure
    """The gauge pressure at the inlet."""
    stages: Annotated[StrictInt, Field(ge=1, le=10)] = 2
    """The number of stages."""
    efficiency: Efficiency = 0.7
    """The isentropic efficiency, with the motor's losses."""
    inlet_temperature_c: GasTemperature = 20.0
    """The temperature of the gas before each stage."""

    def electricity(self, outlet_bar: Any) -> Any:
        """kWh for a kWh of hydrogen: (n·R·T·(r^(x/n) − 1)/x + b·Δp)/η, with x = (κ − 1)/κ.

        That is the isentropic work on a gas with p·(v − b) = R·T. Below the inlet pressure the gas flows by itself.
        """
        rise_bar, x = np.maximum(outlet_bar - self.inlet_pressure_bar, 0.0), 1 - 1 / _HEAT_CAPACITY_RATIO
        ratio = 1 + rise_bar / (self.inlet_pressure_bar + _AIR_BAR)
        ideal_j = (
            self.stages
            * _J_PER_KG_K
            * (self.inlet_temperature_c + 273.15)
            * (ratio ** (x / self.stages) - 1)
            / x
        )
        return (ideal_j + _COVOLUME_M3_PER_KG * 1e5 * rise_bar) / self.efficiency / 3.6e6 / KWH_PER_KG
