"""Why a violation remains. violation_reasons.csv has a row for each step and network with a violation."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

REASONS = "violation_reasons.csv"
REASON_COLUMNS = ("time", "network", "reason")

# What the column `outcome` of violations.csv alone tells, as in the results of releases 0.1 and 0.2.
BY_OUTCOME = {
    "unremovable": "The controller gave no setpoints that remove it in this step.",
    "out_of_retries": "Redispatch ran out of retries. Raise max_retries.",
    "not_measured": "A faulty sensor hid it from the controller.",
    "not_redispatched": "The controller was not asked to remove it.",
    "missed": (
        "The dispatch did not meet this requirement, and a step is repeated only for a network's limit. "
        "A plan misses one that it cannot keep, that it did not foresee, or whose stated penalty is cheaper."
    ),
}
# Violations that are not a value beyond a limit need a word on what they are.
_BY_QUANTITY = {
    "cut_off": "This part of the network has no path to a source. ",
    "convergence": "No solution of the network's flow was found. ",
    "contingency_convergence": "No solution of the power flow was found after this outage. ",
    "settled": "The controllers saved in the net did not settle. ",
    "balance_kw": "The network's losses and the balancing did not come to agree. ",
    "volt_watt_kw": "The device could not follow its volt-watt curve. ",
}


def reasons(violations: pd.DataFrame, folder: Path) -> list[str]:
    """The reason for each row of violations.csv, in whole sentences."""
    import pandas as pd

    if violations.empty:
        return []
    recorded = {}
    if (folder / REASONS).is_file():
        table = pd.read_csv(folder / REASONS, dtype=str, keep_default_na=False)
        times = pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce")
        recorded = dict(zip(zip(times, table["network"], strict=True), table["reason"], strict=True))
    rows = violations.reindex(columns=["network", "quantity", "outcome"]).itertuples(name=None)
    return [
        _BY_QUANTITY.get(quantity, "")
        + (recorded.get((time, network)) or BY_OUTCOME.get(outcome, "The run did not record why."))
        for time, network, quantity, outcome in rows
    ]
