"""Hydrogen by mass and by normal volume, where the program counts its lower heating value."""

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
# The lower heating value of a gas that has no network to say what it is: methane's.
METHANE_KWH_PER_M3 = 9.97

# None outside a key that means hydrogen; else the power of hydrogen in a bare ratio.
_RATIO: ContextVar[int | None] = ContextVar("hydrogen", default=None)


def share_by_volume(by_energy: Any, gas_kwh_per_m3: float) -> Any:
    """Hydrogen's share of a blend's normal volume, from its share of the energy."""
    return by_energy * gas_kwh_per_m3 / (by_energy * gas_kwh_per_m3 + (1 - by_energy) * KWH_PER_M3)


def share_by_energy(by_volume: Any, gas_kwh_per_m3: float) -> Any:
    """Hydrogen's share of a blend's energy, from its share of the normal volume."""
    return by_volume * KWH_PER_M3 / (by_volume * KWH_PER_M3 + (1 - by_volume) * gas_kwh_per_m3)


@contextmanager
def meaning_hydrogen(ratio: int = 0) -> Iterator[None]:
    """Within, every kW and kWh is hydrogen's. A bare number counts it above (1) or below (−1) its fraction bar."""
    token = _RATIO.set(ratio)
    try:
        yield
    finally:
        _RATIO.reset(token)


@contextmanager
def only_below_the_bar() -> Iterator[None]:
    """Within a ratio's mapping, a power counts what is below the fraction bar. That may not be the hydrogen."""
    token = _RATIO.set(None if _RATIO.get() == 1 else _RATIO.get())
    try:
        yield
    finally:
        _RATIO.reset(token)


def as_meant(measure: Measure) -> Measure:
    """The measure of the key that is being read."""
    if (ratio := _RATIO.get()) is None:
        return measure
    above, _, below = measure.unit.partition("/")
    power = len(re.findall("kW", above)) - len(re.findall("kW", below)) - below.count("kW**2")
    return replace(measure, hydrogen=power if measure.unit else ratio)
