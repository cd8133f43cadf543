"""Field types for a device of your own. Each is written with a unit, and held in kW, kWh, h, kg or °C."""

from scenarios.schema.quantities import (
    Duration,
    Efficiency,
    Energy,
    EnergyCost,
    Fraction,
    Money,
    Number,
    Power,
    Ramp,
    Temperature,
)
from scenarios.series.fields import EmissionSeries, FactorSeries, PowerSeries, PriceSeries, TemperatureSeries

__all__ = [
    "Duration",
    "Efficiency",
    "EmissionSeries",
    "Energy",
    "EnergyCost",
    "FactorSeries",
    "Fraction",
    "Money",
    "Number",
    "Power",
    "PowerSeries",
    "PriceSeries",
    "Ramp",
    "Temperature",
    "TemperatureSeries",
]
