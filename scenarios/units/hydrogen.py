"""Hydrogen by mass and by normal volume, where the program counts its lower heating value."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

from scenarios.units.measures import Measure

KWH_PER_KG = 33.33
# At 0 °C and 1.01325 bar.
KG_PER_NM3 = 0.08988

# None outside a key that means hydrogen; else the power of hydrogen in a bare ratio.
_RATIO: ContextVar[int | None] = ContextVar("hydrogen", default=None)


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
