"""A page's charts and steps as the data that its scripts draw."""

from __future__ import annotations

import base64
import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from cosim.figures.chart import Chart, TimeChart, WindowsChart
from cosim.figures.coarse import MOST_POINTS, coarsen, factors, step_hours
from cosim.figures.drawing import drawing
from cosim.figures.shapes import Shape
from cosim.report.step_view import StepView

# With plotly's 4.8 MB and a third more for base64, a page stays under 15 MB.
_MOST_DATA_BYTES = 6_500_000
# The view of one step may take this share of it.
_SHARE_OF_STEPS = 0.5


def payload(charts: Sequence[Chart], steps: StepView | None = None) -> str:
    """JSON that cannot close its script element.

    Each chart over time comes at several resolutions, the coarsest first. The finest are dropped if the
    page would grow too large.
    """
    specs: list[dict[str, Any]] = [
        {"levels": [], "unit": chart.unit} if isinstance(chart, TimeChart) else _plain(drawing(chart), None)
        for chart in charts
    ]
    data: dict[str, Any] = {"charts": specs, "blobs": [], "mostPoints": MOST_POINTS}
    size = 0
    if steps:
        data["steps"] = _steps(steps)
        size = len(data["steps"]["blob"]) * 3 // 4
    timed = [(spec, chart) for spec, chart in zip(specs, charts, strict=True) if isinstance(chart, TimeChart)]
    if timed:
        data["clock"] = clock = _clock([chart.edges for _, chart in timed])
        for spec, chart in timed:
            if isinstance(chart, WindowsChart):
                spec["windows"] = True
                data["starts"] = [
                    (start.timestamp() - clock["start"]) // clock["step"] for start in chart.starts
                ]
        ladders = [_factors(chart) for _, chart in timed]
        for depth in range(max(map(len, ladders))):
            arrays = _Arrays()
            levels = [
                (spec, _level(chart, ladder[depth], clock, arrays))
                for (spec, chart), ladder in zip(timed, ladders, strict=True)
                if depth < len(ladder)
            ]
            size += len(blob := arrays.packed())
            if depth and size > _MOST_DATA_BYTES:
                break
            data["blobs"].append(base64.b64encode(blob).decode())
            for spec, level in levels:
                spec["levels"].append(level)
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")


def _steps(view: StepView) -> dict[str, Any]:
    """All steps, if they fit. Otherwise one in `every`, and those that the page links to."""
    count, every, room = len(view.edges) - 1, 1, _SHARE_OF_STEPS * _MOST_DATA_BYTES
    while True:
        kept = np.union1d(np.arange(0, count, every), [*view.notable.values(), *view.linked])
        arrays = _Arrays()
        tables = [
            vars(table)
            | {
                "rows": [
                    row._asdict()
                    | {"cells": [c and [arrays.place(c.values[kept]), c.texts] for c in row.cells]}
                    for row in table.rows
                ]
            }
            for table in view.tables
        ]
        places = {"kept": arrays.place(kept), "faulty": arrays.place(view.faulty[kept])}
        if len(blob := arrays.packed()) <= room or every >= count:
            break
        every = math.ceil(1.05 * every * len(blob) / room)
    packed = base64.b64encode(blob).decode()
    return places | {"tables": tables, "every": every, "clock": _clock([view.edges]), "blob": packed}


def _factors(chart: TimeChart) -> list[int]:
    return [1] if isinstance(chart, WindowsChart) else factors(len(chart.edges) - 1, step_hours(chart))[::-1]


class _Arrays:
    """Arrays end to end as float32. Equal ones are kept once."""

    def __init__(self) -> None:
        self._places: dict[bytes, tuple[int, int]] = {}
        self._length = 0

    def place(self, values: np.ndarray) -> tuple[int, int]:
        if (raw := values.astype("<f4").tobytes()) not in self._places:
            self._places[raw] = self._length, self._length + values.size
            self._length += values.size
        return self._places[raw]

    def packed(self) -> bytes:
        return zlib.compress(b"".join(self._places), 1)


def _level(chart: TimeChart, factor: int, clock: dict[str, Any], arrays: _Arrays) -> dict[str, Any]:
    """`first`, `last` and `factor` count steps of the page's clock."""
    first, second, last = (
        (chart.edges[at].timestamp() - clock["start"]) / clock["step"] for at in (0, 1, -1)
    )
    place = {"first": first, "last": last, "factor": _plain(factor * (second - first), None)}
    return place | _plain(drawing(coarsen(chart, factor)), arrays)


def _clock(axes: Sequence[pd.DatetimeIndex]) -> dict[str, Any]:
    """One that covers them all at the finest step, in seconds. The zone's offsets come along: browsers need none."""
    step, zone = min(edges[1] - edges[0] for edges in axes), axes[0].tz
    first, last = min(edges[0] for edges in axes), max(edges[-1] for edges in axes)
    edges = pd.date_range(first.tz_convert(zone), periods=math.ceil((last - first) / step) + 1, freq=step)
    utc, local = (times.as_unit("s").asi8 for times in (edges, edges.tz_localize(None)))
    offsets = local - utc
    changes = np.flatnonzero(np.diff(offsets, prepend=offsets[0] - 1))
    return {
        "start": int(utc[0]),
        "step": int(utc[1] - utc[0]),
        "steps": len(utc) - 1,
        "zone": str(zone),
        "offsets": np.column_stack([utc[changes], offsets[changes]]).tolist(),
    }


def _plain(value: Any, arrays: _Arrays | None) -> Any:
    """As JSON data, with None for NaN. With `arrays`, an array goes there, and its place stands for it."""
    if isinstance(value, float):
        return None if not math.isfinite(value) else int(value) if value % 1 == 0 else float(f"{value:.9g}")
    if is_dataclass(value):
        data = {f.name: _plain(getattr(value, f.name), arrays) for f in fields(value) if f.name != "edges"}
        return data | ({"shape": type(value).__name__} if isinstance(value, Shape) else {})
    if arrays and isinstance(value, np.ndarray):
        return arrays.place(value)
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item, arrays) for item in value]
    return value
