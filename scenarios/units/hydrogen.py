"""Convert hydrogen from mass or normal volume to its lower heating value, which the program uses."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

from scenarios.units.measures import Measure

KWH_PER_KG = 33.33
# At 0 °C and 1.01325 bar.
KG_PER_NM3 = 0.08988
KWH_PER_M3 = 2.996
# Methane's lower heating value. It is used for a gas whose network does not give one.
METHANE_KWH_PER_M3 = 9.97

# None outside a key for hydrogen. Within one, the exponent of hydrogen in a ratio without a unit.
_RATIO: ContextVar[int | None] = ContextVar("hydrogen", default=None)


def share_by_volume(by_energy: Any, gas_kwh_per_m3: float) -> Any:
    """Convert hydrogen's share of a blend's energy to its share of the normal volume."""
    return by_energy * gas_kwh_per_m3 / (by_energy * gas_kwh_per_m3 + (1 - by_energy) * KWH_PER_M3)


def share_by_energy(by_volume: Any, gas_kwh_per_m3: float) -> Any:
    """Convert hydrogen's share of a blend's normal volume to its share of the energy."""
    return by_volume * KWH_PER_M3 / (by_volume * KWH_PER_M3 + (1 - by_volume) * gas_kwh_per_m3)


@contextmanager
def meaning_hydrogen(ratio: int = 0) -> Iterator[None]:
    """Treat every kW and kWh within this context as hydrogen, so that it may be written in kg.

    For a value without a unit, `ratio` is 1 if hydrogen is its numerator, and −1 if it is its denominator.
    """
    token = _RATIO.set(ratio)
    try:
        yield
    finally:
        _RATIO.reset(token)


@contextmanager
def only_in_denominator() -> Iterator[None]:
    """Within a ratio's mapping, treat a power as hydrogen only if hydrogen is not the ratio's numerator."""
    token = _RATIO.set(None if _RATIO.get() == 1 else _RATIO.get())
    try:
        yield
    finally:
        _RATIO.reset(token)


def as_meant(measure: Measure) -> Measure:
    """Return the measure with its `hydrogen` exponent set, if the key that is being read counts hydrogen."""
    if (ratio := _RATIO.get()) is None:
        return measure
    above, _, below = measure.unit.partition("/")
    power = len(re.findall("kW", above)) - len(re.findall("kW", below)) - below.count("kW**2")
    return replace(measure, hydrogen=power if measure.unit else ratio)
