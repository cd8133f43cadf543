"""A series as it is written in a scenario, read to one value for each step of a clock."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.schema.model import Model, as_written, problems_in
from scenarios.series import resampling
from scenarios.series.file import whole_seconds
from scenarios.series.forms import SERIES_FORMS, DailySeries, FileSeries, SumSeries, ValuesSeries
from scenarios.series.from_file import read_file
from scenarios.series.interpolation import Interpolation
from scenarios.series.patterns import read_daily
from scenarios.series.plane import Plane, on_plane
from scenarios.series.reading import Reading
from scenarios.series.request import Request, from_start, listed
from scenarios.units import measures
from scenarios.units.measures import Measure
from scenarios.units.parsing import parse_quantity, same_unit

__all__ = ["SERIES_FORMS", "Reading", "read_series"]


def read_series(
    written: Any,
    measure: Measure,
    clock: Clock,
    folder: Path,
    currency: str | None,
    origin: datetime | None = None,
    plane: Plane | None = None,
) -> Reading:
    """Read a series in any form. Raises ValueError, and the keys of an InputError are relative to the series.

    Data without timestamps begins at `origin`, by default the clock's start. To read the history before a run, pass
    the run's start. With a `plane`, a horizontal irradiance is converted to it.
    """
    start = round((origin or clock.start).timestamp())
    request = Request(measure, clock, Path(folder), currency, start)
    if plane is None:
        return _read(as_written(written), request)
    return on_plane(
        plane, as_written(written), clock, lambda it, fine: _read(it, replace(request, clock=fine))
    )


def _read(written: Any, request: Request) -> Reading:
    if isinstance(written, list):
        written = {"values": written}
    if (
        isinstance(written, dict)
        and isinstance(inner := written.get("values"), dict)
        and inner.keys() & {"file", "values"}
    ):
        written = _with_inner_keys(written, inner)
    frame: Any = written.get("values") if isinstance(written, dict) else written
    if hasattr(frame, "columns"):
        raise ValueError(f"this DataFrame has {frame.shape[1]} columns. Give one, as frame[NAME].")
    if not isinstance(written, dict):
        if isinstance(written, str) and re.search(r"(?i)\.(csv|tsv|txt|dat|epw|xlsx|parquet)$", written):
            raise ValueError(f"a file needs a mapping. Write {{file: {written}, column: …, unit: …}}.")
        value = parse_quantity(written, request.measure, request.currency)
        return Reading(np.full(request.clock.steps, value), constant=True)
    keys = [key for key in _READERS if key in written]
    if len(keys) != 1:
        hints = [suggest(key, _READERS) for key in written if not keys]
        hint = next((f" {hint}" for hint in hints if hint.startswith("Did")), "")
        raise ValueError(f"a series needs exactly one of the keys values, file, daily and sum.{hint}")
    model, read = _READERS[keys[0]]
    try:
        form = model.model_validate(written)
    except ValueError as error:
        raise InputError(problems_in(error)) from None
    with np.errstate(over="ignore", invalid="ignore"):
        reading = read(form, request)
    if not np.isfinite(reading.values).all():
        raise ValueError("the values are too large. Check their exponents, `unit` and `scale`.")
    return replace(reading, unit=reading.unit or getattr(form, "unit", None))


def _with_inner_keys(written: dict[str, Any], inner: dict[str, Any]) -> dict[str, Any]:
    """Merge the keys of a Series or pint array under `values` with the keys around it."""
    if "unit" in inner and "unit" in written and not same_unit(str(inner["unit"]), str(written["unit"])):
        message = f"the values carry their own unit, {inner['unit']}. Remove this key."
        raise InputError(Problem(message, ("unit",)))
    return inner | {key: value for key, value in written.items() if key != "values"}


def _read_values(form: ValuesSeries, request: Request) -> Reading:
    values = listed(((("values", index), item) for index, item in enumerate(form.values)), form, request)
    step_s = whole_seconds(form.step_h)
    edges = np.arange(len(values) + 1) * step_s
    laid, reading = from_start(edges, form.repeat, request, f"the {len(values)} values")
    if form.interpolate:
        means = Interpolation.of(edges, 0, laid, request.clock, form.repeat).step_means(values)
    else:
        means = resampling.step_means(values, laid, request.clock)
    return replace(reading, values=means, step_s=step_s)


def _read_sum(form: SumSeries, request: Request) -> Reading:
    parts, problems = [], []
    for index, written in enumerate(form.sum):
        try:
            parts.append(_read(written, request))
        except ValueError as error:
            problems += problems_in(error, ("sum", index))
        if request.measure == measures.TEMPERATURE:
            request = replace(request, measure=measures.TEMPERATURE_DIFFERENCE)
    if problems:
        raise InputError(problems)
    return Reading(
        form.scale * np.sum([part.values for part in parts], axis=0),
        constant=all(part.constant for part in parts),
        daily=all(part.constant or part.daily for part in parts),
        parts=tuple(parts),
    )


def for_other_times(written: Any, reading: Reading) -> Any:
    """Return the series' entry for reading times outside the run, or None if it is tied to the run's start.

    Data is repeated only if the run itself repeats it. Otherwise future values would appear as history.
    """
    if reading.constant or reading.daily:
        return written
    if reading.parts:
        parts = [for_other_times(*pair) for pair in zip(written["sum"], reading.parts, strict=True)]
        return None if None in parts else {**written, "sum": parts}
    if not reading.dated:
        return None
    return written if reading.repeated else {**written, "repeat": False}


_READERS: dict[str, tuple[type[Model], Callable[[Any, Request], Reading]]] = {
    "values": (ValuesSeries, _read_values),
    "file": (FileSeries, read_file),
    "daily": (DailySeries, read_daily),
    "sum": (SumSeries, _read_sum),
}
