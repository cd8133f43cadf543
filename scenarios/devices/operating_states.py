"""The operating states of an electrolyser's stacks."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator

from scenarios.core.errors import InputError, Problem
from scenarios.schema.model import Model
from scenarios.schema.quantities import Duration, Efficiency, Quantity
from scenarios.units import measures as m

# A gap between the bands of load, so that a solver's rounding never decides a stack's state.
BAND_GAP = 1e-4


class OperatingStates(Model):
    """Each stack is off, on standby, or at low load, normal load or overload. Loads are shares of its rating."""

    stacks: Annotated[StrictInt, Field(ge=1, le=20)] = 1
    """The number of equal stacks. They share the rating, the ramp and one temperature."""
    standby_load: Efficiency = 0.02
    """The load in standby."""
    low_load: Efficiency = 0.1
    """The lowest load that makes hydrogen."""
    normal_load: Efficiency = 0.3
    """The lowest normal load. If it equals `low_load`, there is no low-load state."""
    overload: Annotated[float, Quantity(m.NUMBER, low=1, high=3)] = 1.5
    """The highest load. 1 means no overload."""
    max_low_load_time_h: Duration | None = None
    """The longest unbroken time at low load. By default unlimited."""
    max_overload_time_h: Duration | None = None
    """The same for overload."""
    cold_start_time_h: Duration = 1 / 6
    """The duration of a start from off. The stack must run, and its hydrogen is vented."""
    warm_start_time_h: Duration = 0.0
    """The same after a start from standby."""
    rotate: bool = False
    """Whether the least aged stack starts first, takes the highest load and stops last."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low_load > self.normal_load:
            raise InputError(
                Problem(f"it lies above normal_load ({self.normal_load:g}). Lower it.", ("low_load",))
            )
        if self.standby_load > self.low_load - 2 * BAND_GAP:
            message = f"it must lie below low_load ({self.low_load:g}). Lower it."
            raise InputError(Problem(message, ("standby_load",)))
        if self.rotate and self.stacks == 1:
            raise InputError(
                Problem("one stack cannot take turns. Give stacks, or remove this.", ("rotate",))
            )
        return self

    @cached_property
    def bands(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest load of each state that makes hydrogen."""
        bands = {
            "low": (self.low_load, self.normal_load - BAND_GAP),
            "normal": (self.normal_load, 1.0),
            "overload": (1 + BAND_GAP, self.overload),
        }
        return {mode: (low, high) for mode, (low, high) in bands.items() if low <= high}

    def time_limit_h(self, mode: str) -> float | None:
        return {"low": self.max_low_load_time_h, "overload": self.max_overload_time_h}.get(mode)

    def highest_load(self, availability: float) -> float:
        """Return the highest load of a stack. One that is derated cannot be overloaded."""
        return self.overload if availability >= 1 else availability
