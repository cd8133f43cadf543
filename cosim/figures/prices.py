"""Charts of prices: those that the scenario gives, and those that the plan implies."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cosim.figures.chart import Chart, ChartSeries, TimeChart, active
from cosim.figures.colours import INK, nth
from cosim.figures.units import words
from cosim.figures.view import View
from scenarios.columns import (
    MARGINAL_PRICE,
)


def supply_prices(view: View, carrier: str) -> dict[str, dict[str, np.ndarray]]:
    """By supply of the carrier, its true prices for energy that are not 0 throughout."""
    truth, unit = view.results.true_series, f"{view.summary['currency']}/kWh"
    given: dict[str, dict[str, np.ndarray]] = {}
    for key, own_unit in truth.attrs["units"].items():
        name, _, label = key.partition(".")
        device = view.devices.get(name, {})
        supplies = device.get("type") == "supply" and carrier in device["energy_kwh"]
        if supplies and own_unit == unit and active(values := truth[key].to_numpy(float)[view.rows]):
            given.setdefault(name, {})[label.replace("_", " ")] = values
    return given


def prices(view: View) -> Iterator[Chart]:
    """The true energy prices of a carrier's supplies, and its marginal price. Left out where none varies."""
    unit = f"{view.summary['currency']}/kWh"
    for carrier in view.carriers:
        given = supply_prices(view, carrier)
        names, note = view.few(
            {n: max(float(np.ptp(v)) for v in own.values()) for n, own in given.items()}, 4
        )
        series = [
            ChartSeries(f"{name}: {label}", nth(number), "step", values, broken=place > 0)
            for number, name in enumerate(names)
            for place, (label, values) in enumerate(given[name].items())
        ]
        marginal = view.column(MARGINAL_PRICE + carrier)
        if planned := active(marginal):
            # Behind the others, with which it often coincides.
            series.insert(0, ChartSeries("marginal price", INK, "step", marginal, bold=True))
        if any(active(one.values - np.fmin.reduce(one.values)) for one in series):
            yield TimeChart(
                title=f"Price of {words(carrier).lower()}{note}",
                quantity="Price",
                unit=unit,
                caption="The marginal price is the plan's: what one more kWh of demand would have cost it."
                * planned,
                keys={"carrier": carrier},
                edges=view.edges,
                series=series,
                height_inches=1.3,
            )
