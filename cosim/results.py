"""A run's results: its tables, and the figures and report made from them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.output.reader import ResultTables
from scenarios.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Results(ResultTables):
    """The results in a folder. Tables are indexed by the start of each step, in the scenario's zone."""

    def _repr_html_(self) -> str:
        from cosim.report.run_page import notebook_summary

        return notebook_summary(self)

    def figure(
        self,
        name: str,
        *,
        start: str | date | None = None,
        end: str | date | None = None,
        devices: Sequence[str] | None = None,
        size_inches: tuple[float, float] | None = None,
        max_points: int = 800,
        **keys: str,
    ) -> Figure:
        """A matplotlib figure, such as `figure("dispatch", carrier="heat")`. `figures()` lists them.

        It has a panel for each chart that matches `keys`, over the steps from `start` up to `end`. Only
        `devices` are drawn by name. More steps than `max_points` are merged, and their peaks kept.
        """
        from cosim.figures.catalogue import select
        from cosim.figures.paper import draw
        from cosim.figures.view import View

        if max_points < 1:
            raise InputError("max_points must be at least 1.")
        return draw(select(View(self, start, end, devices), name, keys), size_inches, max_points)

    def figures(self) -> pd.DataFrame:
        """The figures that this run has: the `name` and `keys` to pass to `figure`, and the title."""
        from cosim.figures.catalogue import listing
        from cosim.figures.view import View

        return listing(View(self))

    def write_report(self) -> Path:
        """Write report.html into the folder, and return its path."""
        from cosim.report import write_report

        return write_report(self)
