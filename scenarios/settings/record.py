"""The `record:` section."""

from __future__ import annotations

from scenarios.context import CheckedModel


class Recording(CheckedModel):
    """What the results hold beyond the usual."""

    plans: bool = False
    """Write every window's forecast and plan to `plans.csv`, and let the report pick among them."""
