"""Quantities as people type them, converted to the program's units.

A unit is split into words here and only then handed to pint, whose own parser evaluates arithmetic
and would take "ct" for a carat and "ton" for 907 kg.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.errors import suggest
from scenarios.core.numerals import parse_number
from scenarios.core.text import plain, quoted
from scenarios.units import measures
from scenarios.units.factors import LONGEST, NM3, split_factors
from scenarios.units.hydrogen import KG_PER_NM3, KWH_PER_KG
from scenarios.units.measures import Measure
from scenarios.units.names import DEFINITIONS, EXACT, NAMES, money_size, refuse_unclear

_QUANTITY = re.compile(r"([€$£¥₹]|[A-Z]{3})? ?([-+]?[.,]?\d(?:[\d.,'_]| (?=\d{3}))*(?:[eE][-+]?\d+)?) ?(.*)")
_BY_MASS = ("kg", "kg/h", "EUR/kg", "kg CO2/kg")
_DIFFERENCES = {"degC": "delta_degC", "degF": "delta_degF"}


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in DEFINITIONS:
        registry.define(definition)
    return registry


def parse_quantity(written: object, measure: Measure, currency: str | None) -> float:
    """Convert a quantity such as "2 MW" to the measure's unit. Raises ValueError with a remedy."""
    number, unit = written, ""
    if (
        isinstance(written, str)
        and len(written) <= LONGEST
        and (parts := _QUANTITY.fullmatch(plain(written)))
    ):
        number, unit = parts[2], f"{parts[1] or ''} {parts[3]}".strip()
    elif isinstance(written, bool) or not isinstance(written, int | float):
        shown = "an empty value" if written is None else quoted(written)
        raise ValueError(f'{shown} is not {measure.noun}. Write one such as "{_example(measure, currency)}".')
    value = parse_number(number)
    # Zero is the same in every unit, except on a temperature scale.
    if not unit and value == 0 and measure.unit != measures.TEMPERATURE.unit:
        return 0.0
    try:
        factor, offset = _conversion(unit, measure.unit, currency, measure.hydrogen)
    except _Mismatch as mismatch:
        usual = _likely_unit(unit, measure, currency)
        remedy = (
            f"Work out the amount in a unit such as {usual}." if unit else f"Add its unit, such as {usual}."
        )
        remedy = remedy if usual else "Work out a number without a unit."
        remedy += _on_hydrogen(unit, measure, currency)
        raise ValueError(f"{quoted(written)} {mismatch}, but this is {measure.noun}. {remedy}") from None
    if not math.isfinite(result := value * factor.numerator / factor.denominator + offset):
        raise ValueError(f"{quoted(written)} is too large. Check its exponent.")
    return result


def convert(values: Array, unit: str, measure: Measure, currency: str | None) -> Array:
    """Convert values from `unit` to the measure's unit. Raises ValueError with a remedy."""
    try:
        factor, offset = _conversion(unit or "", measure.unit, currency, measure.hydrogen)
    except _Mismatch as mismatch:
        likely = _likely_unit(unit or "", measure, currency)
        fault = f"{quoted(unit)} {mismatch}" if unit else "the unit is missing"
        remedy = (
            f"Give values that are in a unit such as {likely}." if likely else "Give values without a unit."
        )
        if not unit:
            keys = likely.replace(" or ", '" or "unit: ')
            remedy = f'Add the unit that the values are in, such as "unit: {keys}".'
        elif fits(f"{unit}/h", measure, currency):
            remedy += f' For an amount in each row, add its period: "{unit}/h", "{unit}/15min".'
        remedy += _on_hydrogen(unit or "", measure, currency)
        raise ValueError(f"{fault}, but this is {measure.noun}. {remedy}") from None
    with np.errstate(over="ignore"):
        return np.asarray(values, dtype=float) * float(factor.numerator) / float(factor.denominator) + offset


def is_unit(text: str) -> bool:
    """Return whether a part of a column's name is surely a unit: "[€/MWh]" is, but "(DE)" and "(i)" are not."""
    try:
        words = [word for _, word, _ in split_factors(text) if word]
        # Single letters also label phases, parks and columns.
        if (
            not words
            or (len(text) == 1 and text not in "WKm%€$£¥元")
            or text.lower() in ("min", "std", "var")
        ):
            return False
        if len(words) > 1 and all(len(word) == 1 for word in words) and "/" not in text:
            return False
        _parse(text, None)
        return all(word.lower() in NAMES or word == NM3 or money_size(word.lower(), None) for word in words)
    except ValueError:
        return False


def same_unit(first: str, second: str) -> bool:
    """Return whether two spellings mean one unit, as "€/MWh" and "EUR/MWh" do. Currencies are not compared."""
    try:
        (size, unit), (other_size, other) = _parse(first, None), _parse(second, None)
        quantity = _registry().Quantity
        return all(math.isclose(quantity(x * size, unit).m_as(other), x * other_size) for x in (0.0, 1.0))
    except (ValueError, TypeError):
        return False


def in_one_unit(values: Sequence[object]) -> tuple[Array, str] | None:
    """Convert quantities to the unit of the last, with NaN for None. Return None if they are not of one kind."""
    parts = {n: _QUANTITY.fullmatch(plain(str(v))[:LONGEST]) for n, v in enumerate(values) if v is not None}
    if not parts or not all(parts.values()):
        return None
    units = {n: f"{part[1] or ''} {part[3]}".strip() for n, part in parts.items() if part}
    unit, numbers = next(filter(None, reversed(units.values())), ""), np.full(len(values), np.nan)
    try:
        size, target = _parse(unit, None)
        for n, part in parts.items():
            numbers[n] = parse_number(part[2] if part else None)
            # A bare 0 is valid in any unit.
            if units[n] != unit and (units[n] or numbers[n]):
                own_size, own_unit = _parse(units[n], None)
                numbers[n] = (
                    f"{_registry().Quantity(numbers[n] * own_size, own_unit).m_as(target) / size:.14g}"
                )
    except (ValueError, TypeError):
        return None
    return numbers, unit


class _Mismatch(ValueError):
    """The unit is known, but measures something else."""


@lru_cache(maxsize=4096)
def _conversion(written: str, target: str, currency: str | None, hydrogen: int = 0) -> tuple[Fraction, float]:
    """Return the factor and the offset that convert one unit to the other. `hydrogen` is as in `Measure`."""
    if written == target:
        return Fraction(1), 0.0
    if not written.strip():
        raise _Mismatch("has no unit")
    size, unit = _parse(written, currency)
    registry = _registry()
    if hydrogen:
        size, unit = _as_energy(size, unit, written, target, hydrogen, currency)
    if target.startswith("delta_"):
        unit = registry.Unit(_DIFFERENCES.get(NAMES.get(str(unit).lower().removeprefix("degree_"), ""), unit))
    try:
        offset = registry.Quantity(0.0, unit).m_as(target)
        # A wide span keeps the factor precise when there is an offset.
        factor = (registry.Quantity(1e9 * size, unit).m_as(target) - offset) / 1e9
    except TypeError:
        known = [m for m in vars(measures).values() if isinstance(m, Measure)]
        nouns = [m.noun for m in known if registry.Unit(m.unit).dimensionality == unit.dimensionality]
        raise _Mismatch(f"is {nouns[0]}" if nouns else "measures something else") from None
    if not 1e-100 < factor < 1e100:
        raise _Mismatch("measures something else")
    # As a ratio, 15 min is exactly 0.25 h.
    ratio = Fraction(factor).limit_denominator(10**7)
    return ratio if math.isclose(ratio, factor, rel_tol=1e-14) else Fraction(factor), round(offset, 12)


def _as_energy(
    size: float, unit: Any, written: str, target: str, power: int, currency: str | None
) -> tuple[float, Any]:
    """Replace hydrogen's mass or normal volume in the unit by kWh, if the target counts its energy."""
    registry = _registry()
    # A tonne of CO₂ is not hydrogen. Only the denominator of an emission factor can be.
    if re.search("(?i)CO_?2", plain(written).partition("/")[2] if "kg" in target else plain(written)):
        return size, unit
    for _, word, own_power in split_factors(written):
        name = _resolve(word, currency)[1] if word else ""
        kg = KG_PER_NM3 if name == "normal_m3" else 1.0
        if own_power == power and (name == "normal_m3" or registry.Unit(name).is_compatible_with("kg")):
            energy = unit * (registry.Unit("kWh") / registry.Unit(name if kg != 1 else "kg")) ** power
            if energy.is_compatible_with(target):
                return size * (KWH_PER_KG * kg) ** power, energy
    return size, unit


def _on_hydrogen(unit: str, measure: Measure, currency: str | None) -> str:
    """Return a hint for an error about a unit of hydrogen, such as kg, that does not fit this key."""
    inverse = replace(measure, hydrogen=-measure.hydrogen)
    if measure.hydrogen and not measure.unit and fits(unit, inverse, currency):
        right = "kg/kWh" if measure.hydrogen > 0 else "kWh/kg"
        return f" The input is the denominator, so you can also work out the inverse, in {right}."
    if measure.hydrogen or not any(fits(unit, replace(measure, hydrogen=n), currency) for n in (1, -1)):
        return ""
    return (
        " kg and Nm3 are converted only in keys that count hydrogen."
        ' A carrier of your own does so with "substance: hydrogen".'
    )


def _parse(written: str, currency: str | None) -> tuple[float, Any]:
    """Return a factor and a pint unit: ct/kWh is 0.01 money/kWh."""
    registry = _registry()
    size, unit = 1.0, registry.Unit("")
    factors = split_factors(written)
    for count, word, power in factors:
        multiple, name = _resolve(word, currency) if word else (1.0, "")
        if len(factors) > 1 or power != 1:
            name = _DIFFERENCES.get(name, name)
        size *= count * multiple**power
        unit *= registry.Unit(name) ** power
    return size, unit


def _resolve(word: str, currency: str | None) -> tuple[float, str]:
    refuse_unclear(word)
    if name := EXACT.get(word) or NAMES.get(word.lower()):
        return 1.0, name
    if size := money_size(word, currency):
        return size, "money"
    try:
        name = _registry().get_name(word) if word.isidentifier() and word != "money" else ""
        # Not "pi", nor "hs" for a hectosecond.
        if set(_registry().Unit(name).dimensionality) - {"[time]"}:
            return 1.0, name
    except (AttributeError, TypeError):
        pass
    common = [currency or "EUR", "kW", "MW", "kWh", "MWh", "h", "min", "kg", "t", "bar", "°C", "K", "m", "%"]
    raise ValueError(f"there is no unit {quoted(word)}. {suggest(word, common)}")


def fits(unit: str, measure: Measure, currency: str | None) -> bool:
    try:
        _conversion(unit, measure.unit, currency, measure.hydrogen)
    except ValueError:
        return False
    return True


def _example(measure: Measure, currency: str | None) -> str:
    return measure.example.replace("EUR", currency or "EUR")


def _likely_unit(unit: str, measure: Measure, currency: str | None) -> str:
    """Suggest a unit: the written one with an "h" added or removed if that fits, else the measure's example."""
    near = [unit + "h", unit.removesuffix("h")] if unit else []
    usual = _example(measure, currency).partition(" ")[2]
    if measure.hydrogen and measure.unit:
        # A bare 6 is more likely 6 EUR/kg than 6 EUR/MWh, so both are named.
        by_mass = (other.replace("EUR", currency or "EUR") for other in _BY_MASS)
        usual = " or ".join([*(other for other in by_mass if fits(other, measure, currency)), usual])
    return next((other for other in near if other and fits(other, measure, currency)), usual)
