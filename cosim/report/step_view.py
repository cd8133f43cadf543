"""The tables that show one step of a run. Each cell has a value for every step, and the page's script picks one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.figures.breaches import WITHOUT_SIZE, by_severity, nearest_to_limits, subject
from cosim.figures.chart import active
from cosim.figures.colours import ALARM, GREY
from cosim.figures.flows import REST
from cosim.figures.prices import supply_prices
from cosim.figures.units import split_unit, words
from cosim.figures.view import View
from cosim.output.reader import missed_kw
from scenarios.columns import COST_PART, MARGINAL_PRICE, flow_column, flow_key, planned_column
from scenarios.core.clock import Array

_MOST_VIOLATIONS = 5


class StepCell(NamedTuple):
    """A number for each step, NaN for none. With `texts`, the number is a place in that list."""

    values: Array
    texts: Sequence[str] = ()


class StepRow(NamedTuple):
    label: str
    cells: Sequence[StepCell | None]
    colour: str = ""


@dataclass(frozen=True)
class StepTable:
    """A row is left out of a step in which it has no value. With `bars`, rows are sorted by their first value."""

    group: str
    title: str
    head: Sequence[str]
    rows: Sequence[StepRow]
    bars: bool = False
    decimals: int | None = None


@dataclass(frozen=True)
class StepView:
    edges: pd.DatetimeIndex
    tables: Sequence[StepTable]
    # Whether each step breaks a limit or leaves demand unserved.
    faulty: np.ndarray
    # The steps worth a look, by the text of their link. The view opens with the first.
    notable: Mapping[str, int]
    # Further steps that the page links to.
    linked: Sequence[int]


def step_view(view: View, linked: Sequence[int]) -> StepView:
    violations = by_severity(view)
    short_kw = sum(missed_kw(view.results, "unserved", c).to_numpy(float) for c in view.carriers)
    short = np.broadcast_to(short_kw, len(view.steps)) > 1e-3
    notable = {"Worst violation": int(violations["step"].iloc[0])} if len(violations) else {}
    notable |= {"Most unserved demand": int(np.argmax(short_kw))} if short.any() else {}
    notable["Highest cost"] = int(view.column("total_cost").argmax())
    tables = [*_broken(view, violations), *_balances(view), *_states(view), *_money(view), _nearest(view)]
    faulty = short | (view.column("violations") > 0)
    return StepView(view.edges, [table for table in tables if table.rows], faulty, notable, linked)


def _cell(view: View, column: str) -> StepCell | None:
    return StepCell(view.column(column)) if column in view.steps else None


def _decimals(rows: Sequence[StepRow]) -> int:
    """A household needs more of them than a campus."""
    return 1 if any(row.cells[0] and (np.abs(row.cells[0].values) >= 20).any() for row in rows) else 3


def _broken(view: View, violations: pd.DataFrame) -> Iterator[StepTable]:
    def cell(steps: pd.Series, texts: Sequence[str]) -> StepCell:
        places, distinct = pd.factorize(np.array(texts, dtype=object))
        values = np.full(len(view.steps), np.nan)
        values[steps] = places
        return StepCell(values, list(distinct))

    rows = []
    ranks = violations.groupby("step").cumcount()
    for rank in range(min(len(violations), _MOST_VIOLATIONS)):
        if len(own := violations[ranks == rank]):
            sized = ~own["quantity"].isin(WITHOUT_SIZE)
            figures = (own[key].where(sized).set_axis(own["step"]) for key in ("value", "limit"))
            cells = [
                cell(own["step"], list(map(subject, own["network"], own["element"], own["quantity"]))),
                *(StepCell(values.reindex(range(len(view.steps))).to_numpy(float)) for values in figures),
            ]
            rows.append(StepRow("", cells, ALARM))
    if len(rest := violations[ranks >= _MOST_VIOLATIONS].groupby("step", as_index=False).size()):
        texts = [f"and {count:,} more in violations.csv" for count in rest["size"]]
        rows.append(StepRow("", [cell(rest["step"], texts), None, None]))
    yield StepTable("broken", "Broken limits", ["", "Value", "Limit"], rows)
    reasons = violations.drop_duplicates(["step", "network", "reason"])
    rows = [
        StepRow("", [cell(own["step"], own["network"]), cell(own["step"], own["reason"])])
        for _, own in reasons.groupby(reasons.groupby("step").cumcount())
    ]
    yield StepTable("broken", "Why they remain", ["", ""], rows)


def _nearest(view: View) -> StepTable:
    rows = []
    for nearest in nearest_to_limits(view):
        quantity, unit = split_unit(nearest.quantity)
        cells = [
            StepCell(nearest.element, nearest.elements),
            StepCell(nearest.value),
            StepCell(nearest.limit),
        ]
        rows.append(
            StepRow(
                f"{nearest.carrier} {quantity.lower()}".removeprefix("electricity ")
                + f" ({unit})" * bool(unit),
                cells,
            )
        )
    return StepTable("limits", "Nearest to a limit", ["Element", "Value", "Limit"], rows)


def _balances(view: View) -> Iterator[StepTable]:
    for carrier in view.carriers:
        names = {name: name for name in view.devices} | REST
        flows = {owner: view.column(flow_column(owner, carrier)) for owner in names}
        flows = {owner: kw for owner, kw in flows.items() if active(kw)}
        plans = {owner: _cell(view, planned_column(owner, flow_key(carrier))) for owner in flows}
        planned = any(plans.values())
        rows = [
            StepRow(
                names[owner],
                [StepCell(kw), *[plans[owner]] * planned],
                view.colours.get(owner, ALARM if owner in ("unserved", "dumped") else GREY),
            )
            for owner, kw in flows.items()
        ]
        head = ["Plant", *["Plan"] * planned]
        yield StepTable("devices", f"{words(carrier)} (kW)", head, rows, bars=True, decimals=_decimals(rows))


def _states(view: View) -> Iterator[StepTable]:
    rows = []
    for name in view.by_device("level_kwh"):
        levels = view.at_edges(f"{name}.level_kwh", view.initial(name, "level_kwh"))
        capacity_kwh = view.devices[name].get("capacity_kwh", np.nan)
        columns = (np.diff(levels), levels[1:], np.full(len(view.steps), capacity_kwh))
        rows.append(StepRow(name, list(map(StepCell, columns)), view.colours[name]))
    yield StepTable(
        "states", "Stores (kWh)", ["Change", "At the end", "Capacity"], rows, decimals=_decimals(rows)
    )
    rows = [
        StepRow(name, [StepCell(kwh / view.hours), _cell(view, f"{name}.available_kw")], view.colours[name])
        for name, kwh in view.by_device("curtailed_kwh").items()
        if active(kwh)
    ]
    yield StepTable("states", "Curtailment (kW)", ["Curtailed", "Available"], rows, decimals=_decimals(rows))
    temperatures = view.by_device("temperature_c")
    rows = [StepRow(name, [StepCell(values)], view.colours[name]) for name, values in temperatures.items()]
    yield StepTable("states", "Temperatures (°C)", ["At the end"], rows, decimals=1)


def _money(view: View) -> Iterator[StepTable]:
    currency, rows = view.summary["currency"], []
    for carrier in view.carriers:
        for name, prices in supply_prices(view, carrier).items():
            rows += [StepRow(f"{name}: {key}", [StepCell(values)]) for key, values in prices.items()]
        if marginal := _cell(view, MARGINAL_PRICE + carrier):
            rows.append(StepRow(f"{carrier}: marginal (plan)", [marginal]))
    yield StepTable("money", f"Prices ({currency}/kWh)", [""], rows)
    parts = {part.replace("_", " "): view.column(COST_PART + part) for part in view.summary["costs"]}
    parts = {part: cost for part, cost in parts.items() if active(cost)} | {
        "total": view.column("total_cost")
    }
    rows = [StepRow(part, [StepCell(cost)]) for part, cost in parts.items()]
    yield StepTable("money", f"Cost of the step ({currency})", [""], rows, decimals=2)
