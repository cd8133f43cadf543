"""One run as a row of comparison.csv or sweep.csv."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.output.folder import write_atomically
from cosim.output.notices import accepted_gap
from cosim.output.ranking import marks
from cosim.output.terminal_value import terminal_value
from cosim.output.writer import as_text
from cosim.results import Results
from scenarios.study import Study

if TYPE_CHECKING:
    import pandas as pd

KpiRow = dict[str, Any]

SCORES = (
    "total_cost",
    "stock_charge",
    "adjusted_cost",
    "emissions_kg",
    "curtailed_kwh",
    "unserved_kwh",
    "dumped_kwh",
    "violation_steps",
    "violation_percent_h",
    "store_out_of_bounds_h",
    "starts",
    "fallback_steps",
    "decision_ms",
    "first_plan_objective",
    "largest_gap",
    "timed_out_steps",
)
# Only in tables of runs that have an investment or a product.
_OF_INVESTMENT = ("capital_cost", "fixed_upkeep_cost", "cost_with_capital")
_OF_PRODUCT = ("product_kwh", "levelised_cost_per_kwh", "product_kg", "levelised_cost_per_kg")
_COUNTS = ("rank", "steps", "violation_steps", "starts", "fallback_steps", "timed_out_steps")


def score(study: Study, results: Results) -> KpiRow:
    """A run that ended early has no scores, since its totals would look like a good result."""
    summary = results.summary
    row = {"status": summary["status"], "steps": summary["steps"], "currency": summary["currency"]}
    if summary["status"] != "complete":
        return row | {"error": summary.get("error", "a violation stopped the run")}
    charge = terminal_value(study, summary)
    derived = {
        "stock_charge": charge,
        "adjusted_cost": summary["total_cost"] + charge,
        "unserved_kwh": sum(summary["unserved_kwh"].values()),
        "dumped_kwh": sum(summary["dumped_kwh"].values()),
        "violation_percent_h": _violation_percent(results) * summary["step_h"],
        "store_out_of_bounds_h": sum(
            device.get(key, 0.0)
            for device in summary["devices"].values()
            for key in ("below_min_level_h", "above_max_level_h")
        ),
        "decision_ms": 1000 * summary["seconds"]["controller"] / summary["steps"],
        **_optimality(study, results),
    }
    row |= {name: summary[name] for name in _OF_PRODUCT if name in summary}
    fixed = {name: summary.get(name, 0.0) for name in _OF_INVESTMENT[:2]}
    row |= fixed | {"cost_with_capital": derived["adjusted_cost"] + sum(fixed.values())}
    return row | {name: derived[name] if name in derived else summary[name] for name in SCORES}


def failure(reason: object) -> KpiRow:
    return {"status": "failed", "error": "; ".join(str(reason).splitlines())}


def _optimality(study: Study, results: Results) -> KpiRow:
    if "controller.gap" not in results.steps:
        return {"largest_gap": np.nan, "timed_out_steps": 0}
    gaps = results.steps["controller.gap"]
    return {"largest_gap": float(gaps.max()), "timed_out_steps": int((gaps > accepted_gap(study)).sum())}


def _violation_percent(results: Results) -> float:
    """Σ |value − limit| as a share of the limit. One without a size, such as no solution, counts as 100%."""
    if not results.summary["violation_steps"]:
        return 0.0
    value, limit = (results.violations[column].to_numpy(float) for column in ("value", "limit"))
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.abs((value - limit) / limit)
    return 100 * float(np.where(np.isfinite(shares), shares, 1.0).sum())


def as_table(rows: Sequence[Mapping[str, Any]], first: Sequence[str]) -> pd.DataFrame:
    import pandas as pd

    invested = any(row.get("capital_cost") for row in rows)
    capital = [
        *_OF_INVESTMENT * invested,
        *(name for name in _OF_PRODUCT if any(name in row for row in rows)),
    ]
    columns = [*first, "status", "steps", *SCORES, *capital, "currency", "folder", "error"]
    table = pd.DataFrame(list(rows), columns=columns)
    table.insert(columns.index("folder"), "mark", marks(table))
    return table


def write_table(table: pd.DataFrame, file: Path) -> None:
    def harmless(value: Any) -> Any:
        return as_text(value) if isinstance(value, str) else value

    table = table.astype({name: "Int64" for name in _COUNTS if name in table})
    write_atomically(
        file, table.map(harmless).rename(columns=harmless).to_csv(index=False, lineterminator="\n")
    )
