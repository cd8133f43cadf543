"""Charts of a state as the plant had it, as the plan expected it, and as a faulty sensor gave it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cosim.figures.chart import Chart, ChartSeries, TimeChart
from cosim.figures.colours import ALARM, GREY
from cosim.figures.view import View
from scenarios.columns import (
    measured_column,
    planned_column,
)
from scenarios.core.clock import Array

_STATES = {"level_kwh": ("Level", "kWh"), "temperature_c": ("Temperature", "°C")}
# As a share of a state's range: a plan that misses by less would hide behind the plant's line.
_VISIBLE = 0.01


def joined(values: Array) -> Array:
    """A slower controller plans a state only for the ends of its own steps. Join those by straight lines."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known], np.nan, np.nan) if known.size else values


def planned_states(view: View) -> Iterator[Chart]:
    """Each level or temperature that the plan or a sensor had visibly wrong, against the plant's."""
    for key, (quantity, unit) in _STATES.items():
        lines = {name: _lines(view, name, key) for name in view.by_device(key)}
        errors = {name: _error(series) for name, series in lines.items()}
        names, note = view.few({name: error for name, error in errors.items() if error > _VISIBLE})
        for name in names:
            yield TimeChart(
                title=f"{name}: plan against plant{note}",
                quantity=quantity,
                unit=unit,
                caption="What the plan in force expected for each step's end.",
                keys={"device": name},
                edges=view.edges,
                series=lines[name],
            )


def _lines(view: View, name: str, key: str) -> list[ChartSeries]:
    lines = [ChartSeries("plant", view.colours[name], "line", view.at_edges(f"{name}.{key}"))]
    if (column := planned_column(name, key)) in view.steps:
        lines.append(ChartSeries("plan", GREY, "line", joined(view.at_edges(column)), broken=True))
    if (column := measured_column(name, key)) in view.steps:
        # A reading belongs to a step's start.
        lines.append(
            ChartSeries("sensor", ALARM, "line", np.append(view.column(column), np.nan), broken=True)
        )
    return lines


def _error(lines: list[ChartSeries]) -> float:
    plant, *others = (line.values for line in lines)
    miss = max((float(np.nan_to_num(np.abs(values - plant)).max()) for values in others), default=0.0)
    return miss / max(float(np.nanmax(plant) - np.nanmin(plant)), 1.0)
