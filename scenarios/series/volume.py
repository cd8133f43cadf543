"""Prices by volume, such as gas by the cubic metre."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from scenarios.schema.quantities import Quantity
from scenarios.series.fields import Series, Varying
from scenarios.units import measures
from scenarios.units.hydrogen import as_meant

_HEATING_VALUE = "heating_value_kwh_per_m3"


@dataclass(frozen=True)
class _ByEnergyOrVolume(Varying):
    """An energy price that may be written by volume, in a model with an earlier field for the heating value."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(self._read_either)

    def _read_either(self, written: Any, info: Any) -> Any:
        kwh_per_m3 = info.data.get(_HEATING_VALUE)
        try:
            return self.read(written)
        except ValueError as by_energy:
            if measures.VOLUME_PRICE.noun not in str(by_energy):
                raise
        if kwh_per_m3 is None and as_meant(self.measure).hydrogen:
            raise ValueError(
                "a cubic metre of hydrogen holds more at a higher pressure. Work out the price for a kg or a Nm3, "
                "or add the heating_value of your cubic metre."
            )
        if kwh_per_m3 is None:
            raise ValueError('a price by volume needs a heating_value. Add one, such as "10 kWh/m3".')
        series = Varying(measures.VOLUME_PRICE).read(written)
        series.measure = as_meant(self.measure)
        if series.reading is not None:
            series.reading.values = series.reading.values / kwh_per_m3
        return series


HeatingValue = Annotated[float, Quantity(measures.ENERGY_BY_VOLUME, low=0, above=True)]
FuelPriceSeries = Annotated[Series, _ByEnergyOrVolume(measures.ENERGY_PRICE)]
