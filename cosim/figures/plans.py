"""Charts of one window: its forecast and plan, dashed, against what then happened."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.figures.chart import Chart, ChartSeries, TimeChart, WindowsChart, active
from cosim.figures.colours import nth
from cosim.figures.units import words
from cosim.figures.view import View
from scenarios.columns import (
    planned_column,
)
from scenarios.core.clock import Array

_MOST_PAIRS = 6
# Of one series in all its windows. It keeps a page with fifty such series under its size.
_MOST_VALUES = 40_000
_QUANTITIES = {
    "kW": "Power",
    "°C": "Temperature",
    "kg/kWh": "CO₂",
    "m/s": "Speed",
    "W/m²": "Irradiance",
    "": "Factor",
}


class _Pair(NamedTuple):
    colour: str
    expected: Array
    happened: Array


class _Windows:
    """The plans made at `starts` as arrays, with a row each and a column for each step of the plant. NaN pads them."""

    def __init__(self, view: View, starts: pd.DatetimeIndex) -> None:
        plans, self.view, self.starts = view.results.plans, view, starts
        self.table = plans[plans.index.isin(starts, level="planned_at")]
        made, times = (pd.DatetimeIndex(self.table.index.get_level_values(level)) for level in (0, 1))
        step = view.edges[1] - view.edges[0]
        self._rows, self._places = starts.get_indexer(made), np.asarray((times - made) // step)
        self._spans = np.rint(self.table["step_h"].to_numpy() / view.hours).astype(int)
        self.length = int((self._places + self._spans).max())
        self.edges = pd.date_range(starts[0], periods=self.length + 1, freq=step)
        self._firsts = np.asarray((starts - view.results.steps.index[0]) // step)

    def held(self, column: str) -> Array:
        """A plan's step may be several of the plant's."""
        found, values = np.full((len(self.starts), self.length), np.nan), self.table[column].to_numpy(float)
        for within in range(self._spans.max()):
            rows = self._spans > within
            found[self._rows[rows], self._places[rows] + within] = values[rows]
        return found

    def at_edges(self, column: str, initial: Array) -> Array:
        """Straight from the end of one planned step to that of the next."""
        found = np.full((len(self.starts), self.length + 1), np.nan)
        found[:, 0], found[self._rows, self._places + self._spans] = initial, self.table[column]
        return np.asarray(pd.DataFrame(found).interpolate(axis=1, limit_area="inside"))

    def happened(self, values: Array, edges: bool = False) -> Array:
        """From values for the whole run."""
        padded = np.append(values, np.full(self.length, np.nan))
        return np.asarray(padded[self._firsts[:, None] + np.arange(self.length + edges)])


def plan(view: View) -> Iterator[Chart]:
    """The plan that was in force in the view's first step."""
    starts = plan_starts(view)
    if len(starts := starts[starts <= view.edges[0]][-1:]):
        for chart in _charts(_Windows(view, starts)):
            # The forecast may reach further than the plan.
            length = len(chart.edges) - 1
            known = np.argwhere(np.isfinite([one.values[0, -length:] for one in chart.series]))
            cut = length - 1 - int(known[:, 1].max(initial=0))
            yield TimeChart(
                title=f"{chart.title}, at {starts[0]:%Y-%m-%d %H:%M}",
                quantity=chart.quantity,
                unit=chart.unit,
                keys=chart.keys,
                edges=chart.edges[: -cut or None],
                series=[replace(one, values=one.values[0, : -cut or None]) for one in chart.series],
            )


def plan_starts(view: View) -> pd.DatetimeIndex:
    """When the recorded plans were made."""
    if not view.results.has_plans or view.steps.empty:
        return pd.DatetimeIndex([], tz="UTC")
    return pd.DatetimeIndex(view.results.plans.index.unique("planned_at"))


def every_plan(view: View) -> tuple[list[Chart], int]:
    """Charts of the plans to pick from, and n where they are so many that only every n-th is kept."""
    if not len(starts := plan_starts(view)):
        return [], 1
    every = math.ceil(view.results.plans["step_h"].sum() / view.hours / _MOST_VALUES)
    return list(_charts(_Windows(view, starts[::every]))), min(every, len(starts))


def _charts(windows: _Windows) -> Iterator[WindowsChart]:
    view = windows.view
    steps, truth = view.results.steps, view.results.true_series
    forecasts: dict[str, dict[str, _Pair]] = {}
    for key, unit in truth.attrs["units"].items():
        pair = _Pair("", windows.held(key), windows.happened(truth[key].to_numpy(float)))
        if active(np.ptp(truth[key].to_numpy(float))) or active(pair.expected - pair.happened):
            forecasts.setdefault(unit, {})[key] = pair
    for unit, pairs in sorted(forecasts.items(), key=lambda item: item[0] != "kW"):
        quantity = "Price" if view.summary["currency"] in unit else _QUANTITIES.get(unit, "Value")
        title = f"Forecast {quantity.lower() if quantity != 'CO₂' else quantity}"
        yield from _chart(windows, pairs, "forecast", title, quantity, unit, "forecast")
    for carrier in view.carriers:
        pairs = {
            name: _Pair(
                view.colours[name], windows.held(column), windows.happened(steps[own].to_numpy(float))
            )
            for name, column, own in _planned(windows, f"{carrier}_kw")
            if view.devices[name]["type"] != "demand"
        }
        yield from _chart(windows, pairs, "plan", f"Planned {words(carrier).lower()}", "Power", "kW", carrier)
    for key, quantity, unit in (("level_kwh", "Level", "kWh"), ("temperature_c", "Temperature", "°C")):
        pairs = {}
        for name, column, own in _planned(windows, key):
            happened = windows.happened(np.append(view.initial(name, key), steps[own]), edges=True)
            pairs[name] = _Pair(view.colours[name], windows.at_edges(column, happened[:, 0]), happened)
        subject = f"{quantity.lower()}s"
        yield from _chart(windows, pairs, "plan", f"Planned {subject}", quantity, unit, subject)


def _planned(windows: _Windows, key: str) -> Iterator[tuple[str, str, str]]:
    """Each device with this planned column, its name, and that of the plant's."""
    view = windows.view
    for name in view.chosen or view.devices:
        if planned_column(name, key) in windows.table and f"{name}.{key}" in view.steps:
            yield name, planned_column(name, key), f"{name}.{key}"


def _chart(
    windows: _Windows,
    pairs: Mapping[str, _Pair],
    word: str,
    title: str,
    quantity: str,
    unit: str,
    subject: str,
) -> Iterator[WindowsChart]:
    """Where there are too many, those that swing most."""
    both = {name: np.array([pair.expected, pair.happened]) for name, pair in pairs.items()}
    swings = {name: np.nanmax(values) - np.nanmin(values) for name, values in both.items() if active(values)}
    largest: Sequence[str] = sorted(swings, key=lambda name: -swings[name])[:_MOST_PAIRS]
    series = []
    for place, name in enumerate(name for name in swings if name in largest):
        colour, expected, happened = pairs[name]
        colour, held = colour or nth(place + (place > 4)), expected.shape[1] == windows.length
        series.append(ChartSeries(name, colour, "step" if held else "line", happened, bold=True))
        series.append(
            ChartSeries(f"{name}: {word}", colour, "step" if held else "line", expected, broken=True)
        )
    if series:
        yield WindowsChart(
            title=title + f" ({len(largest)} of {len(swings)})" * (len(swings) > len(largest)),
            quantity=quantity,
            unit=unit,
            keys={"subject": subject},
            edges=windows.edges,
            starts=windows.starts,
            series=series,
        )
