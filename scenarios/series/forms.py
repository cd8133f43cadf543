"""The three mappings in which a series can be written."""

from __future__ import annotations

import re
from dataclasses import fields
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt

from scenarios.core.text import quoted
from scenarios.core.zones import find_zone
from scenarios.schema.model import Model
from scenarios.schema.quantities import Period, Quantity
from scenarios.tables import Dialect
from scenarios.units import measures


def _name_or_number(written: Any) -> Any:
    if isinstance(written, bool) or not isinstance(written, str | int | float):
        raise ValueError(f"{quoted(written)} is not a name. Put the name in quotes.")
    return str(written) if isinstance(written, float) else written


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


_Name = Annotated[str | StrictInt, BeforeValidator(_name_or_number)]


class SeriesForm(Model):
    """What all forms of a series share."""

    unit: Annotated[str, BeforeValidator(str)] | None = None
    """The unit of the values, such as `kW` or `EUR/MWh`. Bare numbers need none."""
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


class DailySeries(SeriesForm):
    """The same pattern on every day, by the local clock: a time-of-use tariff, for example."""

    daily: dict[Any, Any] = Field(min_length=1)
    """Each value by the time at which it starts (`"07:00"`), or by its range (`"22:00-06:00"`)."""


class FileSeries(SeriesForm):
    """A column of a CSV, TSV, xlsx or Parquet file. Most keys serve only where the file is ambiguous."""

    file: str = Field(min_length=1)
    """The path, relative to the scenario; or `bundled:NAME.csv` for profiles that come with the program."""
    column: _Name | None = None
    """The name of the column, or its number from 1. A file with one column of values needs none."""
    time_column: Annotated[list[str | StrictInt] | Literal[False], BeforeValidator(_time_columns)] | None = (
        None
    )
    """The column of stamps, or a list such as `[date, hour]`. `false` takes the rows in order from the start."""
    zone: Annotated[str, AfterValidator(lambda name: str(find_zone(name)))] | None = None
    """The zone of stamps without an offset: `Europe/Berlin`, `UTC+1`. By default the file's, else the run's."""
    sheet: _Name | None = None
    """The name of the workbook's sheet, or its number from 1."""
    repeat: bool = False
    """Repeat the data where it does not reach the run: a day daily, a week weekly, a year by the calendar."""
    step_h: Period | None = None
    """How long each row lasts. By default the distance between stamps; without stamps, an hour."""
    stamp: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks. By default the start; for hours 1 to 24, the end."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read a date such as 03/04/2024."""
    year: Annotated[StrictInt, Field(ge=1900, lt=2200)] | None = None
    """The year of a file whose dates have none."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a number such as 1,234."""
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    """The mark between cells, such as `";"`, `tab` or `space`."""
    encoding: str | None = None
    """The encoding, such as `cp1250`, if it is not UTF-8, UTF-16, Windows-1252 or GBK."""
    header_row: Annotated[StrictInt, Field(ge=1)] | None = None
    """The row that holds the names of the columns, from 1."""
    check_unit: bool = True
    """Refuse a `unit` that differs from the one in the file."""
    missing: Annotated[tuple[str, ...], BeforeValidator(_texts)] = ()
    """Further marks for a missing value, such as `-999`."""
    fill_gaps: Literal["linear", "hold", "zero"] | None = None
    """Fill missing values and rows by a straight line, the last value or zero. Without it, a gap is an error."""
    repeated_stamps: Literal["first", "last", "mean"] | None = None
    """Which value counts where a stamp stands twice. Without it, that is an error."""

    @property
    def dialect(self) -> Dialect:
        return Dialect(**{field.name: getattr(self, field.name) for field in fields(Dialect)})


SERIES_FORMS: tuple[type[SeriesForm], ...] = (ValuesSeries, FileSeries, DailySeries)
