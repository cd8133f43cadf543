"""The request to read a series, and the helpers that all its forms share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.core.clock import Array, Clock
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.numerals import parse_number
from scenarios.core.zones import Seconds
from scenarios.series import resampling
from scenarios.series.forms import SeriesForm
from scenarios.series.reading import Reading, duration
from scenarios.series.resampling import Cover, span_of
from scenarios.units.measures import Measure
from scenarios.units.parsing import convert, parse_quantity


@dataclass(frozen=True)
class Request:
    """The measure and clock to read a series for. Data without timestamps begins at `origin`."""

    measure: Measure
    clock: Clock
    folder: Path
    currency: str | None
    origin: int


def in_unit(values: Array, unit: str | None, form: SeriesForm, request: Request) -> Array:
    try:
        return convert(values * form.scale, unit or "", request.measure, request.currency)
    except ValueError as error:
        raise InputError(Problem(str(error), ("unit",))) from None


def listed(items: Iterable[tuple[KeyPath, Any]], form: SeriesForm, request: Request) -> Array:
    """Convert listed values: numbers in the series' unit, or quantities with their own units."""
    items = list(items)
    own_units = form.unit is None and any(isinstance(item, str) for _, item in items)
    values, problems = [], []
    for key, item in items:
        try:
            values.append(
                parse_quantity(item, request.measure, request.currency) if own_units else parse_number(item)
            )
        except ValueError as error:
            problems.append(Problem(str(error), key))
    if problems:
        raise InputError(problems[:5])
    return np.array(values) * form.scale if own_units else in_unit(np.array(values), form.unit, form, request)


def from_start(edges: Seconds, repeat: bool, request: Request, subject: str) -> tuple[Cover, Reading]:
    """Align data without timestamps with the start of the run, and repeat it if asked."""
    start, end = span_of(request.clock)
    length = duration(int(edges[-1]))
    edges = edges + request.origin
    short = bool(start < edges[0] or end > edges[-1])
    if short and not repeat:
        needed = (
            f"the run lasts {duration(end - request.origin)}"
            if end > edges[-1]
            else "earlier ones are needed"
        )
        message = f'{subject} cover {length}, but {needed}. Add more, check `step`, or add "repeat: true".'
        raise InputError(message)
    laid = resampling.cover_in_cycles(edges, start, end) if short else resampling.cover(edges, start, end)
    return laid, Reading(np.empty(0), span=f"{length} from the start", repeated=short)
