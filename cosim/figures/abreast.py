"""The same chart of several runs, made alike so that they can stand side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cosim.figures.catalogue import charts
from cosim.figures.chart import TimeChart
from cosim.figures.units import size_of
from cosim.figures.view import View, device_colours
from cosim.output.reader import ResultTables


def side_by_side(runs: Mapping[str, ResultTables], names: Sequence[str]) -> dict[str, list[list[TimeChart]]]:
    """By name of figure, a row for each carrier with a chart for each run. A device has one colour in all."""
    views = {label: View(run) for label, run in runs.items()}
    colours = device_colours(list(views.values()))
    for view in views.values():
        view.colours = colours
    return {name: list(_rows(views, name)) for name in names}


def _rows(views: Mapping[str, View], name: str) -> Iterator[list[TimeChart]]:
    rows: dict[str, list[TimeChart]] = {}
    for label, view in views.items():
        for chart in charts(view, name):
            assert isinstance(chart, TimeChart)
            rows.setdefault(chart.keys["carrier"], []).append(replace(chart, title=f"{chart.title}: {label}"))
    return map(_on_one_scale, rows.values())


def _on_one_scale(row: Sequence[TimeChart]) -> list[TimeChart]:
    unit = max((chart.unit for chart in row), key=size_of)
    row = [
        replace(chart, unit=unit, series=chart.divided(size_of(unit) / size_of(chart.unit))) for chart in row
    ]
    values = np.concatenate([chart.reach() for chart in row])
    low, high = min(float(values.min()), 0.0), max(float(values.max()), 0.0)
    room = 0.04 * (high - low or 1.0)
    return [replace(chart, span=(low - room, high + room)) for chart in row]
