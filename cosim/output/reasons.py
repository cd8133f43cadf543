"""Why a violation remains: the keywords in violations.csv, and their sentences."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_SENTENCES = {
    "unremovable": "The controller gave no setpoints that remove it in this step.",
    "out_of_retries": "Redispatch ran out of retries. Raise max_retries.",
    "not_measured": "A faulty sensor hid it from the controller.",
    "not_redispatched": "The controller was not asked to remove it.",
    "missed": "A constraint or a reserve was missed. No step is repeated for that.",
}


def reasons(violations: pd.DataFrame) -> list[str]:
    """The reason for each row of violations.csv, in whole sentences."""
    outcomes = violations.get("outcome", [""] * len(violations))
    return [_SENTENCES.get(outcome, "The run did not record why.") for outcome in outcomes]
