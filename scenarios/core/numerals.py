"""Numbers as people write them: with a decimal point or comma, and any thousands mark."""

from __future__ import annotations

import math
import re

from scenarios.core.text import plain, quoted


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '_])\d{{3}}(?:(?P=mark)\d{{3}})*"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '_"), ",": str.maketrans(",", ".", ". '_")}


def read_numeral(text: str, decimal: str) -> float | None:
    """Read the text with this decimal mark. Return None if it is not a finite number."""
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(text.translate(_TO_PYTHON[decimal]))
    return value if math.isfinite(value) else None


def parse_number(written: object) -> float:
    """Read a number in a scenario, where a single point is always a decimal point. Raises ValueError."""
    if isinstance(written, int | float) and not isinstance(written, bool):
        if abs(written) < 1e300:
            return float(written)
    elif isinstance(written, str):
        text = plain(written)
        point, comma = read_numeral(text, "."), read_numeral(text, ",")
        if point is not None and comma is not None and "," in text:
            raise ValueError(f"{quoted(written)} could mean {point:g} or {comma:g}. Write one of those.")
        if (value := comma if point is None else point) is not None:
            return value
    shown = "an empty value" if written is None else quoted(written)
    raise ValueError(f"{shown} is not a finite number. Write one such as 12.5.")
