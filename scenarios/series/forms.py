"""The mappings in which a series can be written."""

from __future__ import annotations

import re
from dataclasses import fields
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, model_validator

from scenarios.core.text import plain, quoted
from scenarios.schema.model import Model
from scenarios.schema.quantities import Period, Quantity
from scenarios.schema.timing import Zone
from scenarios.tables import Dialect
from scenarios.units import measures


def _name_or_number(written: Any) -> Any:
    if isinstance(written, bool) or not isinstance(written, str | int | float):
        raise ValueError(f"{quoted(written)} is not a name. Put the name in quotes.")
    return str(written) if isinstance(written, float) else written


def _labels(written: Any) -> list[str]:
    labels = written if isinstance(written, list) else [written]
    if not labels or any(label is None or isinstance(label, list | dict) for label in labels):
        raise ValueError("give a value, or a list of values, that this column holds.")
    return [str(label) for label in labels]


def _time_columns(written: Any) -> Any:
    if written is False:
        return written
    return [_name_or_number(name) for name in (written if isinstance(written, list) else [written])]


def _separator(written: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(written.lower(), written)
    if not re.fullmatch(r'[^\w"\n\r]', mark):
        raise ValueError(f'{quoted(written)} cannot separate cells. Write ";", ",", "|", tab or space.')
    return mark


def _texts(written: Any) -> list[str]:
    return [str(item) for item in (written if isinstance(written, list) else [written])]


_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_MONTHS = "january february march april may june july august september october november december"


def _of_cycle(names: str, example: str, written: Any) -> tuple[int, ...]:
    """Names and ranges such as `nov-mar`, as numbers from 1. Weekdays are numbered in several ways, so only by name."""
    cycle, chosen = names.split(), set[int]()

    def place(word: str) -> int:
        for index, name in enumerate(cycle):
            if (len(word) > 2 and name.startswith(word)) or (
                names == _MONTHS and word.lstrip("0") == str(index + 1)
            ):
                return index
        raise ValueError(f"{quoted(word)} is not known. Write names, ranges or a list, such as {example}.")

    for item in ",".join(_texts(written)).split(","):
        first, dash, last = (word.strip() for word in plain(item).lower().partition("-"))
        length = (place(last if dash else first) - place(first)) % len(cycle) + 1
        chosen |= {(place(first) + step) % len(cycle) + 1 for step in range(length)}
    return tuple(sorted(chosen))


_Weekdays = Annotated[Any, BeforeValidator(partial(_of_cycle, _WEEKDAYS, "mon-fri or [sat, sun]"))]
_Months = Annotated[Any, BeforeValidator(partial(_of_cycle, _MONTHS, "nov-mar or [7, 8]"))]
_Name = Annotated[str | StrictInt, BeforeValidator(_name_or_number)]


class SeriesForm(Model):
    """The forms of a series share these keys."""

    unit: Annotated[str, BeforeValidator(str)] | None = None
    """The unit of the values, such as `kW` or `EUR/MWh`. Bare numbers need none, nor a file that states it."""
    scale: Annotated[float, Quantity(measures.NUMBER)] = 1.0
    """A factor on every value, applied in `unit`."""


class ValuesSeries(SeriesForm):
    """Values listed in the scenario, from the start of the run."""

    values: list[Any] = Field(min_length=1)
    """One number for each `step`."""
    step_h: Period = 1.0
    """How long each value lasts."""
    repeat: bool = False
    """Start again after the last value. Without it, a list that ends early is an error."""
    interpolate: bool = False
    """Treat each value as a sample at its step's start, and join them by straight lines."""


class DailyException(Model):
    """Another pattern for some days. With both `weekdays` and `months`, a day must fit both."""

    weekdays: _Weekdays = None
    """Names or ranges: `[sat, sun]`, `mon-fri`."""
    months: _Months = None
    """Names, numbers or ranges: `[7, 8]`, `nov-mar`."""
    daily: dict[Any, Any] = Field(min_length=1)
    """Their pattern from midnight to midnight, in the series' unit."""

    @model_validator(mode="after")
    def _names_days(self) -> Self:
        if not (self.weekdays or self.months):
            raise ValueError("say on which days it holds. Add `weekdays`, `months` or both.")
        return self


class DailySeries(SeriesForm):
    """A daily pattern by the local clock, such as a time-of-use tariff."""

    daily: dict[Any, Any] = Field(min_length=1)
    """Each value by the time at which it starts (`"07:00"`), or by its range (`"22:00-06:00"`)."""
    exceptions: list[DailyException] = Field(default_factory=list)
    """Other patterns for some days. The first whose `weekdays` and `months` both fit a day is used."""
    zone: Zone | None = None
    """The zone of the times, weekdays and months: `Europe/Oslo`, `UTC+1`. By default the run's."""


class SumSeries(Model):
    """Several series added up: a market price and its fees, for example."""

    sum: list[Any] = Field(min_length=1)
    """Series of any form, each with its own unit. After a temperature, the others are differences."""
    scale: Annotated[float, Quantity(measures.NUMBER)] = 1.0
    """A factor on the sum, such as 1.25 for a tax of 25%."""


class FileSeries(SeriesForm):
    """A column of a CSV, TSV, xlsx, Parquet or weather file. Most keys are needed only if the file is ambiguous."""

    file: str = Field(min_length=1)
    """The path, relative to the scenario, or `bundled:NAME.csv` for a bundled profile."""
    column: _Name | None = None
    """The column's name, or its number from 1. It is optional if there is only one."""
    where: dict[_Name, Annotated[list[str], BeforeValidator(_labels)]] = Field(default_factory=dict)
    """Read only the rows with these values in these columns: `{Name: N.Y.C.}`. Of a list, any value counts."""
    time_column: Annotated[list[str | StrictInt] | Literal[False], BeforeValidator(_time_columns)] | None = (
        None
    )
    """The column of time stamps, or a list such as `[date, hour]`. With `false`, the first row is the start of
    the run."""
    zone: Zone | None = None
    """The zone of stamps without an offset: `Europe/Berlin`, `UTC+1`. By default the file's, else the run's."""
    sheet: _Name | None = None
    """The sheet's name, or its number from 1."""
    repeat: bool = False
    """Repeat data that does not cover the run: a day daily, a week weekly, a year by the calendar."""
    step_h: Period | None = None
    """How long each row lasts. By default the distance between stamps; without stamps, an hour."""
    stamp: Literal["start", "middle", "end"] | None = None
    """Which point of its interval a stamp marks. By default the start; for hours 1 to 24, the end."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read a date such as 03/04/2024."""
    year: Annotated[StrictInt, Field(ge=1900, lt=2200)] | None = None
    """The year of a file whose dates have none."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a number such as 1,234."""
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    """The mark between cells, such as `";"`, `tab` or `space`."""
    encoding: str | None = None
    """The encoding, such as `cp1250`, if it is not detected."""
    header_row: Annotated[StrictInt, Field(ge=1)] | None = None
    """The row with the column names, counted from 1."""
    check_unit: bool = True
    """Refuse a `unit` that differs from the one in the file."""
    missing: Annotated[tuple[str, ...], BeforeValidator(_texts)] = ()
    """Further marks for a missing value, such as `-999`."""
    fill_gaps: Literal["linear", "hold", "zero"] | None = None
    """Fill missing values and rows by a straight line, the last value or zero: at most half of those in the run."""
    clip_negative: bool = False
    """Read negative values, such as a generator's standby power, as 0."""
    repeated_stamps: Literal["first", "last", "mean"] | None = None
    """Which value counts if a time stamp occurs twice. Without this key, that is an error."""
    cumulative: bool = False
    """The values are meter readings, such as in `kWh`. The series is the mean rate between them."""
    interpolate: bool = False
    """Join the values by straight lines, in place of holding each."""

    @model_validator(mode="after")
    def _one_way_between_rows(self) -> Self:
        for key, given in {"interpolate": self.interpolate, "fill_gaps": self.fill_gaps}.items():
            if self.cumulative and given:
                raise ValueError(
                    f"a meter's amount is spread evenly between each two readings. Remove `{key}`."
                )
        return self

    @property
    def dialect(self) -> Dialect:
        return Dialect(**{field.name: getattr(self, field.name) for field in fields(Dialect)})


SERIES_FORMS: tuple[type[Model], ...] = (ValuesSeries, FileSeries, DailySeries, SumSeries)
