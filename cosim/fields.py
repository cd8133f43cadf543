"""Field types for a device of your own. Each is written with a unit, and held as below.

    Power               kW, from 0                      PowerSeries         kW, from 0
    Energy              kWh, above 0                    PriceSeries         money/kWh, of either sign
    Duration            h, from 0                       EmissionSeries      kg CO₂/kWh, from 0
    Ramp                kW/h, above 0                   TemperatureSeries   °C
    Money               money, from 0                   FactorSeries        no unit, from 0
    EnergyCost          money/kWh, from 0
    Temperature         °C
    Number              no unit, from 0
    Fraction            no unit, from 0 to 1
    Efficiency          no unit, above 0 and up to 1

Money is in the scenario's currency. A series' field holds a handle: `now[field]` gives its value in the plant, and
`part.series(field)` its forecast in a plan. A wrong unit or a value out of range is an `InputError` on loading.
"""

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
