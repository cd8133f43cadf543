"""Merge the steps of a long run, without losing a peak."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cosim.figures.chart import ChartSeries, TimeChart, active
from cosim.figures.colours import GREY
from cosim.figures.units import duration

# A month of hours is still drawn step by step.
MOST_POINTS = 800
_SPANS_H = (0.25, 1, 24, 168, 720)


def factors(steps: int, step_h: float, most: int = MOST_POINTS) -> list[int]:
    """How many steps to merge: from 1 up to the first round span that leaves at most `most` points."""
    found = [1]
    while steps > most * found[-1]:
        rounder = (round(span_h / step_h) for span_h in _SPANS_H)
        found.append(next((factor for factor in rounder if factor >= 2 * found[-1]), 4 * found[-1]))
    return found


def step_hours(chart: TimeChart) -> float:
    return float((chart.edges[1] - chart.edges[0]).total_seconds() / 3600)


def coarsen(chart: TimeChart, factor: int) -> TimeChart:
    """Areas become means, inside the outline of their highest steps. Lines become the bands that they cover."""
    if factor == 1:
        return chart
    steps = len(chart.edges) - 1
    firsts = np.arange(0, steps, factor)
    bounds = np.append(firsts, steps)
    series = []
    for one in chart.series:
        high, low = one.values, one.values if one.low is None else one.low
        if one.style == "area":
            high, low = (np.add.reduceat(part, firsts) / np.diff(bounds) for part in (high, low))
            series.append(replace(one, values=high, low=low))
            continue
        if one.style == "line":
            high, low = np.fmax(high[:-1], high[1:]), np.fmin(low[:-1], low[1:])
        high, low = np.fmax.reduceat(high, firsts), np.fmin.reduceat(low, firsts)
        series.append(replace(one, style="step", values=high, low=low))
    top, bottom = chart.stacks()
    if active(top) or active(bottom):
        peaks = np.maximum.reduceat(top, firsts), np.minimum.reduceat(bottom, firsts)
        series.append(ChartSeries("peak step", GREY, "outline", *peaks))
    span = duration(factor * step_hours(chart))
    title = f"{chart.title} ({'means' if len(top) else 'ranges'} of {span})"
    return replace(chart, title=title, edges=chart.edges[bounds], series=series)
