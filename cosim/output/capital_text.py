"""The capital cost, the levelised cost and the masses of hydrogen of a run, in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any


def _unit(summary: Mapping[str, Any]) -> str:
    return "kg" if "product_kg" in summary else "kWh"


def levelised_price(summary: Mapping[str, Any]) -> str:
    """Empty where the run has none."""
    price = summary.get(f"levelised_cost_per_{_unit(summary).lower()}")
    return "" if price is None else f"{price:,.4g} {summary['currency']}/{_unit(summary)}"


def capital_lines(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Labels and texts. A summary of release 0.1 has none of these figures."""
    currency = summary["currency"]
    for key, label in (("capital_cost", "Capital cost"), ("fixed_upkeep_cost", "Fixed upkeep")):
        if summary.get(key):
            yield label, f"{summary[key]:,.2f} {currency}, outside the total cost"
    if price := levelised_price(summary):
        amount = summary[f"product_{_unit(summary).lower()}"]
        yield "Levelised", f"{price}, for {amount:,.1f} {_unit(summary)} of {summary['product']}"
    masses = [
        f"{name} {kg:+,.1f} kg"
        for name, device in summary["devices"].items()
        for kg in [max(device.get("mass_kg", {}).values(), default=0.0)]
        if abs(kg) >= 0.05
    ]
    if masses:
        yield "Hydrogen", ", ".join(masses)
