"""A drawing's shapes, axes and legend on matplotlib axes."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cosim.figures.colours import INK
from cosim.figures.shapes import Axis, Bars, ColourBar, Dots, Drawing, Fill, Key, Line, Notes
from cosim.figures.units import number, shortened

FONT_POINTS = 8
Look = dict[str, Any]


def as_label(name: str, most: int = 36) -> str:
    """Between two dollar signs, matplotlib would read mathematics."""
    return shortened(name, most).replace("$", r"\$")


def paint(axes: Axes, drawing: Drawing, width_inches: float, labelled: bool) -> None:
    """Only a `labelled` time axis has a title."""
    if drawing.edges is not None:
        _time_axis(axes, drawing.edges, width_inches, labelled)
    _shapes(axes, drawing)
    if drawing.x:
        _axis(axes, "x", drawing.x, room=0.25 * any(isinstance(shape, Notes) for shape in drawing.shapes))
    if drawing.y:
        _axis(axes, "y", drawing.y)
    else:
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.05)
        axes.set_axis_off()
    if drawing.colour_bar:
        _colour_bar(axes, drawing.colour_bar)


def legend_entry(key: Key) -> tuple[Any, str]:
    """Its handle and its text."""
    if key.letter:
        lines = textwrap.wrap(f"{key.letter}: {key.name}", 34, max_lines=3, subsequent_indent="    ")
        return Line2D([], [], linestyle=""), "\n".join(map(as_label, lines))
    if key.sample == "fill":
        return Patch(**_filled(key.colour, key.broken)), as_label(key.name)
    marker = {"ring": "o", "box": "s"}.get(key.sample, "")
    style: Any = "" if marker else "--" if key.broken else "-"
    handle = Line2D(
        [],
        [],
        linewidth=3.0 if key.bold else 1.1,
        linestyle=style,
        color=key.colour,
        marker=marker,
        fillstyle="none",
    )
    return handle, as_label(key.name)


def _filled(colour: str, hatched: bool) -> Look:
    return {"facecolor": colour, "linewidth": 0} | (
        {"hatch": "/////", "edgecolor": "white"} if hatched else {}
    )


def _days(edges: pd.DatetimeIndex) -> Any:
    return dates.date2num(edges.tz_convert(None).to_numpy())


def _shapes(axes: Axes, drawing: Drawing) -> None:
    edges = np.zeros(0) if drawing.edges is None else _days(drawing.edges)
    held, tops = np.repeat(edges, 2)[1:-1], dict[str, Any]()
    for place, shape in enumerate(drawing.shapes):
        order: Look = {"zorder": 1 + place / len(drawing.shapes)}
        match shape:
            case Fill():
                low, high = shape.low, shape.y
                if low is None:
                    low = tops.get(shape.stack, np.zeros(len(high)))
                    high = tops[shape.stack] = low + high
                look = _filled(shape.colour, shape.hatched)
                axes.fill_between(held, np.repeat(low, 2), np.repeat(high, 2), **look, **order)
            case Line():
                x = held if shape.held else edges if shape.x is None else shape.x
                style = ("o" if shape.dots else "") + ("--" if shape.dashed else "-")
                look = {"color": shape.colour, "linewidth": shape.width, "markersize": shape.dots}
                axes.plot(x, np.repeat(shape.y, 1 + shape.held), style, **look, **order)
            case Bars():
                axes.barh(shape.y, shape.x, shape.thickness, shape.base, color=shape.colour, **order)
            case Dots():
                look = {"marker": "s" if shape.square else "o", "edgecolors": shape.rim, "linewidths": 0.4}
                # Importing pandapipes breaks matplotlib's default cap, and with it every SVG that relies on it.
                look["capstyle"] = "round"
                axes.scatter(shape.x, shape.y, shape.size**2, facecolors=shape.colour, **look, **order)
                for across, up, text in zip(shape.x, shape.y, shape.texts, strict=False):
                    axes.text(across, up, text, ha="center", va="center_baseline", fontsize=FONT_POINTS - 1)
            case Notes():
                for across, up, text in zip(shape.x, shape.y, shape.texts, strict=True):
                    axes.annotate(
                        as_label(text), (across, up), (3, 0), textcoords="offset points", va="center"
                    )


def _axis(axes: Axes, side: Any, axis: Axis, room: float = 0.0) -> None:
    own = axes.xaxis if side == "x" else axes.yaxis
    own.set_label_text(as_label(axis.title, 56))
    if axis.labels:
        slanted = side == "x" and sum(map(len, axis.labels)) > 30
        slant: Look = {"rotation": 30, "ha": "right"} if slanted else {}
        own.set_ticks(range(len(axis.labels)), [as_label(label) for label in axis.labels], **slant)
        if side == "y":
            axes.spines["left"].set_visible(False)
            axes.tick_params(axis="y", length=0)
    else:
        if axis.logarithmic:
            axes.set(**{f"{side}scale": "log"})
            own.set_minor_formatter(ticker.NullFormatter())
        else:
            most = 4 if side == "x" else 6
            own.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=axis.whole))
        own.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(value, 6)))
    if axis.span:
        first, last = axis.span
        axes.set(**{f"{side}lim": (first, last + room * (last - first))})
    if axis.zero:
        (axes.axvline if side == "x" else axes.axhline)(0, color=INK, linewidth=0.5)
    if axis.grid:
        axes.grid(axis=side)


def _time_axis(axes: Axes, edges: pd.DatetimeIndex, width_inches: float, labelled: bool) -> None:
    zone = edges.tz
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=max(int(width_inches * 1.3), 7))
    axes.xaxis.set_major_locator(locator)
    days = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    zeros = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, zone, days, zero_formats=zeros, show_offset=False)
    )
    axes.set_xlim(*_days(edges[[0, -1]]))
    if labelled:
        axes.set_xlabel(f"Time ({zone}), from {edges[0].day} {edges[0]:%b %Y}")


def _colour_bar(axes: Axes, bar: ColourBar) -> None:
    shades = ScalarMappable(Normalize(*bar.span), LinearSegmentedColormap.from_list("", list(bar.colours)))
    ticks = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
    made = axes.figure.colorbar(
        shades, ax=axes, ticks=ticks, location="bottom", shrink=0.6, aspect=35, pad=0.02
    )
    made.set_label(as_label(bar.title, 80))
    made.ax.tick_params(labelsize=FONT_POINTS)
