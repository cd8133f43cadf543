"""Charts of comparison.csv and sweep.csv."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.figures.accounts import cost_colours
from cosim.figures.chart import BarChart, Chart, ChartSeries, LineChart, TimeChart, active, area, bars
from cosim.figures.colours import nth
from cosim.figures.units import amounts, money, split_unit
from cosim.figures.view import View
from cosim.output.ranking import in_order, marks, signed_names
from cosim.output.reader import ResultTables
from scenarios.core.clock import Array
from scenarios.core.errors import InputError
from scenarios.units.parsing import in_one_unit

# By column: the title, the axis and its unit. `money` stands for the currency.
SCORES = {
    "total_cost": ("Total cost", "Cost", "money"),
    "stock_charge": ("Stock charge", "Cost", "money"),
    "adjusted_cost": ("Adjusted cost", "Cost", "money"),
    "capital_cost": ("Capital cost", "Cost", "money"),
    "fixed_upkeep_cost": ("Fixed upkeep", "Cost", "money"),
    "cost_with_capital": ("Adjusted cost with capital and fixed upkeep", "Cost", "money"),
    "product_kwh": ("Product delivered", "Energy", "kWh"),
    "product_kg": ("Hydrogen delivered", "Mass", "kg"),
    "levelised_cost_per_kwh": ("Levelised cost", "Cost", "money/kWh"),
    "levelised_cost_per_kg": ("Levelised cost of hydrogen", "Cost", "money/kg"),
    "cost_above_perfect": ("Cost above perfect foresight", "Cost", "money"),
    "cost_change_percent": ("Cost against the first variant", "Change", "%"),
    "emissions_change_percent": ("CO₂ against the first variant", "Change", "%"),
    "emissions_kg": ("Emissions", "CO₂", "kg"),
    "curtailed_kwh": ("Curtailed", "Energy", "kWh"),
    "unserved_kwh": ("Unserved", "Energy", "kWh"),
    "dumped_kwh": ("Dumped", "Energy", "kWh"),
    "violation_steps": ("Steps with a violation", "Steps", ""),
    "violation_percent_h": ("Size of violations", "Beyond the limits", "%·h"),
    "store_out_of_bounds_h": ("Stores outside their bounds", "Time", "h"),
    "starts": ("Starts", "Starts", ""),
    "fallback_steps": ("Fallbacks", "Steps", ""),
    "decision_ms": ("Decision time", "Time per step", "ms"),
    "largest_gap": ("Largest optimality gap", "Gap", "%"),
    "timed_out_steps": ("Steps on a timed-out plan", "Steps", ""),
    "first_plan_objective": ("Objective of the first plan", "Cost", "money"),
    "reference_proven": ("Perfect foresight is proven (1 = yes)", "Proven", ""),
    "beats_reference": ("Below perfect foresight (1 = yes)", "Below", ""),
    "reference_gap": ("Perfect foresight: largest gap", "Gap", "%"),
    "reference_timed_out_steps": ("Perfect foresight: steps on a timed-out plan", "Steps", ""),
}
# Written as shares, and shown in percent.
GAPS = ("largest_gap", "reference_gap")
_NOT_DRAWN = (
    "stock_charge",
    "first_plan_objective",
    "cost_change_percent",
    "emissions_change_percent",
    "reference_timed_out_steps",
    "reference_proven",
    "beats_reference",
    *GAPS,
)
_MOST_LINES = 8
# The columns between which the keys and the scores stand.
_FRAME = {"status", "steps", "currency", "folder", "error"}


def read_scores(file: Path) -> pd.DataFrame:
    """The scores are numbers. All else stays text, as written: a variant may be named `NA` or `007`."""
    try:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        table = pd.DataFrame()
    if not set(table) >= _FRAME:
        raise InputError(f"{file} is missing or damaged. Name the output folder of a {file.stem}.")
    table = table.rename(columns=lambda name: name.removeprefix("'")).map(lambda text: text.removeprefix("'"))
    for column in score_columns(table):
        table[column] = pd.to_numeric(table[column], errors="coerce")
    return table


def as_scores(table: pd.DataFrame) -> pd.DataFrame:
    """A table that `compare` or `sweep` returned, in the form that `read_scores` gives."""
    if not set(table) >= _FRAME or table.empty:
        raise InputError(
            "give the table that `compare` or `sweep` returned, with all its columns and some rows."
        )
    table = table.reset_index(drop=table.index.name != "name")
    return table.assign(currency=table["currency"].fillna("")).astype(dict.fromkeys(key_columns(table), str))


def key_columns(table: pd.DataFrame) -> list[str]:
    """What tells the rows apart: a comparison's `name`, or a sweep's keys and `seed`."""
    return list(table.columns[: table.columns.get_loc("status")])


def score_columns(table: pd.DataFrame) -> list[str]:
    return list(table.columns[table.columns.get_loc("steps") + 1 : table.columns.get_loc("currency")])


def describe(table: pd.DataFrame, column: str) -> tuple[str, str, str]:
    """A score's title, quantity and unit."""
    label, unit = split_unit(column)
    title, quantity, unit = SCORES.get(column, (label, label, unit))
    currency = " or ".join(filter(None, table["currency"].unique()))
    return title, quantity, unit.replace("money", currency)


def is_money(column: str) -> bool:
    return SCORES.get(column, ("",))[-1] == "money"


def _drawn(table: pd.DataFrame) -> list[str]:
    """The scores that are not 0 throughout. Without a stock charge, the adjusted cost is the total."""
    skipped = {*_NOT_DRAWN, *(() if active(table["stock_charge"].to_numpy().round(2)) else ["adjusted_cost"])}
    if "product_kg" in table and table["product_kg"].count() == table["product_kwh"].count():
        skipped |= {"product_kwh", "levelised_cost_per_kwh"}
    return [c for c in score_columns(table) if c not in skipped and active(table[c].to_numpy(float))]


def scoreboard(table: pd.DataFrame, scores: Sequence[str] | None = None) -> Iterator[Chart]:
    """A bar for each run that has scores, in the order of the ranking."""
    table = in_order(table)
    for column in scores or _drawn(table):
        rows, (title, quantity, unit) = table.dropna(subset=column), describe(table, column)
        values, labels = _as_shown(rows[column].to_numpy(float), column), list(signed_names(rows))
        yield BarChart(
            title=title,
            quantity=quantity,
            unit=unit,
            labels=labels,
            notes=list(map(money, values)) if is_money(column) else amounts(values.tolist(), unit),
            series=bars(values, [nth(place) for place in rows.index], labels),
        )


def cost_details(table: pd.DataFrame, runs: Mapping[int, ResultTables]) -> Iterator[Chart]:
    """Where the costs of the complete `runs` differ: in which part, and when. They are keyed by row."""
    if len({run.summary["currency"] for run in runs.values()}) != 1:
        return
    runs, names = {row: runs[row] for row in in_order(table).index if row in runs}, signed_names(table)
    (base_row, base), *others = runs.items()
    costs = pd.DataFrame([run.summary["costs"] for run in runs.values()]).fillna(0.0)
    if parts := [part for part in costs if active(costs[part].to_numpy())]:
        colours = cost_colours(parts)
        yield BarChart(
            title="Cost by part",
            quantity="Cost",
            unit=base.summary["currency"],
            labels=[names[row] for row in runs],
            notes=[money(run.summary["total_cost"]) for run in runs.values()],
            legend=True,
            series=[area(part.replace("_", " "), colours[part], costs[part].to_numpy()) for part in parts],
        )
    series = [
        ChartSeries(names[row], nth(row), "line", np.append(0.0, more.cumsum()))
        for row, run in others
        if run.steps.index.equals(base.steps.index)
        and active(more := run.steps["total_cost"].to_numpy() - base.steps["total_cost"].to_numpy())
    ]
    if series:
        yield TimeChart(
            title=f"Cost so far, above that of {names[base_row]}",
            quantity="Cost",
            unit=base.summary["currency"],
            edges=View(base).edges,
            series=series,
        )


def sweep_charts(
    table: pd.DataFrame, scores: Sequence[str] | None = None, over: str | None = None
) -> list[list[Chart]]:
    """Each score over one key, with a line for each choice of the others.

    Where that makes too many lines, each key gets a set of its own, with the others as spread.
    """
    everything = key_columns(table)
    keys = [key for key in everything if key != "seed" and table[key].nunique() > 1]
    keys = keys or [max(everything, key=lambda key: table[key].nunique())]
    main = over or max(
        keys, key=lambda key: (in_one_unit(list(table[key].unique())) is not None, table[key].nunique())
    )
    others = [key for key in keys if key != main]
    if len(table[others].drop_duplicates()) <= _MOST_LINES or not others:
        return [list(_over(table, main, others, scores))]
    return [list(_over(table, key, [], scores)) for key in ([over] if over else keys)]


def _over(table: pd.DataFrame, key: str, others: list[str], scores: Sequence[str] | None) -> Iterator[Chart]:
    texts = list(table[key].unique())
    numbers = None if key == "seed" else in_one_unit(texts)
    x, x_unit = numbers or (np.arange(len(texts), dtype=float), "")
    x, texts = np.sort(x), [texts[place] for place in np.argsort(x)]
    spread = [k for k in key_columns(table) if k not in (key, *others) and table[k].nunique() > 1]
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    marked = [set(rows[key][marks(rows) != ""]) for _, rows in groups]
    varying = [c for c in _drawn(table) if c == "total_cost" or table[c].round(6).nunique() != 1]
    for column in scores or [column for column in varying if column != "decision_ms"]:
        series = []
        for place, (choice, rows) in enumerate(groups):
            name = ", ".join(f"{short_key(k)} = {value}" for k, value in zip(others, choice, strict=True))
            figures = rows.groupby(key)[column].agg(["mean", "max", "min"]).reindex(texts).to_numpy(float).T
            figures = _as_shown(figures, column)
            if spread:
                series.append(ChartSeries(name, nth(place), "line", figures[1], figures[2]))
            series.append(
                ChartSeries(name, nth(place), "line", figures[0], marked=[t in marked[place] for t in texts])
            )
        title, quantity, unit = describe(table, column)
        yield LineChart(
            title=title,
            quantity=quantity,
            unit=unit,
            caption=f"Mean and range over {', '.join(spread)}, of the complete runs." * bool(spread)
            + " A point is marked if any of its runs is." * bool(spread and any(marked)),
            keys={"key": key},
            x=x,
            x_axis=f"{short_key(key)} ({x_unit})" if x_unit else short_key(key),
            labels=() if numbers else texts,
            logarithmic=bool(len(x) > 2 and x[0] > 0 and x[-1] > 50 * x[0] and x[-1] > 5 * np.median(x)),
            series=series,
        )


def _as_shown(values: Array, column: str) -> Array:
    return values * (100 if column in GAPS else 1)


def short_key(key: str) -> str:
    return key.removeprefix("devices.").removeprefix("markets.")
