"""Which runs of a comparison or a sweep are marked, and in which order a comparison's runs are ranked.

A violation has no price, and unserved demand may have a low one. So a run can be cheap because it failed its task.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# By score: the mark of a run in which it is more than rounding.
_MARKS = {
    "violation_steps": "breaks limits",
    "store_out_of_bounds_h": "leaves a store's bounds",
    "unserved_kwh": "sheds load",
}
_ROUNDING = 0.005
SIGN = "⚠"
MEANING = "breaks limits or sheds load"


def marks(table: pd.DataFrame) -> pd.Series:
    """For each run, what it did wrong, in words. The text is empty for a run that did nothing wrong."""
    import pandas as pd  # the command starts without numpy

    found = table.reindex(columns=list(_MARKS)).astype(float) > _ROUNDING
    texts = [
        ", ".join(text for text, has in zip(_MARKS.values(), row, strict=True) if has)
        for row in found.to_numpy()
    ]
    return pd.Series(texts, table.index, dtype=str)


def signed_names(table: pd.DataFrame) -> pd.Series:
    """The names of a comparison's runs, with the warning sign before those that are marked."""
    return table["name"].where(marks(table) == "", f"{SIGN} " + table["name"])


def ranked_by(table: pd.DataFrame) -> str:
    """The score that decides. Where the runs have investments, it includes them."""
    return "cost_with_capital" if "cost_with_capital" in table else "adjusted_cost"


def _has_one_currency(table: pd.DataFrame) -> bool:
    return bool(table.loc[table["status"] == "complete", "currency"].nunique() <= 1)


def ranks(table: pd.DataFrame) -> pd.Series:
    """From 1 for the lowest cost. Equal costs share a rank. A marked or unfinished run has none."""
    costs = table[ranked_by(table)].astype(float).round(2)
    return costs.where((marks(table) == "") & _has_one_currency(table)).rank(method="min")


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """The ranked runs. Then the marked ones, from the least unserved energy and violation. Then the unfinished."""
    keys = table.reindex(
        columns=["unserved_kwh", "violation_percent_h", "store_out_of_bounds_h", ranked_by(table)]
    )
    keys = keys.astype(float).round(2)
    keys.insert(0, "rank", ranks(table))
    return table.loc[keys.sort_values(list(keys), kind="stable").index]


def verdict(table: pd.DataFrame) -> str:
    """Which run of a comparison ranks first, or why none does."""
    rank, cost = ranks(table), table[ranked_by(table)]
    if not (complete := table["status"] == "complete").any():
        return "No run is ranked, because none is complete."
    if not _has_one_currency(table):
        return "No run is ranked, because the runs have different currencies."
    if rank.isna().all():
        return (
            f"No run is ranked, because each complete run {MEANING}. "
            "They are listed from the least unserved energy and the smallest violations."
        )
    first = list(table["name"][rank == 1])
    text = (
        f"{first[0]} ranks first."
        if len(first) == 1
        else f"{', '.join(first[:-1])} and {first[-1]} rank first."
    )
    cheaper = table[complete & rank.isna() & (cost < cost[rank == 1].min() - _ROUNDING)]
    if len(cheaper) == 1:
        text += f" {cheaper['name'].iloc[0]} costs less, but {marks(cheaper).iloc[0].replace(', ', ' and ')}."
    elif len(cheaper):
        text += f" {len(cheaper)} runs cost less, but each {MEANING}."
    return text


def rule(table: pd.DataFrame, has_ranks: bool) -> str:
    """Which cost decides, in whole sentences."""
    text = "Runs are ranked by" if has_ranks else "Compare runs by"
    adjusted = "the total cost plus the stock charge (the terminal value of the stores)"
    if ranked_by(table) == "cost_with_capital":
        return f"{text} the cost with capital: {adjusted}, the capital cost and the fixed upkeep."
    return f"{text} the adjusted cost: {adjusted}."
