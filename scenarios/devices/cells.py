"""Electrolysis cells: voltage and Faraday efficiency by current density and temperature."""

from __future__ import annotations

import math
from typing import Annotated, Literal, Self

from pydantic import model_validator

from scenarios.schema.model import Model
from scenarios.schema.quantities import Efficiency, Number, Positive, Quantity
from scenarios.units import measures
from scenarios.units.measures import Measure

FARADAY_C_PER_MOL = 96_485.33
GAS_CONSTANT_J_PER_MOL_K = 8.314463
# Splitting water takes 285.8 kJ/mol. Power above this voltage is heat.
THERMONEUTRAL_V = 285_800 / (2 * FARADAY_C_PER_MOL)
# Hydrogen is booked at 33.33 kWh/kg. The gap to the thermoneutral voltage leaves with the gas, and is no heat.
LOWER_HEATING_V = 33.33 * 3.6e6 * 2.01588e-3 / (2 * FARADAY_C_PER_MOL)
# The curves hold for liquid water. Ulleberg's has a pole at 0 °C, and no value beyond 107 °C.
COLDEST_C, HOTTEST_C = 5, 95
_AIR_BAR = 1.01325

CURRENT_DENSITY = Measure("a current density", "A/m**2", "0.3 A/cm^2")
CurrentDensity = Annotated[float, Quantity(CURRENT_DENSITY, low=0, above=True)]
Coefficient = Annotated[float, Quantity(measures.NUMBER)]


class Cell(Model):
    """What all cells share. Current densities are in A/m² and temperatures in °C."""

    type: str
    """The type of cell."""
    rated_current_density_a_per_m2: CurrentDensity
    """The current density at the rated input and the highest temperature. It sets the area of the cells."""
    pressure_bar: Annotated[float, Quantity(measures.PRESSURE, low=0, high=200)] = 0.0
    """The gauge pressure of both gases, which raises the reversible voltage."""

    def voltage_v(self, current: float, temperature_c: float) -> float:
        nernst_v = 1.5 * _thermal_v(temperature_c) / 2 * math.log1p(self.pressure_bar / _AIR_BAR)
        return 1.229 - 0.00082 * (temperature_c - 25) + nernst_v + self.overvoltage_v(current, temperature_c)

    def overvoltage_v(self, current: float, temperature_c: float) -> float:
        raise NotImplementedError

    def faraday_efficiency(self, current: float, temperature_c: float) -> float:
        raise NotImplementedError

    def current_at(self, power_w_per_m2: float, temperature_c: float) -> float:
        """The current density that takes this power, by the secant method."""
        last, last_miss, current = 0.0, -power_w_per_m2, power_w_per_m2 / 1.8
        for _ in range(50):
            miss = current * self.voltage_v(current, temperature_c) - power_w_per_m2
            if abs(miss) <= 1e-13 * power_w_per_m2 or miss == last_miss:
                break
            last, last_miss, current = current, miss, current - miss * (current - last) / (miss - last_miss)
        return current


class AlkalineCell(Cell):
    """U = U_rev + (r1 + r2·T)·j + s·log₁₀((t1 + t2/T + t3/T²)·j + 1), with the values of Ulleberg (2003)."""

    type: Literal["alkaline"] = "alkaline"
    rated_current_density_a_per_m2: CurrentDensity = 3000.0
    """The current density at the rated input and the highest temperature. It sets the area of the cells."""
    r1: Number = 8.05e-5
    """The resistance at 0 °C, in Ω·m²."""
    r2: Coefficient = -2.5e-7
    """Its change with temperature, in Ω·m²/°C."""
    s: Number = 0.185
    """The slope of the electrodes' overvoltage, in V."""
    t1: Coefficient = -0.1002
    """The constant term of the electrodes, in m²/A."""
    t2: Coefficient = 8.424
    """Their term in 1/T, in m²·°C/A."""
    t3: Coefficient = 247.3
    """Their term in 1/T², in m²·°C²/A."""

    @model_validator(mode="after")
    def _voltage_rises(self) -> Self:
        for temperature_c in range(COLDEST_C - 2, HOTTEST_C + 1):
            if min(self._terms(temperature_c)) < 0:
                raise ValueError(
                    f"at {temperature_c} °C the voltage would fall as the current rises. "
                    "Check r1, r2, t1, t2 and t3: they are for A/m² and °C."
                )
        return self

    def _terms(self, temperature_c: float) -> tuple[float, float]:
        electrodes = self.t1 + self.t2 / temperature_c + self.t3 / temperature_c**2
        return self.r1 + self.r2 * temperature_c, electrodes

    def overvoltage_v(self, current: float, temperature_c: float) -> float:
        ohm_m2, electrodes = self._terms(temperature_c)
        return ohm_m2 * current + self.s * math.log10(electrodes * current + 1)

    def faraday_efficiency(self, current: float, temperature_c: float) -> float:
        """Ulleberg's values at 40, 60 and 80 °C lie on these two straight lines."""
        return _faraday(current, 50 + 2.5 * temperature_c, 1 - 0.00025 * temperature_c)


class PemCell(Cell):
    """Butler-Volmer electrodes and a wet Nafion membrane, with the literature values of NREL's model."""

    type: Literal["pem"] = "pem"
    rated_current_density_a_per_m2: CurrentDensity = 15_000.0
    """The current density at the rated input and the highest temperature. It sets the area of the cells."""
    anode_exchange_current_a_per_m2: CurrentDensity = 2e-3
    """The exchange current density of the anode."""
    cathode_exchange_current_a_per_m2: CurrentDensity = 20.0
    """The exchange current density of the cathode."""
    anode_transfer: Positive = 2.0
    """The charge transfer coefficient of the anode."""
    cathode_transfer: Positive = 0.5
    """The charge transfer coefficient of the cathode."""
    membrane_thickness_m: Annotated[float, Quantity(measures.LENGTH, low=0, high=0.01)] = 3e-4
    """The thickness of the membrane."""
    resistance: Number = 5e-6
    """The resistance of plates and contacts, in Ω·m²."""
    max_faraday_efficiency: Efficiency = 0.996
    """The Faraday efficiency at a high current."""

    def overvoltage_v(self, current: float, temperature_c: float) -> float:
        anode = math.asinh(current / (2 * self.anode_exchange_current_a_per_m2)) / self.anode_transfer
        cathode = math.asinh(current / (2 * self.cathode_exchange_current_a_per_m2)) / self.cathode_transfer
        # Springer's conductivity, at 21 molecules of water for each acid group.
        siemens_per_m = (0.5139 * 21 - 0.326) * math.exp(1268 * (1 / 303 - 1 / (temperature_c + 273.15)))
        ohm_m2 = self.membrane_thickness_m / siemens_per_m + self.resistance
        return _thermal_v(temperature_c) * (anode + cathode) + ohm_m2 * current

    def faraday_efficiency(self, current: float, temperature_c: float) -> float:
        return _faraday(current, 250, self.max_faraday_efficiency)


def _thermal_v(temperature_c: float) -> float:
    return GAS_CONSTANT_J_PER_MOL_K * (temperature_c + 273.15) / FARADAY_C_PER_MOL


def _faraday(current: float, f1: float, f2: float) -> float:
    """Ulleberg's form, which counts the current density in mA/cm²."""
    squared = (current / 10) ** 2
    return f2 * squared / (f1 + squared)
