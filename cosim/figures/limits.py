"""Charts of the networks' values against their limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cosim.figures.chart import Chart, ChartSeries, TimeChart, active, area
from cosim.figures.colours import ALARM, INK, nth
from cosim.figures.units import counted, number, split_unit, words
from cosim.figures.view import View
from scenarios.columns import (
    flow_column,
)
from scenarios.core.clock import Array

_MOST_BANDS = 3


def network(view: View) -> Iterator[Chart]:
    """The range of a network quantity over its elements, against the limits."""
    for carrier in (carrier for carrier in view.carriers if carrier in view.results.networks):
        for name, monitored in view.results.networks[carrier]["gauges"].items():
            values = view.monitored(carrier, name)
            unrated = view.unrated(carrier, name)
            rated = np.array([element not in unrated for element in monitored["elements"]])
            if np.isnan(values := np.where(rated, values, np.nan)).all():
                continue
            groups: dict[tuple[float | None, float | None], list[int]] = {}
            for place, limits in enumerate(zip(monitored["lower"], monitored["upper"], strict=True)):
                if rated[place]:
                    groups.setdefault(limits, []).append(place)
            quantity, unit = split_unit(monitored["quantity"])
            if len(groups) > _MOST_BANDS:
                _, _, lower, upper = view.extremes(carrier, name)
                margins = np.fmin(values - lower, upper - values)
                quantity, series = (
                    "Margin to own limit",
                    [_band(margins, "", nth(0)), _limit(view, 0.0, ALARM)],
                )
            else:
                series = []
                for place, (limits, columns) in enumerate(groups.items()):
                    alone = monitored["elements"][columns[0]] if len(columns) == 1 else ""
                    series.append(_band(values[:, columns], alone, nth(place)))
                    colour = ALARM if len(groups) == 1 else nth(place)
                    series += [
                        _limit(view, limit, colour) for limit in dict.fromkeys(limits) if limit is not None
                    ]
            blank = int(np.isnan(values).all(axis=1).sum())
            caption = f"No value in {counted(blank, 'step')}: no solution, or no flow. " * (blank > 0)
            caption += f"Not checked: {counted(len(unrated), 'element')} without a rating." * bool(unrated)
            yield TimeChart(
                title=f"{words(carrier)}: {split_unit(name)[0].lower()}",
                quantity=quantity,
                unit=unit,
                caption=caption.strip(),
                keys={"carrier": carrier, "quantity": name},
                edges=view.edges,
                series=series,
            )


def _band(values: Array, name: str, colour: str) -> ChartSeries:
    if name:
        return ChartSeries(name, colour, "step", values[:, 0])
    name = f"range of {counted(values.shape[1], 'element')}"
    return ChartSeries(name, colour, "step", np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1))


def _limit(view: View, limit: float, colour: str) -> ChartSeries:
    return ChartSeries(f"limit {number(limit)}", colour, "step", np.full(len(view.steps), limit), broken=True)


def pipe_storage(view: View) -> Iterator[Chart]:
    """What the pipes hold above their start: linepack, or the heat of their water."""
    for carrier in view.carriers:
        if active(view.column(name := flow_column("networks", carrier))):
            held_kwh = np.append(0.0, -view.results.steps[name].cumsum() * view.hours)
            yield TimeChart(
                title=f"{words(carrier)}: stored in the pipes",
                quantity="Change of stock",
                unit="kWh",
                keys={"carrier": carrier},
                edges=view.edges,
                series=[ChartSeries("pipes", nth(0), "line", held_kwh[view.rows.start : view.rows.stop + 1])],
            )


def violations(view: View) -> Iterator[Chart]:
    """The broken limits in each step, before and after redispatch."""
    series = []
    for place, ((carrier, quantity), rows) in enumerate(view.violations.groupby(["network", "quantity"])):
        counts = pd.Series(rows.index).value_counts().reindex(view.steps.index, fill_value=0)
        name = f"{carrier}: {split_unit(quantity)[0].lower()}"
        series.append(area(name, nth(place - 1) if place else ALARM, counts.to_numpy(float)))
    before = view.column("violations_before_redispatch")
    if active(before - view.column("violations")):
        series.append(ChartSeries("before redispatch", INK, "step", before))
    if series:
        yield TimeChart(
            title="Violations",
            quantity="Broken limits",
            caption="Redispatch removed them all." * view.violations.empty,
            counts=True,
            edges=view.edges,
            series=series,
        )
