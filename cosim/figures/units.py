"""Column names, units and numbers as a reader wants them."""

from __future__ import annotations

import math
from collections.abc import Sequence

# The longest ending comes first.
_ENDINGS = {
    "_kg_per_s": "kg/s",
    "_kg_per_h": "kg/h",
    "_m_per_s": "m/s",
    "_a_per_cm2": "A/cm²",
    "_kelvin_hours": "K·h",
    "_percent": "%",
    "_kwh": "kWh",
    "_bar": "bar",
    "_kw": "kW",
    "_kg": "kg",
    "_pu": "p.u.",
    "_ms": "ms",
    "_c": "°C",
    "_k": "K",
    "_v": "V",
    "_h": "h",
    "_s": "s",
}
_LADDERS = {
    "kW": ("MW", "GW"),
    "kWh": ("MWh", "GWh", "TWh"),
    "kg": ("t", "kt", "Mt"),
    "kg/h": ("t/h", "kt/h"),
}


def split_unit(name: str) -> tuple[str, str]:
    """`bus_voltage_pu` is "Bus voltage" in "p.u."."""
    ending = next((ending for ending in _ENDINGS if name.endswith(ending)), "")
    return words(name.removesuffix(ending)), _ENDINGS.get(ending, "")


def words(name: str) -> str:
    text = name.replace("_", " ")
    return text[:1].upper() + text[1:]


def scale(unit: str, largest: float) -> tuple[float, str]:
    """The divisor and the unit in which `largest` reads best."""
    divisor = 1.0
    for larger in _LADDERS.get(unit, ()):
        if abs(largest) / divisor >= 2000:
            divisor, unit = divisor * 1000, larger
    return divisor, unit


def size_of(unit: str) -> float:
    """1000 for MW, which `scale` made of kW."""
    return next((1000.0 ** (ladder.index(unit) + 1) for ladder in _LADDERS.values() if unit in ladder), 1.0)


def number(value: float, digits: int = 4, sign: bool = False) -> str:
    """At least `digits` significant digits, with thousands marked and no trailing zeros."""
    if not math.isfinite(value):
        return "–"
    if abs(value) < 1e-6:
        return "0"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:{'+' if sign else ''},.{decimals}f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if decimals else text


def amount(value: float, unit: str, sign: bool = False) -> str:
    divisor, unit = scale(unit, value)
    return f"{number(value / divisor, sign=sign)} {unit}".rstrip()


def amounts(values: Sequence[float], unit: str) -> list[str]:
    """All in the unit that suits the largest."""
    divisor, unit = scale(unit, max(map(abs, values)))
    return [f"{number(value / divisor)} {unit}".rstrip() for value in values]


def money(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}".replace("-", "−") if math.isfinite(value) else "–"


def duration(hours: float) -> str:
    if hours < 1:
        return f"{number(hours * 60)} min"
    return f"{number(hours / 24)} days" if hours > 48 and hours % 24 == 0 else f"{number(hours)} h"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def shortened(name: str, most: int = 36) -> str:
    """The middle goes, because long names tend to differ at their ends."""
    end = min(12, most // 2)
    return name if len(name) <= most else f"{name[: most - end - 1]}…{name[-end:]}"
