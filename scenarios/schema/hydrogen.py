"""Which carriers are hydrogen, and so may be written in kg or Nm³."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

from scenarios.core.errors import InputError
from scenarios.schema.model import loading, problems_in
from scenarios.units.hydrogen import meaning_hydrogen

_OTHERS = ("electricity", "heat", "cooling", "gas")


def declared_hydrogen(data: Mapping[str, Any]) -> frozenset[str]:
    """From a scenario as it is written."""
    carriers = data["carriers"] if isinstance(data.get("carriers"), dict) else {}
    own = [
        c for c, keys in carriers.items() if isinstance(keys, dict) and keys.get("substance") == "hydrogen"
    ]
    return frozenset({"hydrogen", *own})


def is_hydrogen(carrier: object) -> bool:
    """A part that is built alone cannot know what a scenario declares. It is read again when that loads."""
    if not isinstance(carrier, str):
        return False
    known = loading().hydrogen
    return carrier not in _OTHERS if known is None else carrier in known


def by_carrier(written: Any, validate: Callable[[Any], Any], ratio: Callable[[str], int | None]) -> Any:
    """Validate a mapping by carrier. `ratio` gives the argument of `meaning_hydrogen`, or None for no hydrogen."""
    if not isinstance(written, dict) or not written:
        return validate(written)
    parts, problems = {}, []
    for carrier, item in written.items():
        try:
            with nullcontext() if (power := ratio(carrier)) is None else meaning_hydrogen(power):
                parts |= validate({carrier: item})
        except ValueError as error:
            problems += problems_in(error)
    if problems:
        raise InputError(problems)
    return parts
