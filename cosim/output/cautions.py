"""What a reader must know before ranking the runs of a comparison or a sweep. Terminal and pages both say it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.core.errors import InputError
from scenarios.core.notices import some

if TYPE_CHECKING:
    import pandas as pd

NOTABLE_GAP = 0.005
_MOST_NAMED = 5
_AMOUNT = re.compile(r"(?<= )-?\d[\d,.]*|^\d[\d,.]*")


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
    if "reference_gap" in table:
        gap, steps = table["reference_gap"].max(), table["reference_timed_out_steps"].max()
        if steps > 0 or gap > NOTABLE_GAP:
            text = "so the cost above it may be too low, or negative."
            remedy = "Raise controller.work_limit and time_limit." if steps > 0 else "Lower controller.gap."
            yield (
                "Reference",
                f"Perfect foresight is not proven optimal ({_state(gap, steps)}), {text} {remedy}",
            )
        elif not table.get("reference_proven", table["status"].notna()).all():
            text = "since the plant did not follow one plan for the whole run. A run may come out below it."
            yield "Reference", f"Perfect foresight is not proven optimal ({_state(gap, steps)}), {text}"
    if "beats_reference" in table and len(below := table[table["beats_reference"] > 0]):
        yield (
            "Below the reference",
            "; ".join(f"{row['name']}{_excuse(row)}" for _, row in below.iterrows()) + ".",
        )


def notices_of_runs(table: pd.DataFrame, folder: Path) -> Iterator[tuple[str, str]]:
    """Each notice of the runs in a folder, once, with the runs that gave it."""
    from cosim.output.reader import ResultTables  # the command starts without numpy

    keys, complete = table.columns[: table.columns.get_loc("status")], table[table["status"] == "complete"]
    # Notices that differ only in their amounts are of one kind, and the first stands for the rest.
    kinds: dict[str, list[tuple[str, str]]] = {}
    for _, row in complete.iterrows():
        with contextlib.suppress(InputError):  # the table may have been passed on without its runs
            summary = ResultTables(folder / row["folder"]).summary
            for notice in (*_missed_bounds(summary), *summary.get("notices", ())):
                name = " ".join(map(str, row[keys]))
                kinds.setdefault(_AMOUNT.sub("", notice), []).append((name, notice))
    for given in kinds.values():
        text, names = given[0][1], dict.fromkeys(name for name, _ in given)
        same = [name for name, notice in given if notice == text]
        others = [name for name in names if name not in same]
        where = "" if len(same) == len(complete) else f"In {some(same)}: "
        yield "Notice", where + text + f" Likewise in {some(others)}." * bool(others)


def _missed_bounds(summary: Mapping[str, Any]) -> Iterator[str]:
    for name, device in summary["devices"].items():
        for side, key in (("below", "min_level"), ("above", "max_level")):
            if hours := device.get(f"{side}_{key}_h"):
                yield f"{name} lies {side} its {key} for {hours:g} h, and no cost is charged for that."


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
        f"{', '.join(map(str, row[keys]))} ({_state(row['largest_gap'], row['timed_out_steps'])})"
        for _, row in rows.head(_MOST_NAMED).iterrows()
    ]
    return "; ".join(named) + f"; and {len(rows) - len(named):,} more" * (len(rows) > len(named))


def _state(gap: float, timed_out_steps: float) -> str:
    size = "no bound on the gap" if gap == float("inf") else f"gap up to {max(gap, 1e-4):.2%}"
    steps = f"{timed_out_steps:,.0f} step{'s' * bool(timed_out_steps != 1)}"
    return f"{size}, timed out for {steps}" if timed_out_steps else size
