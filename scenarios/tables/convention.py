"""What a published format lays down about its table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Convention:
    name: str
    zone: str | None
    time_columns: tuple[str, ...]
    # A stamp `within` its interval is the time of a sample, which stands for the whole interval.
    stamp: Literal["start", "end", "within"]
    # False where the zone is only the format's habit, which `zone` may overrule.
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
    # From a row's stamp to the instant at which its irradiance was sampled, where the file gives that.
    sample_delay_s: int | None = None
    remark: str = ""
