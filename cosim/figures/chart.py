"""What a chart shows, apart from how it is drawn. `drawing` turns each kind into shapes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from cosim.figures.units import scale
from scenarios.core.clock import Array

# Below this, a value is a solver's noise.
NOISE = 1e-6


@dataclass(frozen=True)
class ChartSeries:
    """One entry of a legend.

    | style | `values` | `low` |
    | `area` | the part above zero, stacked | the part below zero, stacked |
    | `step` | held through each step | with it, the series is a band from `low` to `values` |
    | `line` | at each edge between steps, or at each x | at each x, the bottom of a spread |
    | `outline` | the top of a faint band behind the areas | its bottom |
    """

    name: str
    colour: str
    style: Literal["area", "step", "line", "outline"]
    values: Array
    low: Array | None = None
    # Dashed if a line, hatched if an area.
    broken: bool = False
    # A wide, pale line, on which another that coincides with it still shows.
    bold: bool = False
    # For a `line` over x: the points that include a run that breaks limits or sheds load.
    marked: Sequence[bool] = ()


@dataclass(frozen=True, kw_only=True)
class Chart:
    title: str
    # What the value axis or the colour bar measures.
    quantity: str
    unit: str = ""
    caption: str = ""
    # What tells this chart from the others of its name, such as its carrier.
    keys: Mapping[str, str] = field(default_factory=dict)

    @property
    def axis(self) -> str:
        return f"{self.quantity} ({self.unit})" if self.unit else self.quantity


@dataclass(frozen=True, kw_only=True)
class SeriesChart(Chart):
    """Its unit is scaled to suit the values: kW become MW."""

    series: Sequence[ChartSeries]

    def __post_init__(self) -> None:
        divisor, unit = scale(self.unit, float(np.abs(self.reach()).max(initial=0.0)))
        object.__setattr__(self, "series", self.divided(divisor))
        object.__setattr__(self, "unit", unit)

    def divided(self, divisor: float) -> list[ChartSeries]:
        return [
            replace(s, values=s.values / divisor, low=None if s.low is None else s.low / divisor)
            for s in self.series
        ]

    def reach(self) -> Array:
        """Every height at which something is drawn."""
        parts = [part.ravel() for s in self.series for part in (s.values, s.low) if part is not None]
        heights = np.concatenate([*parts, *self.stacks()])
        return heights[np.isfinite(heights)]

    def stacks(self) -> tuple[Array, Array]:
        """The top and the bottom of the stacked areas."""
        areas = [s for s in self.series if s.style == "area"]
        if not areas:
            return np.zeros(0), np.zeros(0)
        return np.sum([s.values for s in areas], axis=0), np.array([s.low for s in areas]).sum(axis=0)


@dataclass(frozen=True, kw_only=True)
class TimeChart(SeriesChart):
    # The start of each step, and the end of the last.
    edges: pd.DatetimeIndex
    # The values are whole numbers.
    counts: bool = False
    # The ends of the value axis, where charts that stand side by side share it.
    span: tuple[float, float] | None = None
    height_inches: float = 1.9


@dataclass(frozen=True, kw_only=True)
class WindowsChart(TimeChart):
    """Windows of which a page shows one at a time. Each series has a row for each; `edges` are the first's."""

    starts: pd.DatetimeIndex


@dataclass(frozen=True, kw_only=True)
class BarChart(SeriesChart):
    """Horizontal bars, stacked from `area` series. `notes` stand at their ends."""

    labels: Sequence[str]
    notes: Sequence[str]
    legend: bool = False


@dataclass(frozen=True, kw_only=True)
class LineChart(SeriesChart):
    """`line` series over `x`. A band is a spread. With `labels`, x holds categories, which are not joined."""

    x: Array
    x_axis: str
    labels: Sequence[str] = ()
    logarithmic: bool = False

    def positions(self) -> list[Array]:
        """The x of each series. Within a category, they stand side by side."""
        names = list(dict.fromkeys(series.name for series in self.series))
        gap = min(0.15, 0.7 / len(names)) * bool(self.labels)
        return [self.x + gap * (names.index(s.name) - (len(names) - 1) / 2) for s in self.series]


@dataclass(frozen=True)
class Mark:
    """A node (one point) or a branch (two) of a map. `value` is NaN where it is not measured."""

    name: str
    x: Sequence[float]
    y: Sequence[float]
    value: float
    violated: bool
    unrated: bool = False


@dataclass(frozen=True)
class Site:
    """A node with devices. `letter` stands at `tag`, and `text` explains it."""

    letter: str
    text: str
    node: tuple[float, float]
    tag: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class MapChart(Chart):
    nodes: Sequence[Mark]
    branches: Sequence[Mark]
    sites: Sequence[Site]
    # The colours, evenly spaced over `span`, and the limits to mark on them.
    colours: Sequence[str]
    span: tuple[float, float]
    limits: Sequence[float]
    # A node's diameter, in points.
    node_size: float


def area(name: str, colour: str, values: Array, broken: bool = False) -> ChartSeries:
    """Stack a column, or several as one. What they give and what they take do not cancel."""
    columns = np.where(np.isfinite(values), values, 0.0).reshape(len(values), -1)
    return ChartSeries(name, colour, "area", columns.clip(min=0).sum(1), columns.clip(max=0).sum(1), broken)


def bars(values: Array, colours: Sequence[str], labels: Sequence[str]) -> list[ChartSeries]:
    """One bar for each value, in a colour of its own."""
    return list(map(area, labels, colours, np.diag(values)))


def active(values: Array) -> bool:
    return bool((np.abs(values) > NOISE).any())
