"""Charts of money, emissions and the markets' ledgers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cosim.figures.chart import BarChart, Chart, ChartSeries, TimeChart, active, area, bars
from cosim.figures.colours import ALARM, INK, nth
from cosim.figures.units import money, split_unit, words
from cosim.figures.view import View
from scenarios.columns import (
    COST_PART,
    is_planned,
)
from scenarios.core.clock import Array


def cost_colours(parts: Sequence[str]) -> dict[str, str]:
    """The usual parts have the same colour in every run."""
    order = list(dict.fromkeys(["energy", "upkeep", "export", "curtailment", "carbon", *parts]))
    return {part: nth(place) for place, part in enumerate(order)} | {"unserved": ALARM, "dumped": "#555555"}


def _parts(view: View) -> dict[str, Array]:
    return {p: values for p in view.summary["costs"] if active(values := view.column(COST_PART + p))}


def costs(view: View) -> Iterator[Chart]:
    """The total cost by its parts."""
    totals = {part: float(values.sum()) for part, values in _parts(view).items()}
    if parts := sorted(totals, key=lambda part: -totals[part]):
        colours, labels = cost_colours(list(totals)), [part.replace("_", " ") for part in parts]
        yield BarChart(
            title="Cost by part",
            quantity="Cost",
            unit=view.summary["currency"],
            labels=labels,
            notes=[money(totals[part]) for part in parts],
            series=bars(np.array([totals[p] for p in parts]), [colours[p] for p in parts], labels),
        )


def costs_over_time(view: View) -> Iterator[Chart]:
    """The cost per hour, by its parts."""
    if parts := _parts(view):
        colours = cost_colours(list(parts))
        series = [area(p.replace("_", " "), colours[p], values / view.hours) for p, values in parts.items()]
        if any(active(values.clip(max=0)) for values in parts.values()):
            series.append(ChartSeries("net cost", INK, "step", view.column("total_cost") / view.hours))
        yield TimeChart(
            title="Cost over time",
            quantity="Cost",
            unit=f"{view.summary['currency']}/h",
            edges=view.edges,
            series=series,
        )


def emissions(view: View) -> Iterator[Chart]:
    """CO₂ by device, against the free quota."""
    if series := view.stack({name: kg / view.hours for name, kg in view.by_device("emissions_kg").items()}):
        if active(quota_kg := view.column("quota_kg")):
            series.append(ChartSeries("free quota", INK, "step", quota_kg / view.hours, broken=True))
        yield TimeChart(title="Emissions", quantity="CO₂", unit="kg/h", edges=view.edges, series=series)


def markets(view: View) -> Iterator[Chart]:
    """Each market's ledger, `net_…`, at the end of each step, and whatever else it books in a step."""
    groups: dict[tuple[str, bool, str], dict[str, str]] = {}
    for column in view.steps:
        if column.startswith("markets.") and column.count(".") == 2 and not is_planned(column):
            _, market, key = column.split(".", 2)
            label, unit = split_unit(key)
            groups.setdefault((market, key.startswith("net_"), unit), {})[label.lower()] = column
    for (market, ledger, unit), columns in groups.items():
        read = view.at_edges if ledger else view.column
        yield TimeChart(
            title=f"{words(market)}: {'ledger' if ledger else 'booked in each step'}",
            quantity="Net owed" if ledger else "Amount",
            unit=unit,
            caption="Since the start of the settlement period." * ledger,
            keys={"market": market},
            edges=view.edges,
            series=[
                ChartSeries(label, nth(place), "line" if ledger else "step", read(column))
                for place, (label, column) in enumerate(columns.items())
            ],
        )
