"""The broken limits of a run by severity, and how near the other limits came to breaking."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.figures.units import number, split_unit
from cosim.figures.view import View
from scenarios.core.clock import Array

# Violations without a value to set against a limit.
WITHOUT_SIZE = {
    "convergence": "no solution",
    "contingency_convergence": "no solution",
    "settled": "not settled",
    "cut_off": "cut off from the supply",
}


def by_severity(view: View) -> pd.DataFrame:
    """The violations with their `time`, `step` and `reason`, the worst first.

    The worst lies furthest beyond its limit, as a share of that limit. One without a size counts as 100%.
    Beyond a limit of 0, one unit or more counts as 100%.
    """
    table = view.results.violation_reasons.reset_index()
    excess = (table["value"] - table["limit"]).abs().astype(float)
    limit = table["limit"].abs().astype(float)
    share = (excess / limit).where(limit > 0, excess.clip(upper=1.0))
    share = share.mask(table["quantity"].isin(WITHOUT_SIZE)).fillna(1.0)
    table = table.assign(step=view.steps.index.get_indexer(table["time"]), share=share, excess=excess)
    return table[table["step"] >= 0].sort_values(["share", "excess"], ascending=False, kind="stable")


def subject(network: str, element: str, quantity: str) -> str:
    """What a violation is about: `bus 17: voltage (p.u.)`, or `gas network: no solution`."""
    label, unit = (WITHOUT_SIZE[quantity], "") if quantity in WITHOUT_SIZE else split_unit(quantity)
    place = f"{network} {element}" if element.startswith("network") else element
    return f"{place}: {label.lower()}" + f" ({unit})" * bool(unit)


def describe(violation: Any) -> str:
    """For example `bus 17: voltage 1.0712 p.u. (limit 1.05)`."""
    text = subject(violation["network"], violation["element"], violation["quantity"])
    if violation["quantity"] in WITHOUT_SIZE:
        return text
    unit = split_unit(violation["quantity"])[1]
    value = f"{number(violation['value'], 5)} {unit}".rstrip()
    return f"{text.removesuffix(f' ({unit})')} {value} (limit {number(violation['limit'], 5)})"


def is_limited(monitored: Mapping[str, Any]) -> bool:
    """Whether a network quantity has a limit anywhere. A lower limit of 0 is only a physical one."""
    return any(monitored["lower"]) or any(limit is not None for limit in monitored["upper"])


class Nearest(NamedTuple):
    """For one network quantity and each step: the element nearest to its limit, or furthest beyond it.

    `element` is a place in `elements`. The arrays are NaN in a step without values.
    """

    carrier: str
    quantity: str
    elements: list[str]
    element: Array
    value: Array
    limit: Array


def nearest_to_limits(view: View) -> Iterator[Nearest]:
    for carrier, network in view.results.networks.items():
        for name, monitored in network["gauges"].items():
            lower, upper = (np.array(monitored[side], dtype=float) for side in ("lower", "upper"))
            unrated = view.unrated(carrier, name)
            # A slack bus may have its setpoint as both limits.
            checked = (lower != upper) & [element not in unrated for element in monitored["elements"]]
            if not (is_limited(monitored) and checked.any()):
                continue
            values = view.monitored(carrier, name)
            margins = np.where(checked, np.fmin(values - lower, upper - values), np.nan)
            place = np.where(np.isnan(margins), np.inf, margins).argmin(axis=1)
            steps = np.arange(len(values))
            value, margin = values[steps, place], margins[steps, place]
            limit = np.where(upper[place] - value == margin, upper[place], lower[place])
            arrays = (np.where(np.isnan(margin), np.nan, one) for one in (place, value, limit))
            yield Nearest(carrier, monitored["quantity"], monitored["elements"], *arrays)
