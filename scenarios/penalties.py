"""The prices of energy that is unserved or dumped."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from scenarios.core.clock import Clock
from scenarios.devices.base import flexibility_at_rest
from scenarios.devices.moment import Moment
from scenarios.markets.base import Ladder
from scenarios.markets.carbon import Carbon
from scenarios.scenario import Scenario
from scenarios.series.fields import Series
from scenarios.series.reading import Reading
from scenarios.units import measures


@dataclass(frozen=True)
class Penalties:
    """The price of a kWh, by carrier. Shedding or dumping to save money is allowed only at a price that is stated."""

    default_per_kwh: float
    unserved_per_kwh: Mapping[str, float]
    dump_per_kwh: Mapping[str, float]
    # The carriers whose price is stated.
    may_shed: frozenset[str] = frozenset()
    may_dump: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls, scenario: Scenario, series: Mapping[str, Series], readings: Mapping[str, Reading], clock: Clock
    ) -> Penalties:
        highest = max(_prices_per_kwh(scenario, series, readings, clock), default=0.0)
        # A power of ten suits any currency, and does not change when a price is varied a little.
        default = 10.0 ** math.ceil(math.log10(max(20 * highest, 10)) - 1e-9)
        used = scenario.used_carriers()
        given = {c: settings for c in used if (settings := scenario.carriers.get(c))}
        unserved = {c: price for c, s in given.items() if (price := s.unserved_price_per_kwh) is not None}
        dump = {c: price for c, s in given.items() if (price := s.dump_price_per_kwh) is not None}
        return cls(
            default,
            dict.fromkeys(used, default) | unserved,
            dict.fromkeys(used, default / 10) | dump,
            frozenset(unserved),
            frozenset(dump),
        )


def _prices_per_kwh(
    scenario: Scenario, series: Mapping[str, Series], readings: Mapping[str, Reading], clock: Clock
) -> Iterator[float]:
    def largest(key: str) -> float:
        return float(abs(readings[key].values).max())

    prices = (measures.ENERGY_PRICE, measures.RESERVE_PRICE)
    yield from (largest(key) for key, handle in series.items() if handle.measure in prices)
    worst = Moment(0, clock.step_h, clock, {key: largest(key) for key in series})
    for device in scenario.devices.values():
        for name, value in vars(device).items():
            if name.endswith("_per_kwh") and "_kg_" not in name and isinstance(value, float):
                yield abs(value)
        if not device.is_demand:
            yield abs(flexibility_at_rest(device, worst).cost_per_kwh)
    most_kg = max((largest(key) for key in series if key.endswith((".emissions", ".quota"))), default=0.0)
    for constraint in scenario.constraints.values():
        yield (constraint.penalty or 0.0) * (most_kg if constraint.unit == "kg" else 1.0)
    for market in scenario.markets.values():
        if isinstance(market, Ladder):
            per_kwh = most_kg if isinstance(market, Carbon) else 1.0
            yield per_kwh * max(price for _, price in market.buying() + market.selling())
