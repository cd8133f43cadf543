"""Which carriers are hydrogen, and so may be written in kg or Nm³."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from contextvars import ContextVar
from typing import Any, Self

from pydantic import ValidationInfo, field_validator, model_validator

from scenarios.core.errors import InputError
from scenarios.schema.model import Model, as_written, loading, problems_in
from scenarios.units.hydrogen import meaning_hydrogen

_OTHERS = ("electricity", "heat", "cooling", "gas")
# The raw keys of the part that is being read. One key's unit may depend on a later key.
_WRITTEN: ContextVar[Mapping[str, Any]] = ContextVar("part")


def declared_hydrogen(data: Mapping[str, Any]) -> frozenset[str]:
    """Return the carriers that are hydrogen, from a scenario's raw data."""
    carriers = data["carriers"] if isinstance(data.get("carriers"), dict) else {}
    own = [
        c for c, keys in carriers.items() if isinstance(keys, dict) and keys.get("substance") == "hydrogen"
    ]
    return frozenset({"hydrogen", *own})


def is_hydrogen(carrier: object) -> bool:
    """Return whether a carrier is hydrogen.

    For a part that is built outside a scenario, any carrier of the user's may be. The part is validated again when
    the scenario loads.
    """
    if not isinstance(carrier, str):
        return False
    known = loading().hydrogen
    return carrier not in _OTHERS if known is None else carrier in known


def by_carrier(written: Any, validate: Callable[[Any], Any], ratio: Callable[[str], int | None]) -> Any:
    """Validate a mapping by carrier. `ratio` gives the argument of `meaning_hydrogen`, or None for no hydrogen."""
    if not isinstance(written, dict) or not written:
        return validate(written)
    parts: dict[str, Any] = {}
    problems = []
    for carrier, item in written.items():
        try:
            with nullcontext() if (power := ratio(carrier)) is None else meaning_hydrogen(power):
                parts |= validate({carrier: item})
        except ValueError as error:
            problems += problems_in(error)
    if problems:
        raise InputError(problems)
    return parts


class CountsCarrier(Model):
    """A part whose powers, energies and prices count a carrier, which may be hydrogen."""

    @model_validator(mode="wrap")
    @classmethod
    def _in_view(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        token = _WRITTEN.set(as_written(data) if isinstance(data, Model) else data)
        try:
            return validate(data)
        finally:
            _WRITTEN.reset(token)

    @field_validator("*", mode="wrap")
    @classmethod
    def _by_mass(cls, written: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
        carrier = cls.counted_carrier(info.field_name or "", _WRITTEN.get())
        with meaning_hydrogen() if is_hydrogen(carrier) else nullcontext():
            return validate(written)

    @classmethod
    def counted_carrier(cls, field: str, written: Mapping[str, Any]) -> object:
        """The carrier whose kW or kWh a field counts. Where that is hydrogen, kg and Nm³ are converted.

        Args:
            field: The field's name.
            written: The part's keys, not yet checked.

        Returns:
            The carrier's name, by default the value of the key `carrier`; or None.
        """
        return (
            written.get("carrier", cls.model_fields["carrier"].default)
            if "carrier" in cls.model_fields
            else None
        )
