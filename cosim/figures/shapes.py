"""The few shapes that every chart is made of. matplotlib and the page draw these, and know no kind of chart.

Sizes are in points. A colour is `#rrggbb`, or `#rrggbbaa` to let through what lies behind. NaN breaks a line.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from scenarios.core.clock import Array

Numbers = Array | Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Line:
    """Without `x` it runs over time: a value at each edge, or one `held` through each step."""

    y: Numbers
    colour: str
    width: float
    x: Numbers | None = None
    held: bool = False
    dashed: bool = False
    # The diameter of a dot at each value.
    dots: float = 0.0
    # The entry of the legend that it belongs to.
    name: str = ""


@dataclass(frozen=True, kw_only=True)
class Fill:
    """Over time, held through each step: from `low` up to `y`, or else on top of the earlier fills of its `stack`."""

    y: Array
    colour: str
    low: Array | None = None
    stack: str = ""
    hatched: bool = False
    name: str = ""


@dataclass(frozen=True, kw_only=True)
class Bars:
    """Horizontal bars of length `x` that start at `base`."""

    x: Numbers
    y: Numbers
    base: Numbers
    colour: str
    thickness: float
    tips: Sequence[str] = ()
    name: str = ""


@dataclass(frozen=True, kw_only=True)
class Dots:
    x: Numbers
    y: Numbers
    # One for all, or one each.
    colour: str | Sequence[str]
    size: float
    rim: str = "#00000000"
    square: bool = False
    # What stands in each, and what the page says when the pointer is on it.
    texts: Sequence[str] = ()
    tips: Sequence[str] = ()
    name: str = ""


@dataclass(frozen=True, kw_only=True)
class Notes:
    """Texts to the right of points. The horizontal axis is lengthened to hold them."""

    x: Numbers
    y: Numbers
    texts: Sequence[str]


Shape = Line | Fill | Bars | Dots | Notes


@dataclass(frozen=True)
class Key:
    """An entry of the legend. Over time, it has the values that the page reads out for the step under the pointer."""

    name: str
    colour: str
    sample: Literal["fill", "line", "ring", "box"]
    broken: bool = False
    bold: bool = False
    # What stands in a box.
    letter: str = ""
    y: Array | None = None
    low: Array | None = None
    # `low` to `y` is a range; otherwise they are two amounts.
    ranged: bool = False
    held: bool = True


@dataclass(frozen=True)
class Axis:
    """With `labels`, these name the positions 0, 1, 2…"""

    title: str = ""
    span: tuple[float, float] | None = None
    labels: Sequence[str] = ()
    logarithmic: bool = False
    whole: bool = False
    grid: bool = False
    # Whether a rule marks zero.
    zero: bool = False


@dataclass(frozen=True)
class ColourBar:
    title: str
    colours: Sequence[str]
    span: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Drawing:
    """Shapes, the hindmost first. `x` is time where there are `edges`. Without `y`, it is a map of even scale."""

    title: str
    shapes: Sequence[Shape]
    legend: Sequence[Key]
    height_inches: float
    x: Axis | None = None
    y: Axis | None = None
    edges: pd.DatetimeIndex | None = None
    colour_bar: ColourBar | None = None
