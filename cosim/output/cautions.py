"""What a reader must know before ranking the runs of a comparison or a sweep. Terminal and pages both say it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.core.errors import InputError
from scenarios.core.notices import some

if TYPE_CHECKING:
    import pandas as pd

NOTABLE_GAP = 0.005
_MOST_NAMED = 5
_AMOUNT = re.compile(r"(?<= )-?\d[\d,.]*|^\d[\d,.]*")


def notices_by_level(summary: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """A run's notices that can make a result wrong, and its minor ones. Before release 0.3, none is minor."""
    notices, minor = summary.get("notices", ()), set(summary.get("minor_notices", ()))
    return [text for text in notices if text not in minor], [text for text in notices if text in minor]


def cautions(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Labels and texts. A table that was written without gaps has none."""
    if "largest_gap" not in table:
        return
    timed_out = table["timed_out_steps"] > 0
    if timed_out.any():
        text = (
            "The solver stopped before it reached controller.gap. Raise controller.work_limit and time_limit."
        )
        yield "Time-out", f"{_listed(table[timed_out])}. {text}"
    if (loose := ~timed_out & (table["largest_gap"] > NOTABLE_GAP)).any():
        text = "A plan may lie that far above its optimum. Lower controller.gap."
        yield "Gap", f"{_listed(table[loose])}. {text}"
    if _reference_is_loose(table):
        gap, steps = table["reference_gap"].max(), table["reference_timed_out_steps"].max()
        text = "so the cost above it may be too low, or negative."
        remedy = "Raise controller.work_limit and time_limit." if steps > 0 else "Lower controller.gap."
        yield "Reference", f"Perfect foresight is not proven optimal ({_state(gap, steps)}), {text} {remedy}"
    if "beats_reference" in table and len(below := table[table["beats_reference"] > 0]):
        yield (
            "Below the reference",
            "; ".join(f"{row['name']}{_excuse(row)}" for _, row in below.iterrows()) + ".",
        )


def remarks(table: pd.DataFrame, folder: Path) -> Iterator[tuple[str, str]]:
    """Labels and texts of what is worth knowing, but is no fault of the ranking."""
    if "reference_proven" in table and not table["reference_proven"].all() and not _reference_is_loose(table):
        text = "since the plant did not follow one plan for the whole run. A run may come out below it."
        yield "Reference", f"Perfect foresight is not proven optimal, {text}"
    yield from (("Notice", text) for text in _notices_of_runs(table, folder, minor=False))


def minor_remarks(table: pd.DataFrame, folder: Path) -> list[str]:
    """The minor notices of the runs."""
    return list(_notices_of_runs(table, folder, minor=True))


def _reference_is_loose(table: pd.DataFrame) -> bool:
    """Whether the solver stopped early in the run with perfect foresight."""
    return "reference_gap" in table and bool(
        table["reference_timed_out_steps"].max() > 0 or table["reference_gap"].max() > NOTABLE_GAP
    )


def _notices_of_runs(table: pd.DataFrame, folder: Path, minor: bool) -> Iterator[str]:
    """Each notice of one level, once, with the runs in the folder that gave it."""
    from cosim.output.reader import ResultTables  # the command starts without numpy

    complete = table[table["status"] == "complete"]
    # Notices that differ only in their amounts are of one kind, and the first stands for the rest.
    kinds: dict[str, list[tuple[Hashable, str]]] = {}
    for index, row in complete.iterrows():
        with contextlib.suppress(InputError):  # the table may have been passed on without its runs
            summary = ResultTables(folder / row["folder"]).summary
            shown, counted = notices_by_level(summary)
            for notice in counted if minor else (*_missed_bounds(summary), *shown):
                kinds.setdefault(_AMOUNT.sub("", notice), []).append((index, notice))
    for given in kinds.values():
        text = given[0][1]
        same = list(dict.fromkeys(index for index, notice in given if notice == text))
        others = list(dict.fromkeys(index for index, _ in given if index not in same))
        where = "" if len(same) == len(complete) else f"In {_runs_named(complete, same)}: "
        yield where + text + (f" Likewise in {_runs_named(complete, others)}." if others else "")


def _runs_named(table: pd.DataFrame, chosen: list[Hashable]) -> str:
    """A comparison's runs by their names. A sweep's by the values that they share, where those pick just them."""
    keys = table.iloc[:, : table.columns.get_loc("status")].astype(str)
    rows = keys.loc[chosen]
    if list(keys) == ["name"]:
        return some(rows["name"])
    values = {key: list(rows[key].unique()) for key in keys if rows[key].nunique() < keys[key].nunique()}
    runs = "run" if len(rows) == 1 else f"{len(rows):,} runs"
    if values and keys[list(values)].isin(values).all(axis=1).sum() == len(rows):
        return f"the {runs} with " + " and ".join(f"{key} = {_either(own)}" for key, own in values.items())
    return f"the {runs} " + some(f"({_run_named(row)})" for _, row in rows.iterrows())


def _either(values: list[str]) -> str:
    more = len(values) - _MOST_NAMED
    return " or ".join(values[:_MOST_NAMED]) + f" or {more:,} more" * (more > 0)


def _run_named(keys: pd.Series) -> str:
    if list(keys.index) == ["name"]:
        return str(keys["name"])
    return ", ".join(f"{key} = {value}" for key, value in keys.items())


def _missed_bounds(summary: Mapping[str, Any]) -> Iterator[str]:
    for name, device in summary["devices"].items():
        for side, key in (("below", "min_level"), ("above", "max_level")):
            if hours := device.get(f"{side}_{key}_h"):
                yield (
                    f"{name} lies {side} its {key} for {hours:g} h, and no cost is charged for that. "
                    "So do not rank this run by its cost alone."
                )


def _excuse(row: pd.Series) -> str:
    faults = {
        "violation_steps": "breaks limits",
        "unserved_kwh": "sheds demand",
        "dumped_kwh": "dumps energy",
    }
    found = [words for column, words in faults.items() if row[column] > 1e-3]
    return f", which {' and '.join(found)}" if found else ""


def _listed(rows: pd.DataFrame) -> str:
    keys = rows.columns[: rows.columns.get_loc("status")]
    named = [
        f"{_run_named(row[keys])} ({_state(row['largest_gap'], row['timed_out_steps'])})"
        for _, row in rows.head(_MOST_NAMED).iterrows()
    ]
    return "; ".join(named) + f"; and {len(rows) - len(named):,} more" * (len(rows) > len(named))


def _state(gap: float, timed_out_steps: float) -> str:
    percent = f"{gap:.2%}" if gap >= 1e-4 else f"{100 * gap:.2g}%"
    size = "no bound on the gap" if gap == float("inf") else f"gap up to {percent}"
    steps = f"{timed_out_steps:,.0f} step{'s' * bool(timed_out_steps != 1)}"
    return f"{size}, timed out for {steps}" if timed_out_steps else size
