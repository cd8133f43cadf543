"""Electrolysis cells: voltage and Faraday efficiency by current density and temperature."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import notify
from scenarios.devices.polarisation import CurrentDensity, Polarisation
from scenarios.schema.model import file_key
from scenarios.schema.quantities import Efficiency, Number, Positive, Quantity
from scenarios.units import measures
from scenarios.units.measures import Measure

FARADAY_C_PER_MOL = 96_485.33
GAS_CONSTANT_J_PER_MOL_K = 8.314463
# Splitting water takes 285.8 kJ/mol. Power above this voltage is heat.
THERMONEUTRAL_V = 285_800 / (2 * FARADAY_C_PER_MOL)
# Hydrogen counts as 33.33 kWh/kg. The difference to the thermoneutral voltage leaves with the gas, not as heat.
LOWER_HEATING_V = 33.33 * 3.6e6 * 2.01588e-3 / (2 * FARADAY_C_PER_MOL)
# The curves hold for liquid water. Ulleberg's has a pole at 0 °C, and no value beyond 107 °C.
COLDEST_C, HOTTEST_C = 5, 95
_AIR_BAR = 1.01325

Coefficient = Annotated[float, Quantity(measures.NUMBER)]
GasPressure = Annotated[float, Quantity(measures.PRESSURE, low=0, high=200)]
StackTemperature = Annotated[float, Quantity(measures.TEMPERATURE, low=COLDEST_C, high=HOTTEST_C)]
_Thickness = Annotated[float, Quantity(measures.LENGTH, low=0, high=0.01)]
_MolarEnergy = Annotated[float, Quantity(Measure("a molar energy", "J/mol", "53 kJ/mol"), low=0, high=2e5)]


class CellPolarisation(Polarisation):
    """A polarisation curve of one electrolysis cell, at the cell's `pressure`."""

    temperature_c: StackTemperature
    """The temperature of the measurement."""


class Cell(CheckedModel):
    """What all cells share. Current densities are in A/m² and temperatures in °C."""

    # For each kW of a stack's rating. Ulleberg's holds 625 kJ/K and loses 1 W for 0.167 K, and takes 27.7 kW.
    capacity_kwh_per_k: ClassVar[float] = 625 / 3600 / 27.7
    loss_kw_per_k: ClassVar[float] = 1 / 167 / 27.7

    type: str
    """The parameter set: `alkaline`, `alkaline_116kw`, `pem` or `pem_nrel`."""
    rated_current_density_a_per_m2: CurrentDensity
    """The current density at the rated input and `max_temperature`. It sets the cell area."""
    pressure_bar: GasPressure = 0.0
    """The gauge pressure of both gases."""
    polarisation: CellPolarisation | None = None
    """Your own measured polarisation curve."""

    @model_validator(mode="after")
    def _points_fit(self) -> Self:
        if not (curve := self.polarisation):
            return self
        least_v = self.reversible_v(curve.temperature_c)
        if any(high <= low for low, high in pairwise([least_v, *curve.voltages_v])):
            message = f"the voltages must rise with the current, from above the reversible {least_v:.3f} V."
            raise InputError(Problem(f"{message} Check them, and `pressure`.", ("polarisation", "points")))
        if self.rated_current_density_a_per_m2 > curve.currents[-1] * (1 + 1e-9):
            message = f"it lies beyond the last point ({curve.currents[-1] / 1e4:g} A/cm²). Give a lower one."
            raise InputError(Problem(message, ("rated_current_density",)))
        return self

    def reversible_v(self, temperature_c: float) -> float:
        nernst_v = 1.5 * _thermal_v(temperature_c) / 2 * math.log1p(self.pressure_bar / _AIR_BAR)
        return 1.229 - 0.00082 * (temperature_c - 25) + nernst_v

    def voltage_v(self, current: float, temperature_c: float) -> float:
        over_v = self.overvoltage_v(current, temperature_c)
        if curve := self.polarisation:
            known = max(current, curve.currents[0])
            measured_v = curve.voltage_v(known) - self.reversible_v(curve.temperature_c)
            over_v *= measured_v / self.overvoltage_v(known, curve.temperature_c)
        return self.reversible_v(temperature_c) + over_v

    def overvoltage_v(self, current: float, temperature_c: float) -> float:
        raise NotImplementedError

    def faraday_efficiency(self, current: float, temperature_c: float) -> float:
        raise NotImplementedError

    def current_at(self, power_w_per_m2: float, temperature_c: float, aged_v: float = 0.0) -> float:
        """Find the current density for this power, by the secant method. Ageing adds `aged_v` to the voltage."""
        last, last_miss, current = 0.0, -power_w_per_m2, power_w_per_m2 / 1.8
        for _ in range(50):
            miss = current * (self.voltage_v(current, temperature_c) + aged_v) - power_w_per_m2
            if abs(miss) <= 1e-13 * power_w_per_m2 or miss == last_miss:
                break
            last, last_miss, current = current, miss, current - miss * (current - last) / (miss - last_miss)
        return current


class AlkalineCell(Cell):
    """U = U_rev + (r1 + r2·T)·j + s·log₁₀((t1 + t2/T + t3/T²)·j + 1), with the values of Ulleberg (2003)."""

    type: Literal["alkaline"] = "alkaline"
    rated_current_density_a_per_m2: CurrentDensity = 3000.0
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
        """Return the Faraday efficiency. Its two parameters are straight lines through Ulleberg's at 40 to 80 °C."""
        return _faraday(current, 50 + 2.5 * temperature_c, 1 - 0.00025 * temperature_c)


class MeasuredAlkalineCell(AlkalineCell):
    """Ulleberg's form, fitted by scripts/fit_stacks.py to a 116 kW stack of 34 cells."""

    capacity_kwh_per_k: ClassVar[float] = 0.397 / 116
    loss_kw_per_k: ClassVar[float] = 0.106 / 116

    type: Literal["alkaline_116kw"] = "alkaline_116kw"  # type: ignore[assignment]
    rated_current_density_a_per_m2: CurrentDensity = 4000.0
    pressure_bar: GasPressure = 9.0
    r1: Number = 7.54e-5
    s: Number = 0.215
    t1: Coefficient = -0.0366


class PemCell(Cell):
    """Butler-Volmer electrodes and a wet Nafion membrane: the 46 kW stack of Espinosa-López et al. (2018).

    The anode is theirs; `resistance` and the heat capacity are fitted by scripts/fit_stacks.py.
    """

    capacity_kwh_per_k: ClassVar[float] = 0.0621 / 46
    loss_kw_per_k: ClassVar[float] = 1 / 66.8 / 46

    type: Literal["pem"] = "pem"
    rated_current_density_a_per_m2: CurrentDensity = 13_800.0
    pressure_bar: GasPressure = 34.0
    anode_exchange_current_a_per_m2: CurrentDensity = 1.08e-4
    """The anode's exchange current density j₀ at 25 °C."""
    anode_activation_j_per_mol: _MolarEnergy = Field(52_994.0, alias="anode_activation_energy")
    """Its activation energy (Arrhenius). With your own `anode_exchange_current`, the default is 0."""
    cathode_exchange_current_a_per_m2: CurrentDensity | None = None
    """The cathode's j₀. Without it, the cathode has no overvoltage."""
    # They write RT/2αF with α = 0.7353.
    anode_transfer: Positive = 1.4706
    """The anode's charge transfer coefficient α."""
    cathode_transfer: Positive = 0.5
    """The cathode's α."""
    membrane_thickness_m: _Thickness = 1.78e-4
    """The membrane's thickness δ."""
    resistance: Number = 6.56e-7
    """The resistance r of plates and contacts, in Ω·m²."""
    max_faraday_efficiency: Efficiency = 0.996
    """The Faraday efficiency f₂ at a high current."""

    @cached_property
    def _activation_k(self) -> float:
        """The activation energy over R. It is 0 if the user gives an exchange current, but no activation energy."""
        given = self.model_fields_set
        constant = "anode_exchange_current_a_per_m2" in given and "anode_activation_j_per_mol" not in given
        return 0.0 if constant else self.anode_activation_j_per_mol / GAS_CONSTANT_J_PER_MOL_K

    def overvoltage_v(self, current: float, temperature_c: float) -> float:
        warmer = math.exp(self._activation_k * (1 / 298.15 - 1 / (temperature_c + 273.15)))
        anode = (
            math.asinh(current / (2 * self.anode_exchange_current_a_per_m2 * warmer)) / self.anode_transfer
        )
        exchange = self.cathode_exchange_current_a_per_m2 or math.inf
        cathode = math.asinh(current / (2 * exchange)) / self.cathode_transfer
        # Springer's conductivity, at 21 molecules of water for each acid group.
        siemens_per_m = (0.5139 * 21 - 0.326) * math.exp(1268 * (1 / 303 - 1 / (temperature_c + 273.15)))
        ohm_m2 = self.membrane_thickness_m / siemens_per_m + self.resistance
        return _thermal_v(temperature_c) * (anode + cathode) + ohm_m2 * current

    def faraday_efficiency(self, current: float, temperature_c: float) -> float:
        return _faraday(current, 250, self.max_faraday_efficiency)

    def check(self, around: Surroundings) -> Iterable[Problem]:
        kinetics = ["anode_exchange_current_a_per_m2", "anode_transfer", "cathode_exchange_current_a_per_m2"]
        kept = [file_key(name) for name in kinetics if name not in self.model_fields_set]
        if self.type == "pem" and kept and self.model_fields_set & {*kinetics, "cathode_transfer"}:
            notify(
                f"Your electrode values are mixed with the default values of {' and '.join(kept)}, which "
                "were fitted together with the others. Give these too, or start from the other set with "
                '"type: pem_nrel".'
            )
        return ()


class NrelPemCell(PemCell):
    """The literature values of NREL's electrolyser model, fitted to no stack, with Ulleberg's thermal values."""

    capacity_kwh_per_k: ClassVar[float] = Cell.capacity_kwh_per_k
    loss_kw_per_k: ClassVar[float] = Cell.loss_kw_per_k

    type: Literal["pem_nrel"] = "pem_nrel"  # type: ignore[assignment]
    rated_current_density_a_per_m2: CurrentDensity = 15_000.0
    pressure_bar: GasPressure = 0.0
    anode_exchange_current_a_per_m2: CurrentDensity = 2e-3
    anode_activation_j_per_mol: _MolarEnergy = Field(0.0, alias="anode_activation_energy")
    cathode_exchange_current_a_per_m2: CurrentDensity | None = 20.0
    anode_transfer: Positive = 2.0
    membrane_thickness_m: _Thickness = 3e-4
    resistance: Number = 5e-6


def _thermal_v(temperature_c: float) -> float:
    return GAS_CONSTANT_J_PER_MOL_K * (temperature_c + 273.15) / FARADAY_C_PER_MOL


def _faraday(current: float, f1: float, f2: float) -> float:
    """Return the Faraday efficiency by Ulleberg's formula, which takes the current density in mA/cm²."""
    squared = (current / 10) ** 2
    return f2 * squared / (f1 + squared)
