"""Each kind of chart on matplotlib axes. A panel returns the entries of its legend."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cosim.figures.chart import BarChart, LineChart, MapChart, Series, TimeChart, active
from cosim.figures.colours import ALARM, GREY, INK
from cosim.figures.units import number, shortened
from scenarios.core.clock import Array

FONT_POINTS = 8
Entries = list[tuple[Any, str]]
Look = dict[str, Any]


def as_label(name: str, most: int = 36) -> str:
    """Between two dollar signs, matplotlib would read mathematics."""
    return shortened(name, most).replace("$", r"\$")


def _plain(axis: Any) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(value, 6)))


def _fill(series: Series) -> dict[str, Any]:
    hatch = {"hatch": "/////", "edgecolor": "white"} if series.broken else {}
    return {"facecolor": series.colour, "linewidth": 0, **hatch}


def time_panel(axes: Axes, chart: TimeChart, width_inches: float, labelled: bool) -> Entries:
    edges = dates.date2num(chart.edges.tz_convert(None).to_numpy())
    held = np.repeat(edges, 2)[1:-1]
    floors, entries = [np.zeros(len(held)), np.zeros(len(held))], []
    for series in chart.series:
        x = edges if series.style == "line" else held
        parts = [p if x is edges else np.repeat(p, 2) for p in (series.values, series.low) if p is not None]
        handle: Any
        if series.style == "area":
            for side, part in enumerate(parts):
                if active(part):
                    axes.fill_between(x, floors[side], floors[side] + part, **_fill(series))
                    floors[side] = floors[side] + part
            handle = Patch(**_fill(series))
        elif series.style == "outline":
            look: Look = {
                "facecolor": to_rgba(series.colour, 0.15),
                "edgecolor": series.colour,
                "linewidth": 0.4,
            }
            handle = axes.fill_between(x, parts[0], parts[1], zorder=0.9, **look)
        else:
            handle = _curve(axes, series, x, parts)
        entries.append((handle, as_label(series.name)))
    if active(floors[1]):
        axes.axhline(0, color=INK, linewidth=0.5)
    zone = chart.edges.tz
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=max(int(width_inches * 1.3), 7))
    axes.xaxis.set_major_locator(locator)
    days = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    zeros = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, zone, days, zero_formats=zeros, show_offset=False)
    )
    axes.set(xlim=(edges[0], edges[-1]), ylabel=as_label(chart.axis))
    if labelled:
        axes.set_xlabel(f"Time ({zone}), from {chart.edges[0].day} {chart.edges[0]:%b %Y}")
    axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=chart.counts))
    _plain(axes.yaxis)
    axes.grid(axis="y")
    return entries


def _curve(axes: Axes, series: Series, x: Array, parts: list[Array]) -> Any:
    look: Look = {"color": series.colour, "linestyle": "--" if series.broken else "-"}
    lone = int(np.isfinite(parts[0]).sum()) == 1
    for part in parts:
        (line,) = axes.plot(x, part, linewidth=1.1 if len(parts) == 1 else 0.7, marker="o" * lone, **look)
    if len(parts) == 1 or series.broken:
        return line
    return axes.fill_between(x, parts[0], parts[1], facecolor=to_rgba(series.colour, 0.25), linewidth=0)


def bar_panel(axes: Axes, chart: BarChart) -> Entries:
    rows = np.arange(len(chart.labels))
    ends = np.zeros((2, len(rows)))
    for series in chart.series:
        for end, part in zip(ends, (series.values, series.low), strict=True):
            if part is not None and (shown := part != 0).any():
                axes.barh(rows[shown], part[shown], 0.7, end[shown], **_fill(series))
                end += part
    for row, end, note in zip(rows, ends[0], chart.notes, strict=True):
        axes.annotate(as_label(note), (end, row), (3, 0), textcoords="offset points", va="center")
    span = ends[0].max() - ends[1].min() or 1.0
    axes.set_xlim(1.03 * ends[1].min(), ends[0].max() + 0.25 * span)
    axes.set_yticks(rows, [as_label(label) for label in chart.labels])
    axes.set(xlabel=as_label(chart.axis), ylim=(len(rows) - 0.4, -0.6))
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    _plain(axes.xaxis)
    axes.grid(axis="x")
    return [(Patch(**_fill(series)), as_label(series.name)) for series in chart.series if chart.legend]


def line_panel(axes: Axes, chart: LineChart) -> Entries:
    entries = []
    for series, x in zip(chart.series, chart.positions(), strict=True):
        if series.low is not None:
            at, low, high = np.array([x, series.low, series.values])[:, np.isfinite(series.low)]
            axes.vlines(at, low, high, series.colour, linewidth=3.5, alpha=0.35)
            continue
        line = "" if chart.labels else "--" if series.broken else "-"
        (handle,) = axes.plot(
            x, series.values, f"o{line}", color=series.colour, linewidth=1.1, markersize=3.5
        )
        entries.append((handle, as_label(series.name)))
    if chart.labels:
        slant: Look = {"rotation": 30, "ha": "right"} if sum(map(len, chart.labels)) > 30 else {}
        axes.set_xticks(chart.x, [as_label(label, 24) for label in chart.labels], **slant)
        axes.set_xlim(-0.5, len(chart.x) - 0.5)
    else:
        axes.set_xscale("log" if chart.logarithmic else "linear")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        _plain(axes.xaxis)
    axes.set(xlabel=as_label(chart.x_axis, 56), ylabel=as_label(chart.axis))
    _plain(axes.yaxis)
    axes.grid(axis="y")
    return entries if len(entries) > 1 else []


def map_panel(axes: Axes, chart: MapChart) -> Entries:
    shades = ScalarMappable(
        Normalize(*chart.span), LinearSegmentedColormap.from_list("", list(chart.colours))
    )
    size, entries = chart.node_size, []

    def branches(marks: Sequence[Any], colours: Any, width: float) -> None:
        ends = [np.column_stack([mark.x, mark.y]) for mark in marks]
        axes.add_collection(
            LineCollection(ends, colors=colours, linewidths=width, capstyle="round", zorder=1)
        )

    def nodes(marks: Sequence[Any], diameter: float, **look: Any) -> None:
        axes.scatter([mark.x[0] for mark in marks], [mark.y[0] for mark in marks], diameter**2, **look)

    measured = [mark for mark in chart.branches if math.isfinite(mark.value)]
    branches([mark for mark in chart.branches if mark.violated], ALARM, size * 0.3 + 3.5)
    branches(chart.branches, "#b0b0b0", 0.8 if size > 4 else 0.3)
    branches(measured, shades.to_rgba(np.array([mark.value for mark in measured])), size * 0.3 + 0.5)
    measured = [mark for mark in chart.nodes if math.isfinite(mark.value)]
    nodes(chart.nodes, size * 0.3, color=GREY, linewidths=0)
    nodes([mark for mark in chart.nodes if mark.violated], size * 0.8 + 4, color=ALARM, linewidths=0)
    colours = shades.to_rgba(np.array([mark.value for mark in measured]))
    nodes(
        measured, size * 0.8, color=colours, edgecolors="white" if size < 4 else INK, linewidths=0.04 * size
    )
    if any(mark.violated for mark in (*chart.nodes, *chart.branches)):
        entries.append(
            (Line2D([], [], color=ALARM, marker="o", fillstyle="none", linestyle=""), "limit broken")
        )
    box = {"boxstyle": "square,pad=0.2", "facecolor": "white", "edgecolor": INK, "linewidth": 0.5}
    for site in chart.sites:
        if site.letter:
            axes.plot(*zip(site.node, site.tag, strict=True), color=INK, linewidth=0.5, zorder=0.9)
            axes.text(*site.tag, site.letter, ha="center", va="center", fontsize=FONT_POINTS - 1, bbox=box)
            lines = textwrap.wrap(f"{site.letter}: {site.text}", 34, max_lines=3, subsequent_indent="    ")
            entries.append((Line2D([], [], linestyle=""), "\n".join(map(as_label, lines))))
    if unlettered := [site.node for site in chart.sites if not site.letter]:
        look: Look = {"color": INK, "fillstyle": "none", "markersize": size + 2, "markeredgewidth": 0.6}
        entries.append((axes.plot(*zip(*unlettered, strict=True), "s", **look)[0], "devices"))
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.05)
    axes.set_axis_off()
    bar = axes.figure.colorbar(
        shades,
        ax=axes,
        ticks=ticker.MaxNLocator(5, steps=[1, 2, 5, 10]),
        location="bottom",
        shrink=0.6,
        aspect=35,
        pad=0.02,
    )
    bar.set_label(as_label(chart.axis))
    bar.ax.tick_params(labelsize=FONT_POINTS)
    for limit in chart.limits:
        bar.ax.axvline(limit, color=ALARM, linewidth=1.5)
        bar.ax.text(limit, 1.2, "limit", color=ALARM, ha="center", va="bottom")
    return entries
