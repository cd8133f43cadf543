"""A hydrogen fuel cell with part-load curves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem
from scenarios.devices.cells import LOWER_HEATING_V
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.moment import Moment
from scenarios.devices.polarisation import Polarisation
from scenarios.devices.stack import Curve, StackUnit
from scenarios.devices.unit import HIGHER_HEATING_RATIO
from scenarios.messages import State
from scenarios.schema.quantities import Efficiency, Temperature
from scenarios.series.fields import Series

# A PEM fuel cell for heat and power, after Scholta: efficiency by load.
_ELECTRIC = {0: 0, 0.0481: 0.1996, 0.0694: 0.3028, 0.0931: 0.4272, 0.1272: 0.5034, 0.1616: 0.5381}
_ELECTRIC |= {0.2444: 0.5438, 0.5912: 0.4875, 1: 0.3695}
_HEAT = {0: 0, 0.0517: 0.0915, 0.1589: 0.2188, 0.2482: 0.2795, 1: 0.5238}


class FuelCellPolarisation(Polarisation):
    """A polarisation curve of one fuel cell, whose last point is the rated input."""

    fuel_utilisation: Efficiency = 1.0
    """The share of the hydrogen drawn that reacts."""

    def efficiencies(self) -> dict[float, float]:
        """Return the efficiency by load. Hydrogen use is proportional to the current, at 1.2535 J for each coulomb."""
        rated, share = self.currents[-1], self.fuel_utilisation / LOWER_HEATING_V
        return {current / rated: share * volts for current, volts in self.points.items()}

    @model_validator(mode="after")
    def _falls(self) -> Self:
        if any(after >= before for before, after in pairwise([1.229, *self.voltages_v])):
            message = "one fuel cell's voltage falls with the current, from below 1.229 V. Check the points."
            raise InputError(Problem(message, ("points",)))
        return self


class FuelCell(StackUnit):
    """Turns hydrogen into electricity and heat. Its load is its input over its rated input."""

    type: Literal["fuel_cell"] = "fuel_cell"
    electric_efficiency: Curve = _ELECTRIC
    """A number, or a table by load: `{0.2: 0.55, 1: 0.45}`. By default that of a PEM fuel cell."""
    heat_efficiency: Curve | None = None
    """The same for the recoverable heat."""
    polarisation: FuelCellPolarisation | None = None
    """Your own measured curve, in place of `electric_efficiency`."""
    temperature_c: Temperature | None = None
    """Its operating temperature. A heat network that is at least as hot takes none of its heat."""

    @model_validator(mode="after")
    def _within_the_fuel(self) -> Self:
        if self.polarisation and "electric_efficiency" in self.model_fields_set:
            raise InputError(Problem("polarisation gives it already. Remove one.", ("electric_efficiency",)))
        loads = np.concatenate([loads for loads, _ in self._curves])
        totals, most = (
            sum(np.interp(loads, *curve) for curve in self._curves),
            HIGHER_HEATING_RATIO["hydrogen"],
        )
        if self.max_heat_recovery_kw and np.max(totals) > most:
            message = (
                f"at a load of {loads[np.argmax(totals)]:g} the two efficiencies add up to {np.max(totals):.3g}, "
                f"but a kWh of hydrogen can give at most {most:g} kWh. Split a total efficiency over both."
            )
            raise InputError(Problem(message, ("heat_efficiency",)))
        if self.heat_efficiency and "max_heat_recovery_kw" not in self.model_fields_set:
            message = "no heat is recovered without max_heat_recovery. Add that key, or remove this one."
            raise InputError(Problem(message, ("heat_efficiency",)))
        return self

    @classmethod
    def input_carrier(cls, written: Mapping[str, Any]) -> object:
        return "hydrogen"

    @property
    def hottest_c(self) -> float | None:
        return self.temperature_c

    @cached_property
    def _curves(self) -> list[Array]:
        electric = self.polarisation.efficiencies() if self.polarisation else self.electric_efficiency
        curves = (electric, self.heat_efficiency or _HEAT)
        return [np.array(sorted(curve.items()), dtype=float).T.copy() for curve in curves]

    def outputs_kw(self, input_kw: float, aged_v: float = 0.0) -> tuple[float, float]:
        """Return the electricity and the recoverable heat. Ageing turns part of the electricity into heat."""
        electric, heat = (float(np.interp(input_kw / self.rated_input_kw, *curve)) for curve in self._curves)
        reacting = self.polarisation.fuel_utilisation if self.polarisation else 1.0
        lost = min(reacting * aged_v / LOWER_HEATING_V, electric)
        return input_kw * (electric - lost), min(input_kw * (heat + lost), self.recoverable_kw)

    def nominal_flows_kw(self, value: Callable[[Series], float]) -> Mapping[str, float]:
        return self._flows_kw(self.aged_v({})[0], self.rated_input_kw)

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        return replace(
            super().flexibility_at(state, now), curve=partial(self._flows_kw, self.aged_v(state)[0])
        )

    def _flows_kw(self, aged_v: float, input_kw: float) -> dict[str, float]:
        electric_kw, heat_kw = self.outputs_kw(input_kw, aged_v)
        flows_kw = {"hydrogen": -input_kw, "electricity": electric_kw, "heat": heat_kw}
        return {
            self.carrier_for(c): kw for c, kw in flows_kw.items() if c != "heat" or self.max_heat_recovery_kw
        }

    def balancing_rank(self, carrier: str) -> int | None:
        return 1 if carrier == self.carrier_for("electricity") else None
