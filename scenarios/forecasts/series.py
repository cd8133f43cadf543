"""Find a study's series by name, and read them for other times or from other data, as forecasts need."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from scenarios.core.clock import Array, Clock
from scenarios.core.errors import suggest
from scenarios.scenario import Scenario
from scenarios.schema.model import as_written
from scenarios.schema.quantities import Quantity
from scenarios.series.fields import Series
from scenarios.series.read import for_other_times, read_series
from scenarios.series.reading import Reading
from scenarios.units import measures
from scenarios.units.parsing import parse_quantity

# If a device has several series, its name alone means the one with one of these keys.
_MAIN = ("available", "power")


class Known(Protocol):
    """The series that are loaded so far: a `Study`, or the context of a check."""

    @property
    def clock(self) -> Clock: ...
    @property
    def series(self) -> Mapping[str, Series]: ...
    @property
    def readings(self) -> Mapping[str, Reading]: ...


class SeriesBook:
    """Finds and reads series. Its methods raise `ValueError` for bad input. `files` collects the files read."""

    def __init__(self, scenario: Scenario, known: Known, folder: Path) -> None:
        self.scenario, self.folder = scenario, folder
        self.clock, self.series, self.readings = known.clock, known.series, known.readings
        self.varying = [key for key, reading in self.readings.items() if not reading.constant]
        self.files: set[Path] = set()

    def find(self, name: object) -> str:
        """Return the key of a series, given the key itself or the name of its device."""
        name = str(name).removeprefix("devices.")
        own = [key for key in self.series if key == name or key.startswith(f"{name}.")]
        main = [key for key in own if key.removeprefix(f"{name}.") in _MAIN]
        for keys in (own, main, [key for key in own if key in self.varying]):
            if len(keys) == 1:
                return keys[0]
        if own:
            raise ValueError(f'"{name}" has several series. Name one of: {", ".join(own)}.')
        owners = dict.fromkeys(key.rpartition(".")[0] for key in self.series)
        raise ValueError(f'there is no series "{name}". {suggest(name, [*owners, *self.series])}')

    def written(self, key: str) -> Any:
        """Return the scenario's raw entry for a series that varies."""
        node, parts = as_written(self.scenario), key.split(".")
        for part in ["devices", *parts] if parts[0] in self.scenario.devices else parts:
            node = node[int(part)] if isinstance(node, list) else node[part]
        return node

    def is_daily(self, key: str) -> bool:
        return key in self.varying and self.readings[key].daily

    def read(self, key: str, written: Any, clock: Clock) -> Array:
        """Read other values for a series, in that series' unit."""
        measure, place = self.series[key].measure, (clock, self.folder, self.scenario.currency)
        kwh_per_m3 = getattr(
            self.scenario.devices.get(key.partition(".")[0]), "heating_value_kwh_per_m3", None
        )
        try:
            reading = read_series(written, measure, *place, plane=self.series[key].plane)
        except ValueError as error:
            if not (
                kwh_per_m3 and measure == measures.ENERGY_PRICE and measures.VOLUME_PRICE.noun in str(error)
            ):
                raise
            reading = read_series(written, measures.VOLUME_PRICE, *place)
            reading.values = reading.values / kwh_per_m3
        self.files |= reading.files
        return self.within_range(key, reading.values)

    def within_range(self, key: str, values: Array) -> Array:
        series = self.series[key]
        for value in (float(values.min()), float(values.max())):
            if rule := Quantity(series.measure, series.low, series.high).broken_rule(value):
                raise ValueError(f"a value is {value:g}, but {key} must be {rule}.")
        return values

    def at_other_time(self, key: str, first_step: int, steps: int) -> Array | None:
        """Return a series' own values outside the run, or None if its data does not cover those steps."""
        own = self.readings[key]
        if own.constant:
            return np.full(steps, own.values[0])
        if (written := for_other_times(self.written(key), own)) is None:
            return None
        try:
            return self.read(key, written, self.clock_from(first_step, steps))
        except ValueError:
            return None

    def clock_from(self, first_step: int, steps: int) -> Clock:
        start = self.clock.time(first_step).astimezone(self.clock.start.tzinfo)
        return replace(self.clock, start=start, steps=steps)

    def quantity(self, key: str, written: Any, difference: bool = False) -> float:
        """Convert a quantity to the unit of a series."""
        measure = self.series[key].measure
        if difference and measure == measures.TEMPERATURE:
            measure = measures.TEMPERATURE_DIFFERENCE
        try:
            return parse_quantity(written, measure, self.scenario.currency)
        except ValueError as error:
            raise ValueError(f"for {key}, {error}") from None
