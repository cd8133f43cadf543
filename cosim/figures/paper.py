"""Draw charts with matplotlib, leaving pyplot and its state alone."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.figures.chart import Chart, TimeChart
from cosim.figures.coarse import MOST_POINTS, coarsen, factors, step_hours
from cosim.figures.drawing import drawing
from cosim.figures.panels import FONT_POINTS, as_label, legend_entry, paint
from cosim.figures.shapes import Drawing, Key
from scenarios.core.errors import InputError

_WIDTH_INCHES = 7.2  # two columns of a journal
_CHINESE_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "Microsoft YaHei", "PingFang SC"),
    *("Hiragino Sans GB", "SimHei", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Arial Unicode MS"),
)
_STYLE: dict[Any, Any] = {
    "font.size": FONT_POINTS,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.5,
    "text.usetex": False,
    "text.parse_math": True,
}


class PaperFigure(Figure):
    """Jupyter shows a plain Figure only once pyplot is in use."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()


def draw(
    charts: Sequence[Chart],
    size_inches: tuple[float, float] | None = None,
    max_points: int = MOST_POINTS,
    columns: int = 1,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """A panel for each chart, on the user's axes or in a new figure, where panels over time share their axis."""
    rows = math.ceil(len(charts) / columns)
    drawings = [drawing(_within(chart, max_points)) for chart in charts]
    heights = [max(map(_height_inches, drawings[row * columns : (row + 1) * columns])) for row in range(rows)]
    width, height = size_inches or (_WIDTH_INCHES, sum(heights) + 0.4)
    fallback = _chinese_fonts() if re.search("[\u2e80-\ud7ff]", "".join(map(_words, drawings))) else []
    # Many Chinese fonts have no bold face.
    fonts, weight = [*mpl.rcParams["font.family"], *fallback], "normal" if fallback else "bold"
    with mpl.rc_context(_STYLE | {"font.family": fonts}):
        if ax is not None:
            return _on_given_axes(ax, drawings, weight)
        figure = PaperFigure((width, height), dpi=200, layout="constrained")
        timed = all(isinstance(chart, TimeChart) for chart in charts)
        grid = figure.subplots(rows, columns, sharex=timed, squeeze=False, height_ratios=heights).ravel()
        for axes in grid[len(charts) :]:
            axes.remove()
        for axes, drawn in zip(grid, drawings, strict=False):
            axes.tick_params(labelsize=FONT_POINTS, labelfontfamily=fonts, width=0.6, length=2.5)
            paint(axes, drawn, width, labelled=axes is grid[len(charts) - 1] or not timed)
            axes.set_title(as_label(drawn.title, 80), loc="left", fontweight=weight, fontsize=FONT_POINTS + 1)
            if columns == 1:
                _legend(axes, drawn.legend, beside=width > 5)
        if columns > 1:
            _legend(figure, drawings[-1].legend, beside=False)
        figure.align_ylabels()
    return figure


def _on_given_axes(ax: Axes | Sequence[Axes], drawings: Sequence[Drawing], weight: str) -> Figure:
    """The legend goes inside, since the user's layout may leave no room beside the axes."""
    given = list(np.ravel(np.array(ax, dtype=object)))
    if len(given) != len(drawings) or not all(isinstance(axes, Axes) for axes in given):
        titles = ", ".join(drawn.title for drawn in drawings)
        raise InputError(
            f"`ax` must hold matplotlib axes for each panel: {titles}. Give those, or choose fewer panels."
        )
    for axes, drawn in zip(given, drawings, strict=True):
        axes.set_axisbelow(True)
        paint(axes, drawn, axes.bbox.width / axes.figure.dpi, labelled=True)
        axes.set_title(as_label(drawn.title, 80), loc="left", fontweight=weight)
        _legend(axes, drawn.legend, beside=None)
    figure: Figure = given[0].figure.figure
    return figure


@cache
def _chinese_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _CHINESE_FONTS if name in installed][:1]


def _within(chart: Chart, max_points: int) -> Chart:
    if not isinstance(chart, TimeChart):
        return chart
    return coarsen(chart, factors(len(chart.edges) - 1, step_hours(chart), max_points)[-1])


def _words(drawn: Drawing) -> str:
    axes = [text for axis in (drawn.x, drawn.y) if axis for text in (axis.title, *axis.labels)]
    return "".join([drawn.title, *axes, *(key.name for key in drawn.legend)])


def _height_inches(drawn: Drawing) -> float:
    """The legend stands beside the panel, and must fit."""
    return max(drawn.height_inches, 0.4 + sum(0.24 if key.letter else 0.145 for key in drawn.legend))


def _legend(owner: Axes | Figure, keys: Sequence[Key], beside: bool | None) -> None:
    """Beside the axes, below them, or with None inside."""
    if not (entries := [legend_entry(key) for key in keys]):
        return
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    if isinstance(owner, Figure):
        place = {"loc": "outside lower center", "ncols": 3}
    elif beside is None:
        place = {"loc": "best"}
    elif not beside:
        place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "borderaxespad": 0, "ncols": 2}
        below = mpl.transforms.offset_copy(owner.transAxes, owner.figure.figure, y=-38, units="points")
        place["bbox_transform"] = below
    handles = [handle for handle, _ in entries]
    place |= {
        "frameon": beside is None,
        "fontsize": FONT_POINTS - 0.5,
        "handlelength": 1.4,
        "labelspacing": 0.3,
    }
    legend = owner.legend(handles, ["."] * len(handles), **place)
    # Passed as a label, a name that starts with an underscore may be dropped.
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(name)
