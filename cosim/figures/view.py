"""The part of a run that charts are made from."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.figures import colours
from cosim.figures.chart import ChartSeries, active, area
from cosim.output.reader import ResultTables
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, suggest
from scenarios.units.hydrogen import KWH_PER_KG

TimeBound = str | date | None
MOST_SERIES = 14
_CARRIER_ORDER = ("electricity", "heat", "cooling", "gas", "hydrogen")


class ElementExtremes(NamedTuple):
    """A network quantity: each element's lowest and highest value and its limits, NaN for none."""

    lowest: Array
    highest: Array
    lower: Array
    upper: Array


class View:
    """The steps from `start` up to `end`. With `chosen`, only those devices are drawn by name."""

    def __init__(
        self,
        results: ResultTables,
        start: TimeBound = None,
        end: TimeBound = None,
        chosen: Sequence[str] | None = None,
    ) -> None:
        self.results, self.summary = results, results.summary
        self.devices: Mapping[str, Mapping[str, Any]] = self.summary["devices"]
        self.hours: float = self.summary["step_h"]
        self.chosen = [chosen] if isinstance(chosen, str) else chosen
        for name in self.chosen or ():
            if name not in self.devices:
                raise InputError(f'there is no device "{name}". {suggest(name, self.devices)}')
        index = results.steps.index
        self.rows = slice(self._row(start, "start", 0), self._row(end, "end", len(index)))
        self.steps = results.steps.iloc[self.rows]
        if len(index) and self.steps.empty:
            raise InputError(
                f"no step lies between start and end. The steps run from {index[0]} to {index[-1]}."
            )
        order = {carrier: place for place, carrier in enumerate(_CARRIER_ORDER)}
        self.carriers = sorted(self.summary["unserved_kwh"], key=lambda c: (order.get(c, len(order)), c))
        self.colours = device_colours([self])
        self._extremes: dict[tuple[str, str], ElementExtremes] = {}

    def _row(self, moment: TimeBound, key: str, default: int) -> int:
        if moment is None:
            return default
        try:
            stamp = pd.Timestamp(moment)
        except (ValueError, TypeError):
            stamp = pd.NaT
        if stamp is pd.NaT or isinstance(moment, int | float):
            raise InputError(f'{key}: {moment!r} is not a time. Write it as "2025-01-15 06:00".')
        if stamp.tz is None:
            stamp = stamp.tz_localize(self.summary["zone"], ambiguous=True, nonexistent="shift_forward")
        return int(self.results.steps.index.searchsorted(stamp))

    @cached_property
    def edges(self) -> pd.DatetimeIndex:
        index = self.steps.index
        return index.append(index[-1:] + pd.Timedelta(seconds=round(self.hours * 3600)))

    @cached_property
    def violations(self) -> pd.DataFrame:
        table = self.results.violations
        return table[table.index.isin(self.steps.index)]

    def column(self, name: str) -> Array:
        """Zeros where the run has no such column."""
        return self.steps[name].to_numpy(float) if name in self.steps else np.zeros(len(self.steps))

    def at_edges(self, name: str, initial: float = np.nan) -> Array:
        """A level at each edge: the step before holds the first, or else `initial`."""
        levels = np.concatenate([[initial], self.results.steps[name].to_numpy(float)])
        return levels[self.rows.start : self.rows.stop + 1]

    def initial(self, name: str, key: str) -> float:
        """A device's state before the run. The results tell only that of a level."""
        if key == "level_kg":
            return self.initial(name, "level_kwh") / KWH_PER_KG
        if key != "level_kwh":
            return np.nan
        change_kwh = self.devices[name].get("stock_change_kwh", np.nan)
        return float(self.results.steps[f"{name}.{key}"].iloc[-1] - change_kwh)

    def by_device(self, key: str) -> dict[str, Array]:
        """The column `DEVICE.key` of each device that has it."""
        return {name: self.column(f"{name}.{key}") for name in self.devices if f"{name}.{key}" in self.steps}

    def keys_of(self, wanted: Callable[[str], bool]) -> dict[str, list[str]]:
        """By device, the keys of its columns that are `wanted`."""
        found: dict[str, list[str]] = {}
        for name, _, key in (column.partition(".") for column in self.steps):
            if name in self.devices and wanted(key):
                found.setdefault(name, []).append(key)
        return found

    def stack(self, columns: Mapping[str, Array]) -> list[ChartSeries]:
        """An area for each active device. Where they are too many, the commonest types are merged."""
        columns = {name: values for name, values in columns.items() if active(values)}
        groups: dict[str, list[str]] = {}
        for name in columns:
            if name not in (self.chosen or ()):
                groups.setdefault("other" if self.chosen else self.devices[name]["type"], []).append(name)
        merged: list[ChartSeries] = []
        for kind, names in sorted(groups.items(), key=lambda group: -len(group[1])):
            if len(names) > 1 and (self.chosen or len(columns) + len(merged) > MOST_SERIES):
                kinds = list(dict.fromkeys(device["type"] for device in self.devices.values()))
                colour = colours.GREY if kind in ("other", "demand") else colours.nth(kinds.index(kind))
                values = np.column_stack([columns.pop(name) for name in names])
                merged.append(area(f"{len(names)} {kind} devices", colour, values, broken=True))
        return [*(area(name, self.colours[name], values) for name, values in columns.items()), *merged]

    def few(self, sizes: Mapping[str, float], most: int = 8) -> tuple[list[str], str]:
        """The devices to draw as lines, the largest if they are too many, and a title's end that says so."""
        if self.chosen:
            return [name for name in sizes if name in self.chosen], ""
        largest = sorted(sizes, key=lambda name: -sizes[name])[:most]
        note = f" ({most} of {len(sizes)} devices)"
        return [name for name in sizes if name in largest], note * (len(sizes) > most)

    def monitored(self, carrier: str, name: str) -> Array:
        """A network quantity by step and element. It can be large, so only its extremes are kept."""
        values = self.results.network(carrier, name).to_numpy(float)[self.rows]
        monitored = self.results.networks[carrier]["gauges"][name]
        limits = (np.array(monitored[side], dtype=float) for side in ("lower", "upper"))
        self._extremes[carrier, name] = ElementExtremes(
            np.fmin.reduce(values), np.fmax.reduce(values), *limits
        )
        return values

    def unrated(self, carrier: str, name: str) -> set[str]:
        """The branches whose loading is not checked."""
        return set(self.results.networks[carrier]["gauges"][name].get("unrated", ()))

    def extremes(self, carrier: str, name: str) -> ElementExtremes:
        if (carrier, name) not in self._extremes:
            self.monitored(carrier, name)
        return self._extremes[carrier, name]


def device_colours(views: Sequence[View]) -> dict[str, str]:
    """A colour for each device of any of these runs."""
    devices = {name: device for view in views for name, device in view.devices.items()}
    lines = ("level_kwh", "temperature_c", "owed_kwh")
    return colours.assign(
        {name: device["energy_kwh"] for name, device in devices.items()},
        {name for name, device in devices.items() if device["type"] == "demand"},
        {name for view in views for name in view.keys_of(lambda key: key in lines)},
    )
