"""How each kind of chart looks: the one place that turns it into shapes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import singledispatch

import numpy as np

from cosim.figures.chart import BarChart, Chart, ChartSeries, LineChart, MapChart, Mark, TimeChart, active
from cosim.figures.colours import ALARM, GREY, INK, faint, shade
from cosim.figures.shapes import Axis, Bars, ColourBar, Dots, Drawing, Fill, Key, Line, Notes, Shape
from cosim.figures.units import number, shortened
from cosim.output.ranking import MEANING, SIGN

# A line has one colour, so a map's branches are drawn in this many classes.
_SHADES = 40


@singledispatch
def drawing(chart: Chart) -> Drawing:
    raise NotImplementedError(type(chart).__name__)


def _tip(name: str, value: float, unit: str) -> str:
    return f"{name}: {number(value, 5)} {unit}".rstrip()


@drawing.register
def _over_time(chart: TimeChart) -> Drawing:
    ordered = sorted(chart.series, key=lambda series: series.style != "outline")
    return Drawing(
        title=chart.title,
        shapes=[shape for series in ordered for shape in _shapes_over_time(series)],
        legend=[_key_over_time(series) for series in chart.series],
        height_inches=chart.height_inches,
        edges=chart.edges,
        y=Axis(chart.axis, chart.span, whole=chart.counts, grid=True, zero=active(chart.stacks()[1])),
    )


def _shapes_over_time(series: ChartSeries) -> Iterator[Shape]:
    name, colour, high, low = series.name, series.colour, series.values, series.low
    if series.style == "area":
        for stack, part in (("above", high), ("below", low)):
            if part is not None and part.any():
                yield Fill(y=part, stack=stack, colour=colour, hatched=series.broken, name=name)
    elif low is None:
        held = series.style == "step"
        dots = 3.5 * (not held and _has_a_lone_value(high))
        colour, width = _stroke(series)
        yield Line(y=high, held=held, colour=colour, width=width, dashed=series.broken, dots=dots, name=name)
    else:
        opacity, width = (0.15, 0.4) if series.style == "outline" else (0.25, 0.7)
        if not series.broken:
            yield Fill(y=high, low=low, colour=faint(colour, opacity), name=name)
        for side in (high, low):
            yield Line(y=side, held=True, colour=colour, width=width, dashed=series.broken, name=name)


def _stroke(series: ChartSeries) -> tuple[str, float]:
    return (faint(series.colour, 0.4), 3.0) if series.bold else (series.colour, 1.1)


def _has_a_lone_value(values: np.ndarray) -> bool:
    """No line would show one between two gaps."""
    known = np.pad(np.isfinite(values).ravel(), 1)
    return bool((known[1:-1] & ~known[:-2] & ~known[2:]).any())


def _key_over_time(series: ChartSeries) -> Key:
    stacked, band = series.style == "area", series.low is not None and not series.broken
    return Key(
        series.name,
        faint(series.colour, 0.35) if band and not stacked else _stroke(series)[0],
        "fill" if stacked or band else "line",
        series.broken,
        bold=series.bold,
        y=series.values,
        low=series.low,
        ranged=not stacked,
        held=series.style != "line",
    )


@drawing.register
def _bars(chart: BarChart) -> Drawing:
    rows = np.arange(len(chart.labels), dtype=float)
    ends = np.zeros((2, len(rows)))
    shapes: list[Shape] = []
    for series in chart.series:
        for end, part in zip(ends, (series.values, series.low), strict=True):
            if part is not None and (shown := part != 0).any():
                shapes.append(
                    Bars(
                        x=part[shown],
                        y=rows[shown],
                        base=end[shown],
                        colour=series.colour,
                        thickness=0.7,
                        tips=[_tip(series.name, value, chart.unit) for value in part[shown]],
                        name=series.name,
                    )
                )
                end += part
    legend = [Key(series.name, series.colour, "fill") for series in chart.series if chart.legend]
    legend += [Key(MEANING, INK, "box", letter=SIGN)] * any(label.startswith(SIGN) for label in chart.labels)
    top, bottom = float(ends[0].max()), 1.03 * float(ends[1].min())
    return Drawing(
        title=chart.title,
        shapes=[*shapes, Notes(x=ends[0], y=rows, texts=chart.notes)],
        legend=legend,
        height_inches=0.5 + 0.22 * len(rows),
        x=Axis(chart.axis, (bottom, top if top > bottom else 1.0), grid=True, zero=True),
        y=Axis(span=(len(rows) - 0.4, -0.6), labels=chart.labels),
    )


@drawing.register
def _lines(chart: LineChart) -> Drawing:
    shapes: list[Shape] = []
    places = chart.labels or [number(x, 5) for x in chart.x]
    for series, x in zip(chart.series, chart.positions(), strict=True):
        name, colour, y = series.name, series.colour, series.values
        if series.low is not None:
            ends = np.column_stack([series.low, y, np.full(len(x), np.nan)]).ravel()
            shapes.append(Line(x=x.repeat(3), y=ends, colour=faint(colour, 0.35), width=4))
            continue
        if not chart.labels:
            shapes.append(Line(x=x, y=y, colour=colour, width=1.1, dashed=series.broken))
        tips = [_tip(f"{name} at {at}", value, chart.unit) for at, value in zip(places, y, strict=True)]
        shapes.append(Dots(x=x, y=y, colour=colour, size=4, tips=tips, name=name))
        if (marked := np.flatnonzero(series.marked)).size:
            shapes.insert(0, Dots(x=x[marked], y=y[marked], colour=faint(ALARM, 0.3), size=10, rim=ALARM))
    legend = [Key(s.name, s.colour, "line", s.broken) for s in chart.series if s.low is None]
    legend = legend if len(legend) > 1 else []
    legend += [Key(MEANING, ALARM, "ring")] * any(any(series.marked) for series in chart.series)
    span = (-0.5, len(chart.x) - 0.5) if chart.labels else None
    labels = [shortened(label, 24) for label in chart.labels]
    return Drawing(
        title=chart.title,
        shapes=shapes,
        legend=legend,
        height_inches=2.1,
        x=Axis(shortened(chart.x_axis, 56), span, labels, chart.logarithmic and not labels),
        y=Axis(chart.axis, grid=True),
    )


@drawing.register
def _map(chart: MapChart) -> Drawing:
    (low, high), size = chart.span, chart.node_size
    nodes, branches = ([m for m in ms if math.isfinite(m.value)] for ms in (chart.nodes, chart.branches))

    def colour_of(mark: Mark) -> str:
        return shade(chart.colours, round(_SHADES * (mark.value - low) / (high - low)) / _SHADES)

    def valued(marks: Sequence[Mark], diameter: float, rim: str = "#00000000") -> Dots:
        tips = [_tip(mark.name, mark.value, chart.unit) for mark in marks]
        return _dots(marks, [colour_of(mark) for mark in marks], diameter, rim, tips)

    classes: dict[str, list[Mark]] = {}
    for mark in branches:
        classes.setdefault(colour_of(mark), []).append(mark)
    unrated = [mark for mark in chart.branches if mark.unrated]
    lettered = [site for site in chart.sites if site.letter]
    leaders = [Mark("", (s.node[0], s.tag[0]), (s.node[1], s.tag[1]), math.nan, False) for s in lettered]
    shapes: list[Shape] = [
        _segments(leaders, INK, 0.5),
        _segments([mark for mark in chart.branches if mark.violated], ALARM, size * 0.3 + 3.5),
        _segments(chart.branches, "#b0b0b0", 0.8 if size > 4 else 0.3),
        _segments(unrated, GREY, size * 0.3 + 0.5),
        *(_segments(marks, colour, size * 0.3 + 0.5) for colour, marks in classes.items()),
        _dots(chart.nodes, GREY, size * 0.3),
        _dots([mark for mark in chart.nodes if mark.violated], ALARM, size * 0.8 + 4),
        valued(branches, 0.5),
        valued(nodes, size * 0.8, INK if size > 4 else "#00000000"),
        Dots(
            x=[site.tag[0] for site in chart.sites],
            y=[site.tag[1] for site in chart.sites],
            colour="#ffffff" if lettered else "#ffffff00",
            size=10 if lettered else size + 2,
            rim=INK,
            square=True,
            texts=[site.letter for site in chart.sites],
            tips=[site.text for site in chart.sites],
        ),
    ]
    legend = [Key(site.text, INK, "box", letter=site.letter) for site in lettered]
    legend += [Key("devices", INK, "box")] * (len(chart.sites) > len(lettered))
    legend += [Key("limit broken", ALARM, "ring")] * any(m.violated for m in (*chart.nodes, *chart.branches))
    legend += [Key("no rating: not checked", GREY, "line")] * bool(unrated)
    across, up = np.ptp([(m.x[0], m.y[0]) for m in chart.nodes] + [s.tag for s in lettered], axis=0) + 0.2
    limits = f", limit {' to '.join(map(number, chart.limits))}" if chart.limits else ""
    return Drawing(
        title=chart.title,
        shapes=shapes,
        legend=legend,
        height_inches=1.0 + min(float(5 * up / across), 3.4),
        colour_bar=ColourBar(chart.axis + limits, chart.colours, chart.span) if chart.colours else None,
    )


def _segments(marks: Sequence[Mark], colour: str, width: float) -> Line:
    x, y = ([value for mark in marks for value in (*getattr(mark, key), math.nan)] for key in "xy")
    return Line(x=x, y=y, colour=colour, width=width)


def _dots(
    marks: Sequence[Mark],
    colour: str | list[str],
    size: float,
    rim: str = "#00000000",
    tips: Sequence[str] = (),
) -> Dots:
    """A branch's dot is at its middle."""
    x, y = ([(getattr(mark, key)[0] + getattr(mark, key)[-1]) / 2 for mark in marks] for key in "xy")
    return Dots(x=x, y=y, colour=colour, size=size, rim=rim, tips=tips)
