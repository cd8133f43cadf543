"""What a device costs to build, as a yearly amount."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from scenarios.schema.model import Model, loading
from scenarios.schema.quantities import Quantity
from scenarios.units import measures
from scenarios.units.hydrogen import as_meant
from scenarios.units.measures import Measure
from scenarios.units.parsing import parse_quantity

YEAR_H = 8760.0
# By the unit of the rating that it multiplies; "" for none.
_MEASURES = {
    "": measures.MONEY,
    "kW": Measure("a cost by power", "money/kW", "1000 EUR/kW"),
    "kWh": measures.ENERGY_PRICE,
}


def _term(written: Any) -> tuple[str, float]:
    faults = []
    for rating, measure in _MEASURES.items():
        try:
            return rating, parse_quantity(written, as_meant(measure), loading().currency)
        except ValueError as error:
            faults.append(str(error))
    fault, wrong_kind, _ = faults[0].partition(", but this is")
    raise ValueError(
        f"{fault}, but this is money, or money for a kW or kWh of the rating." if wrong_kind else fault
    )


def _terms(written: Any) -> dict[str, float]:
    terms: dict[str, float] = {}
    for item in written if isinstance(written, list) and written else [written]:
        rating, amount = _term(item)
        if amount < 0:
            raise ValueError(f'"{item}" is out of range. It must be at least 0.')
        terms[rating] = terms.get(rating, 0.0) + amount
    return terms


# Money, or money for each kW or kWh of a device's ratings; or a list of such terms.
CostByRating = Annotated[dict[str, float], PlainValidator(_terms)]


def in_money(cost: Mapping[str, float], ratings: Mapping[str, float]) -> float:
    """Multiply each term of a cost by the device's rating, and add them. Raises ValueError for a missing rating."""
    if missing := [unit for unit in cost if unit and unit not in ratings]:
        other = "".join(f", or for a {unit}" for unit in ratings)
        raise ValueError(
            f"this device has no fixed rating in {missing[0]}. Work out the cost in money{other}."
        )
    return sum(amount * ratings.get(unit, 1.0) for unit, amount in cost.items())


class Investment(Model):
    """The capital cost of a device. It steers no controller, and lies outside `total_cost`."""

    cost: CostByRating
    """A sum, a price by rating (`1000 EUR/kW`, `300 EUR/kWh`, `500 EUR/kg`), or a list of these to add up."""
    lifetime_h: Annotated[float, Quantity(measures.DURATION, low=0, above=True)]
    """The time over which it is paid off, such as `20 a`."""
    fixed_upkeep: Annotated[
        float, Quantity(Measure("a share in a year", "1/common_year", "2 %/a"), low=0, high=1)
    ] = 0.0
    """The fixed O&M cost, as a share of `cost` in a year: `2 %/a`."""

    def annuity_factor(self, discount_rate: float) -> float:
        """Return r/(1 − (1 + r)⁻ⁿ) for n years: the share of the cost that is due at the end of each year."""
        years = self.lifetime_h / YEAR_H
        return discount_rate / -math.expm1(-years * math.log1p(discount_rate)) if discount_rate else 1 / years
