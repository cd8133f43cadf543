"""The values that pass between the plant and other simulators: what they measure, and where they come from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from scenarios.core.errors import suggest
from scenarios.units import measures
from scenarios.units.measures import Measure
from scenarios.units.parsing import convert

# By the end of a name. Those that end in another come first.
_MEASURES = {
    "_kg_per_s": measures.MASS_FLOW,
    "_m_per_s": measures.VELOCITY,
    "_per_kwh": measures.ENERGY_PRICE,
    "_kw": measures.POWER,
    "_kvar": Measure("a reactive power", "kW", "40 kvar"),
    "_kwh": measures.ENERGY,
    "_c": measures.TEMPERATURE,
    "_kg": measures.MASS,
    "_bar": measures.PRESSURE,
    "_h": measures.DURATION,
}


def measure_of(name: str) -> Measure:
    """Return the measure of a setpoint, a state, a column or a network's value, from the unit in its name."""
    name = found.name if (found := network_value(name)) else name
    return next((measure for end, measure in _MEASURES.items() if name.endswith(end)), measures.NUMBER)


class UnitConversion(NamedTuple):
    """ours = factor·theirs + offset"""

    factor: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, unit: str, measure: Measure, currency: str) -> UnitConversion:
        """Build the conversion from `unit` to the measure's. Raises `ValueError` with a remedy."""
        zero, one = convert(np.array([0.0, 1.0]), unit, measure, currency).tolist()
        return cls(one - zero, zero)

    def ours(self, value: float) -> float:
        return value * self.factor + self.offset

    def theirs(self, value: float) -> float:
        return (value - self.offset) / self.factor


class NetworkValue(NamedTuple):
    """A value of a network, written as `networks.electricity.bus_voltage_pu.bus 17`."""

    carrier: str
    name: str
    element: str

    def faults(self, networks: Mapping[str, Any], whole: bool = False) -> Iterable[str]:
        """Yield an error if the value does not exist. With `whole`, it means all elements."""
        if self.carrier not in networks:
            yield f'there is no network for "{self.carrier}". {suggest(self.carrier, networks)}'
        elif self.name not in (known := networks[self.carrier].monitored_quantities):
            yield f'that network has no value "{self.name}". {suggest(self.name, known)}'
        elif not whole and self.element not in (elements := known[self.name].elements):
            yield f'{self.name} has no element "{self.element}". {suggest(self.element, elements)}'


def network_value(source: str) -> NetworkValue | None:
    section, *parts = source.split(".", 3)
    return NetworkValue(*parts) if section == "networks" and len(parts) == 3 else None
