"""A store for any carrier."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import model_validator

from scenarios.core.errors import InputError, Problem
from scenarios.devices.base import Device
from scenarios.schema.quantities import Efficiency, Energy, EnergyCost, Fraction, Power


class Storage(Device):
    """Holds energy. It never charges and discharges at once. Levels are fractions of the capacity."""

    type: Literal["storage"] = "storage"
    carrier: str
    """What it stores."""
    capacity_kwh: Energy
    """The energy at a level of 1."""
    max_charge_kw: Power
    """The most that it draws, at its terminals."""
    max_discharge_kw: Power
    """The most that it gives, at its terminals."""
    min_charge_kw: Power = 0.0
    """The least that it draws while it charges."""
    min_discharge_kw: Power = 0.0
    """The least that it gives while it discharges."""
    charge_efficiency: Efficiency = 1.0
    """The share of the energy drawn that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """The share of the energy taken from the store that reaches the terminals."""
    loss_per_hour: Fraction = 0.0
    """The share of its content that it loses in an hour."""
    min_level: Fraction = 0.0
    """It does not discharge below this level."""
    max_level: Fraction = 1.0
    """It does not charge above this level."""
    initial_level: Fraction = 0.5
    """The level at the start of the run."""
    final_level: Fraction | None = None
    """The level to end the run at. By default the initial level."""
    end: Literal["at_least", "exact", "free"] | None = None
    """`at_least` charges for ending below `final_level`, `exact` ends there, and with `free` the end has no value.
    By default `exact` where `final_level` is written, else `at_least`."""
    stored_value_per_kwh: EnergyCost | None = None
    """What energy left at the end of an earlier window is worth. It replaces the target in those windows."""
    upkeep_per_kwh: EnergyCost = 0.0
    """The cost of energy charged or discharged, at its terminals."""

    @model_validator(mode="after")
    def _levels_in_order(self) -> Self:
        if self.min_level > self.max_level:
            raise InputError(
                Problem(f"it lies above max_level ({self.max_level:g}). Lower it.", ("min_level",))
            )
        if self.final_level is not None and not self.min_level <= self.final_level <= self.max_level:
            span = f"{self.min_level:g} to {self.max_level:g}"
            raise InputError(Problem(f"it must lie from min_level to max_level: {span}.", ("final_level",)))
        if self.end == "free" and self.final_level is not None:
            raise InputError(
                Problem("a free end has no level to reach. Remove one of them.", ("final_level",))
            )
        return self

    @model_validator(mode="after")
    def _powers_in_order(self) -> Self:
        for way in ("charge", "discharge"):
            if getattr(self, f"min_{way}_kw") > (most_kw := getattr(self, f"max_{way}_kw")):
                raise InputError(
                    Problem(f"it lies above max_{way} ({most_kw:g} kW). Lower it.", (f"min_{way}",))
                )
        return self

    @property
    def ends(self) -> str:
        return self.end or ("at_least" if self.final_level is None else "exact")

    @property
    def target_kwh(self) -> float:
        level = self.initial_level if self.final_level is None else self.final_level
        return min(max(level, self.min_level), self.max_level) * self.capacity_kwh

    def cycle_h(self) -> float:
        """The time to fill and empty it at its ratings; 0 for one that only fills or only empties."""
        usable_kwh = (self.max_level - self.min_level) * self.capacity_kwh
        rates_kw = self.max_charge_kw, self.max_discharge_kw
        return sum(usable_kwh / kw for kw in rates_kw) if all(rates_kw) else 0.0

    def retention(self, hours: float) -> float:
        """The share of its content that an idle store keeps."""
        return float((1 - self.loss_per_hour) ** hours)

    def ratings(self) -> Mapping[str, float]:
        return {"kWh": self.capacity_kwh, "kW": max(self.max_charge_kw, self.max_discharge_kw)}

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"discharge_kw": (-self.max_charge_kw, self.max_discharge_kw)}

    def balancing_rank(self, carrier: str) -> int | None:
        return 0
