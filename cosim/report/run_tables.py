"""The tables of report.html."""

from __future__ import annotations

import math

import pandas as pd

from cosim.figures.breaches import by_severity, describe
from cosim.figures.chart import active
from cosim.figures.units import money, number, scale, split_unit, words
from cosim.figures.view import View
from cosim.output.reader import own_loads_kwh
from cosim.report.page import HtmlTable, TableCell

_MOST_VIOLATIONS = 20
_LABELS = {"emissions_kg": "CO₂"}


def column_of(label: str, unit: str, values: pd.Series) -> tuple[str, list[str]]:
    """A column's head and cells, in one unit that suits them all."""
    divisor, unit = scale(unit, values.abs().max())
    cells = ["" if math.isnan(value) else number(value / divisor) for value in values]
    return f"{label} ({unit})" if unit else label, cells


def violations(view: View) -> tuple[list[HtmlTable], list[int]]:
    """A row for each limit that was broken, the worst first, and the steps that the rows link to."""
    if view.violations.empty:
        return [], []
    table, keys = by_severity(view), ["network", "element", "quantity", "limit"]
    table["steps"] = table.groupby(keys, dropna=False)["step"].transform("size")
    worst = table.drop_duplicates(keys)
    shown, rows = worst.head(_MOST_VIOLATIONS), []
    shown = shown.assign(reason=shown["reason"].mask(shown["reason"] == shown["reason"].shift(), "As above."))
    for row in shown.to_dict("records"):
        time = TableCell(f"{row['time']:%Y-%m-%d %H:%M}", link=f"#step-{row['step']}")
        rows.append([row["network"], describe(row), time, row["reason"], f"{row['steps']:,}"])
    head = ["Network", "Worst value", "Step", "Why it remains", "Steps"]
    more = f"These are {len(rows)} of {len(worst):,} limits; violations.csv has them all."
    return [HtmlTable("Broken limits", head, rows, 4, more * (len(worst) > len(rows)))], list(shown["step"])


def limit_prices(view: View) -> list[HtmlTable]:
    """A row for each limit that cost the plan money, the most expensive first."""
    if (table := view.results.limit_prices).empty:
        return []
    currency = view.summary["currency"]
    limits = table.groupby(["network", "element", "quantity", "side"], as_index=False).agg(
        steps=("price_per_kwh", "size"), total=("price_per_kwh", "sum"), saving=("price_per_unit_hour", "sum")
    )
    rows = []
    for row in limits.sort_values("total", ascending=False).head(_MOST_VIOLATIONS).to_dict("records"):
        quantity, unit = split_unit(row["quantity"])
        eased = 0.01 if unit == "p.u." else 1.0
        figures = [f"{row['steps']:,}", number(row["total"] / row["steps"]), f"{eased:g} {unit}"]
        saved = money(eased * row["saving"] * view.hours)
        rows.append([row["network"], row["element"], f"{row['side']} {quantity.lower()}", *figures, saved])
    head = [
        "Network",
        "Element",
        "Limit",
        "Steps",
        f"Mean price ({currency}/kWh)",
        "Eased by",
        f"Saves ({currency})",
    ]
    caption = (
        "From the plan's duals, so only for small changes. A kWh is one at the device with the most effect."
    )
    caption += f" These are {len(rows)} of {len(limits):,}; limit_prices.csv has them all." * (
        len(limits) > len(rows)
    )
    return [HtmlTable("What the binding limits cost", head, rows, 3, caption)]


def devices(view: View) -> list[HtmlTable]:
    table = view.results.devices
    if view.steps.empty:
        return []
    own = _networks_own_use(view)
    table = pd.concat([table, own]) if len(own) else table
    costs = ["" if math.isnan(cost) else money(cost) for cost in table["cost"]]
    columns = [(f"Cost ({view.summary['currency']})", costs)]
    energies = [f"{carrier}_kwh" for carrier in view.carriers]
    for key in dict.fromkeys([*energies, *table.select_dtypes("number")]):
        if (
            key in table
            and key != "cost"
            and not key.startswith("plan_error_")
            and active(table[key].to_numpy())
        ):
            label, unit = split_unit(key)
            columns.append(column_of(_LABELS.get(key, label), unit, table[key]))
    head, cells = zip(*columns, strict=True)
    rows = [
        [TableCell(name, view.colours.get(name, "")), kind, *figures]
        for name, kind, *figures in zip(table.index, table["type"], *cells, strict=True)
    ]
    caption = "A carrier's energy is net, and positive where the device gives more than it takes."
    caption += " The supplies' cost includes the networks' own loads and losses." * bool(len(own))
    return [HtmlTable("", ["Device", "Type", *head], rows, 2, caption)]


def _networks_own_use(view: View) -> pd.DataFrame:
    """Rows like the devices', for the energy that no device accounts for."""
    taken_kwh = view.summary["losses_kwh"]
    parts = {"own_loads": {c: own_loads_kwh(view.results, c) for c in taken_kwh}, "losses": taken_kwh}
    rows = {
        name: {"type": "network", **{f"{carrier}_kwh": -kwh for carrier, kwh in by_carrier.items()}}
        for name, by_carrier in parts.items()
        if any(by_carrier.values())
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def provenance(view: View) -> list[HtmlTable]:
    summary = view.summary
    facts = [["Status", summary["status"]], ["Controller", summary["controller"]]]
    if summary["largest_gap"]:
        facts.append(["Largest optimality gap", f"{number(100 * summary['largest_gap'], 2)}%"])
    facts += [[f"{words(part)} time", f"{seconds:,.2f} s"] for part, seconds in summary["seconds"].items()]
    return [HtmlTable("This run", (), facts), HtmlTable("Versions", (), list(summary["versions"].items()))]
