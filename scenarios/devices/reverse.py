"""The other direction of a converter that works both ways."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pydantic import field_validator

from scenarios.devices.load_curve import PositiveRatio
from scenarios.schema.model import Model
from scenarios.schema.quantities import Rating
from scenarios.units.hydrogen import only_in_denominator


class Reverse(Model):
    """A converter's other direction, in which it draws the carrier of its output and feeds that of its input."""

    rated_input_kw: Rating
    """The most that it draws backwards."""
    efficiency: PositiveRatio
    """The efficiency backwards."""

    @field_validator("rated_input_kw", mode="wrap")
    @classmethod
    def _by_mass(cls, written: Any, validate: Callable[[Any], Any]) -> Any:
        """Allow the rating in kg only if the reverse direction draws hydrogen."""
        with only_in_denominator():
            return validate(written)
