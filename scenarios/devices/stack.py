"""What electrolysers and fuel cells share."""

from __future__ import annotations

from collections.abc import Mapping

from scenarios.devices.converter import Unit
from scenarios.schema.quantities import Duration, Power


class StackUnit(Unit):
    """A stack of cells between electricity and hydrogen, whose waste heat can be recovered."""

    max_heat_recovery_kw: Power = 0.0
    """The most heat that it feeds to the carrier `heat`. What is not recovered goes to its cooler."""
    exact_horizon_h: Duration | None = None
    """How far a plan follows its curves exactly; beyond, their convex hull. By default up to the next plan."""

    def carriers(self) -> tuple[str, ...]:
        return ("electricity", "hydrogen", *(["heat"] if self.max_heat_recovery_kw else []))

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        heat = {"recovered_heat_kw": (0.0, self.max_heat_recovery_kw)} if self.max_heat_recovery_kw else {}
        return {**super().setpoints(), **heat}
