"""What can be measured, and the unit that each measure has inside the program."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Measure:
    """A kind of quantity. `unit` is in pint's notation, with `money` for the currency and "" for no unit."""

    noun: str
    unit: str
    example: str
    # The exponent of hydrogen's kWh in the unit: 1 in a power, −1 in a price. That kWh may be written as kg or Nm³.
    hydrogen: int = field(default=0, compare=False)


POWER = Measure("a power", "kW", "2 MW")
ENERGY = Measure("an energy", "kWh", "450 kWh")
DURATION = Measure("a duration", "h", "15 min")
RAMP = Measure("a ramp rate", "kW/h", "100 kW/h")
MASS = Measure("a mass", "kg", "2 t")
MONEY = Measure("an amount of money", "money", "40 EUR")
ENERGY_PRICE = Measure("an energy price", "money/kWh", "80 EUR/MWh")
RESERVE_PRICE = Measure("a price for a power and an hour", "money/kW/h", "20 EUR/MW/h")
MASS_PRICE = Measure("a price by mass", "money/kg", "250 EUR/t")
EMISSION_FACTOR = Measure("an emission factor", "kg/kWh", "0.2 kg/kWh")
TEMPERATURE = Measure("a temperature", "degC", "80 °C")
TEMPERATURE_DIFFERENCE = Measure("a temperature difference", "delta_degC", "5 K")
HEAT_CAPACITY = Measure("a heat capacity", "kWh/K", "20 kWh/K")
CONDUCTANCE = Measure("a heat loss coefficient", "kW/K", "0.5 kW/K")
PRESSURE = Measure("a pressure", "bar", "0.6 bar")
VELOCITY = Measure("a speed", "m/s", "10 m/s")
MASS_FLOW = Measure("a mass flow", "kg/s", "2 kg/s")
LENGTH = Measure("a length", "m", "120 m")
NUMBER = Measure("a bare number", "", "0.9")
IRRADIANCE = Measure("an irradiance", "W/m**2", "800 W/m2")
DENSITY = Measure("a density", "kg/m**3", "1.225 kg/m3")
PER_KELVIN = Measure("a change per kelvin", "1/delta_degC", "-0.4 %/K")
ANGLE = Measure("an angle", "degree", "5 deg")
ENERGY_BY_MASS = Measure("an energy by mass", "kWh/kg", "0.27 kWh/kg")
ENERGY_BY_VOLUME = Measure("an energy by volume", "kWh/m**3", "9.87 kWh/m3")
VOLUME_PRICE = Measure("a price by volume", "money/m**3", "0.5 EUR/m3")
EMISSION_RATE = Measure("a mass flow", "kg/h", "36 kg/h")
EMISSION_CURVATURE = Measure("an emission factor by power", "kg/kWh/kW", "0.001 kg/kWh/kW")
