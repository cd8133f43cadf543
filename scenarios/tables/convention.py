"""The conventions of a published file format: its time zone, timestamps, units and missing values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Convention:
    name: str
    zone: str | None
    time_columns: tuple[str, ...]
    # A timestamp `within` its interval is the time of a sample, which represents the whole interval.
    stamp: Literal["start", "end", "within"]
    # False if the zone is only usual for the format. The key `zone` may then override it.
    states_zone: bool = True
    # Whether it is a typical year, even if its rows do not mix years.
    typical: bool = False
    # Latitude and longitude, in degrees north and east.
    site: tuple[float, float] | None = None
    # Its own columns, by pvlib's names: ghi, dni, dhi, temp_air and wind_speed.
    aliases: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    # By column, the number that stands for a missing value.
    missing: Mapping[str, float] = field(default_factory=dict)
    # Columns that hold the mean or the sum of the interval before their stamp, while the others do not.
    preceding: frozenset[str] = frozenset()
    # The time from a row's timestamp to the sampling of its irradiance, if the file states it.
    sample_delay_s: int | None = None
    remark: str = ""
