"""A hydrogen compressor between two pressure levels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from scenarios.context import Surroundings
from scenarios.core.errors import Problem
from scenarios.devices.converter import Conversion
from scenarios.devices.real_gas import Compression
from scenarios.devices.renewable import Lookup
from scenarios.schema.hydrogen import is_hydrogen
from scenarios.series.fields import Series, Varying, constant
from scenarios.units import measures


class Compressor(Compression, Conversion):
    """Moves hydrogen to a carrier of higher pressure, for electricity that follows the pressure ratio."""

    type: Literal["compressor"] = "compressor"
    input: str = "hydrogen"
    """The carrier at the inlet. The rating and `upkeep` count this hydrogen."""
    output: str
    """The carrier at the outlet. Declare it under `carriers`, with `substance: hydrogen`."""
    outlet_pressure_bar: Annotated[Series, Varying(measures.PRESSURE, low=0, high=1000)]
    """The gauge pressure at the outlet."""
    delivered_share: Annotated[Series, Varying(measures.NUMBER, low=0, high=1, above=True)] = constant(1)
    """The share of the hydrogen that does not leak."""

    def shares(self) -> Mapping[str, Series]:
        return {self.output: self.delivered_share}

    def carriers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*super().carriers(), self.carrier_for("electricity")]))

    def extra_shares(self, load: float, value: Lookup) -> Mapping[str, Any]:
        others, power = dict(super().extra_shares(load, value)), self.carrier_for("electricity")
        return others | {power: others.get(power, 0) + self.electricity(value(self.outlet_pressure_bar))}

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if self.output == self.input:
            yield Problem(
                "it must differ from the input. Declare a carrier for the higher pressure.", ("output",)
            )
        for key, carrier in (("input", self.input), ("output", self.output)):
            if carrier in around.carriers and not is_hydrogen(carrier):
                remedy = 'A carrier of your own becomes hydrogen with "substance: hydrogen".'
                yield Problem(
                    f'"{carrier}" is not hydrogen, the only gas that it is made for. {remedy}', (key,)
                )
        if around.values(self.outlet_pressure_bar).max() <= self.inlet_pressure_bar:
            yield Problem("it must lie above inlet_pressure.", ("outlet_pressure",))
