"""Field types for quantities. Each converts its unit once, on loading."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler, PlainValidator
from pydantic_core import CoreSchema, core_schema

from scenarios.core.errors import where_files_are
from scenarios.schema.model import loading
from scenarios.units import measures as m
from scenarios.units.hydrogen import as_meant
from scenarios.units.measures import Measure
from scenarios.units.parsing import parse_quantity

_LONGEST_PATH = 4096


def refuse_load_curve(written: Any) -> None:
    if isinstance(written, dict) and "by_load" in written:
        raise ValueError(
            "this key takes no part-load curve. The factors of a converter or a preset such as gas_turbine do, "
            "and so do a generator's linear_cost and an electrolyser's hydrogen."
        )


@dataclass(frozen=True)
class Quantity:
    """Marks a float field as a quantity with a unit, from `low` to `high`. With `above`, `low` is excluded."""

    measure: Measure
    low: float = -math.inf
    high: float = math.inf
    above: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)

    def read(self, written: Any) -> Any:
        refuse_load_curve(written)
        value = parse_quantity(written, as_meant(self.measure), loading().currency)
        if rule := self.broken_rule(value):
            raise ValueError(f'"{written}" is out of range. It must be {rule}.')
        return value

    def broken_rule(self, value: float) -> str | None:
        unit = f" {self.measure.unit}".replace("money", loading().currency or "").rstrip()
        if value < self.low or (self.above and value == self.low):
            return f"{'above' if self.above else 'at least'} {self.low:g}{unit}"
        return f"at most {self.high:g}{unit}" if value > self.high else None


def _find_file(written: Any) -> Path:
    if not isinstance(written, str) or not written.strip():
        raise ValueError("it must be the path of a file, relative to the scenario.")
    if len(written) > _LONGEST_PATH or written.lstrip().startswith("{\n"):
        raise ValueError(
            "this is the content of a file, not its path. Give the path, or a net in memory under `net`."
        )
    load = loading()
    path = load.folder / Path(written.replace("\\", "/")).expanduser()
    if load.clock is not None and not os.path.isfile(path):
        raise ValueError(f'there is no file "{path}". {where_files_are(written)}')
    load.files.add(path)
    return path


InputFile = Annotated[Path, PlainValidator(_find_file)]

Power = Annotated[float, Quantity(m.POWER, low=0)]
Rating = Annotated[float, Quantity(m.POWER, low=0, above=True)]
Energy = Annotated[float, Quantity(m.ENERGY, low=0, above=True)]
Duration = Annotated[float, Quantity(m.DURATION, low=0)]
Period = Annotated[float, Quantity(m.DURATION, low=0, above=True)]
Ramp = Annotated[float, Quantity(m.RAMP, low=0, above=True)]
Money = Annotated[float, Quantity(m.MONEY, low=0)]
EnergyCost = Annotated[float, Quantity(m.ENERGY_PRICE, low=0)]
Temperature = Annotated[float, Quantity(m.TEMPERATURE, low=-273.15)]
Pressure = Annotated[float, Quantity(m.PRESSURE)]
Number = Annotated[float, Quantity(m.NUMBER, low=0)]
Positive = Annotated[float, Quantity(m.NUMBER, low=0, above=True)]
Fraction = Annotated[float, Quantity(m.NUMBER, low=0, high=1)]
Efficiency = Annotated[float, Quantity(m.NUMBER, low=0, high=1, above=True)]
