"""The cost that a net has saved for one of its units, as the keys of a device."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.core.notices import Minor, notify, some
from scenarios.schema.model import loading

# A curve starts at the least that a unit gives when it is on.
_LOWEST_LOAD = 1e-3


@dataclass(frozen=True)
class SavedCost:
    """For each hour: constant + linear·P + quadratic·P² + the piecewise-linear cost, with P in MW."""

    unit: str
    constant: float
    linear: float
    quadratic: float
    # As in `pwl_cost`: from, to and the slope. The first segment's line passes through zero, and the last one goes on.
    segments: list[list[float]]

    @classmethod
    def of(cls, net: Any, table: str, index: int, factor: float = 1.0) -> SavedCost | None:
        """The cost of a unit that is `factor` times as large. None where none is saved."""
        poly, pwl = (
            rows[(rows.et == table) & (rows.element == index)] for rows in (net.poly_cost, net.pwl_cost)
        )
        active = pwl.points[pwl.power_type == "p"]
        if poly.empty and active.empty:
            return None
        constant, linear, quadratic = poly[["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]].sum().tolist()
        segments = [[factor * low, factor * high, slope] for points in active for low, high, slope in points]
        return cls(f"{table} {index}", constant * factor, linear, quadratic / factor, sorted(segments))

    def _piecewise(self, power_mw: float) -> float:
        if not self.segments:
            return 0.0
        lows, _, slopes = np.array(self.segments, float).T
        return float(slopes[0] * power_mw + np.diff(slopes) @ np.maximum(power_mw - lows[1:], 0.0))

    def _straight_part(self, power_mw: float) -> float:
        return self.constant + self.linear * power_mw + self._piecewise(power_mw)

    def generator_keys(self, min_mw: float, rated_mw: float) -> dict[str, Any]:
        money, at_zero = _currency(), self._straight_part(0.0)
        no_load = max(at_zero, 0.0)
        kinks_mw = {low for low, _, _ in self.segments[1:] if 0 < low < rated_mw}
        if at_zero < 0 and min_mw <= 0:
            notify(
                f"The saved cost of {self.unit} is negative at zero output, but a generator at rest costs "
                "nothing here. Check that cost in the net."
            )
        points_mw = {rated_mw, *kinks_mw}
        if kinks_mw or at_zero < 0 < min_mw:
            points_mw.add(max(min_mw, _LOWEST_LOAD * rated_mw))
        means = {mw / rated_mw: (self._straight_part(mw) - no_load) / mw for mw in sorted(points_mw)}
        linear = f"{means[1.0] if self.segments or at_zero < 0 else self.linear!r} {money}/MWh"
        return {
            "no_load_cost": f"{no_load!r} {money}/h",
            "linear_cost": {"by_load": means, "unit": f"{money}/MWh"} if len(means) > 1 else linear,
            "quadratic_cost": f"{self.quadratic!r} {money}/MWh/MW",
        }

    def renewable_keys(self, power_mw: float) -> dict[str, Any]:
        """A renewable has one price for each kWh. It gets the mean cost at this power."""
        price = self.linear + (self.segments[0][2] if self.segments else 0.0)
        if self.constant or self.quadratic or len(self.segments) > 1:
            if power_mw > 0:
                price = self._straight_part(power_mw) / power_mw + self.quadratic * power_mw
            notify(
                "An sgen whose saved cost is a curve pays its mean cost at its saved power, for each kWh. For the "
                'whole curve, list "ext_grid" or "voltage" too: then one without a profile is a generator.'
            )
        if price < 0:
            notify(f"The saved cost of {self.unit} is negative, and is not used. Give it a curtailment_cost.")
        return {"upkeep": f"{max(price, 0.0)!r} {_currency()}/MWh"}


def _currency() -> str | None:
    money = loading().currency
    text = f"The units' costs are those saved in the net, and are assumed to be in {money}."
    # Where they are the only prices, the currency is just a label.
    notify(f"{text} If they are not, convert them in the net." if loading().has_own_parts else Minor(text))
    return money


def unused_cost_notices(net: Any, paying: Collection[tuple[str, int]]) -> Iterator[str]:
    """Name the saved costs that no device pays. `paying` has the table and index of each unit that does."""
    poly, pwl = net.poly_cost, net.pwl_cost
    priced = poly[poly.filter(regex="^cp").fillna(0).ne(0).any(axis=1)], pwl[pwl.power_type == "p"]
    left: dict[str, None] = {}
    for table, index in (unit for rows in priced for unit in zip(rows.et, rows.element, strict=True)):
        if (table, index) not in paying and table in net and net[table].in_service.get(index, False):
            left[f"{table} {index}"] = None
    if left:
        yield (
            f"The saved cost of {some(left)} is not used, since no generator or renewable is made for it. "
            "To count it, list its table under `controllable`, or give its supply a price."
        )
    if poly.filter(regex="^cq").fillna(0).ne(0).any(axis=None) or (pwl.power_type == "q").any():
        yield "The saved costs of reactive power are not used. Add them to the result yourself if they matter."
