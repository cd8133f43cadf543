"""A vessel of compressed hydrogen."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from scenarios.context import Surroundings
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.moment import Moment
from scenarios.devices.real_gas import Compression, GasTemperature, HydrogenPressure, density_kg_per_m3
from scenarios.devices.storage import Storage
from scenarios.messages import State
from scenarios.schema.hydrogen import is_hydrogen
from scenarios.schema.model import Model, as_written
from scenarios.schema.quantities import Quantity
from scenarios.units.hydrogen import KWH_PER_KG
from scenarios.units.measures import Measure

_POINTS = 1001
_VACUUM_BAR = -1.01325


class _Vessel(Model):
    """The keys from which a store's capacity and levels follow."""

    volume_m3: Annotated[float, Quantity(Measure("a volume", "m**3", "50 m3"), low=0, above=True)] | None = (
        None
    )
    """The inner volume. Give this or `capacity`, the content at `max_pressure`."""
    max_pressure_bar: HydrogenPressure
    """The gauge pressure of the full tank."""
    min_pressure_bar: HydrogenPressure | None = None
    """`min_level` as a gauge pressure. By default 0 bar."""
    initial_pressure_bar: HydrogenPressure | None = None
    """`initial_level` as a gauge pressure."""
    final_pressure_bar: HydrogenPressure | None = None
    """`final_level` as a gauge pressure."""
    temperature_c: GasTemperature = 15.0
    """The constant temperature of the gas."""

    def as_storage(self, written: Mapping[str, Any]) -> dict[str, Any]:
        full_kg_per_m3, keys, problems = density_kg_per_m3(self.max_pressure_bar, self.temperature_c), {}, []
        least_bar = self.min_pressure_bar if "min_level" in written else self.min_pressure_bar or 0.0
        bars = {"min": least_bar, "initial": self.initial_pressure_bar, "final": self.final_pressure_bar}
        for name, bar in bars.items():
            if bar is None:
                continue
            keys[f"{name}_level"] = density_kg_per_m3(bar, self.temperature_c) / full_kg_per_m3
            if f"{name}_level" in written:
                problems.append(Problem(f"{name}_level says it already. Remove one.", (f"{name}_pressure",)))
            elif bar > self.max_pressure_bar or (name == "final" and bar < (least_bar or 0)):
                problems.append(
                    Problem("it must lie from min_pressure to max_pressure.", (f"{name}_pressure",))
                )
        if (self.volume_m3 is None) != ("capacity" in written):
            problems.append(Problem("give either volume or capacity.", ("volume",)))
        if self.max_pressure_bar == least_bar:
            problems.append(Problem("it must lie above min_pressure.", ("max_pressure",)))
        if problems:
            raise InputError(problems)
        capacity = (
            {"capacity": f"{self.volume_m3 * full_kg_per_m3 * KWH_PER_KG:.15e} kWh"} if self.volume_m3 else {}
        )
        return {**written, **keys, **capacity}


class PressureTank(_Vessel, Storage):
    """A store of hydrogen whose pressure follows its content, as that of a real gas. It may have its own compressor."""

    type: Literal["pressure_tank"] = "pressure_tank"  # type: ignore[assignment]
    carrier: str = "hydrogen"
    """The carrier that it stores, which must be hydrogen."""
    compressor: Compression | None = None
    """Its own filling compressor, whose rating is `max_charge`."""

    @model_validator(mode="wrap")
    @classmethod
    def _from_pressures(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(written := as_written(data), dict) or set(written) - set(cls.file_keys()):
            return validate(data)
        vessel = _Vessel.model_validate({key: written[key] for key in _Vessel.file_keys() if key in written})
        tank = validate(vessel.as_storage(written))
        tank._written = {"type": tank.type, **written}
        return tank

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """A table of the content in kWh, its pressure, and the electricity needed to fill the tank that far."""
        bars = np.linspace(_VACUUM_BAR, self.max_pressure_bar, _POINTS)
        densities = np.array([density_kg_per_m3(bar, self.temperature_c) for bar in bars.tolist()])
        kwh = self.capacity_kwh * densities / densities[-1]
        work = self.compressor.electricity((bars[1:] + bars[:-1]) / 2) if self.compressor else 0.0
        return kwh, bars, np.append(0.0, np.cumsum(work * np.diff(kwh)))

    def pressure_bar(self, level_kwh: float) -> float:
        return float(np.interp(level_kwh, *self._table[:2]))

    def electricity(self, from_kwh: float, to_kwh: float) -> float:
        """Return the compressor's mean electricity for a kWh of hydrogen, while filling between these contents."""
        if not self.compressor or to_kwh - from_kwh < 1e-6 * self.capacity_kwh:
            return float(self.compressor.electricity(self.pressure_bar(from_kwh))) if self.compressor else 0.0
        first, last = np.interp([from_kwh, to_kwh], self._table[0], self._table[2])
        return float(last - first) / (to_kwh - from_kwh)

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier, *[self.carrier_for("electricity")] * bool(self.compressor))

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        """Describe the store with its compressor. Without a state it is at its target, where refilling costs most."""
        store, level_kwh = super().flexibility_at(state, now), state.get("level_kwh", self.target_kwh)
        if not (work := self.electricity(level_kwh, level_kwh)):
            return store
        return replace(
            store,
            reverse=replace(
                store.direction(-1), flows={self.carrier: -1.0, self.carrier_for("electricity"): -work}
            ),
        )

    def balancing_rank(self, carrier: str) -> int | None:
        return 0 if carrier == self.carrier else None

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if self.ageing:
            yield Problem("a vessel loses no capacity. For a cost of its use, write upkeep.", ("ageing",))
        if self.carrier in around.carriers and not is_hydrogen(self.carrier):
            remedy = 'Use a storage, or give a carrier of your own "substance: hydrogen".'
            yield Problem(f'"{self.carrier}" is not hydrogen. {remedy}', ("carrier",))
