"""A run's results: its tables, and the figures and report made from them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.output.reader import ResultTables
from scenarios.core.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Results(ResultTables):
    """The results in a folder. Tables are indexed by the start of each step, in the scenario's zone.

    A column's name ends in its unit. Power is the mean over a step, positive into the carrier. Money is in the
    scenario's currency, positive for a cost.

    Args:
        folder: A run's output folder, also an attribute.

    Attributes:
        summary: summary.json, the totals of the run.

    Raises:
        InputError: If the folder holds no results, or those of a newer format.
    """

    def _repr_html_(self) -> str:
        from cosim.report.run_page import notebook_summary

        return notebook_summary(self)

    def dispatch(self, carrier: str) -> pd.DataFrame:
        """One carrier's balance, in kW and positive into the carrier. Each row adds up to 0.

        Args:
            carrier: The carrier, such as `electricity`.

        Returns:
            A row for each step, and a column for each device on the carrier. Then come `unserved` and `dumped`, and
            with a network its `losses`, its `own_loads` and, as `networks`, what its pipes release.

        Raises:
            InputError: If the run has no such carrier.
        """
        if carrier not in (carriers := self.summary["unserved_kwh"]):
            raise InputError(f'there is no carrier "{carrier}". {suggest(carrier, carriers)}')
        devices = [
            name for name, totals in self.summary["devices"].items() if carrier in totals["energy_kwh"]
        ]
        parts = [*devices, "unserved", "dumped", "losses", "own_loads", "networks"]
        columns = {f"{part}.{carrier}_kw": part for part in parts if f"{part}.{carrier}_kw" in self.steps}
        return self.steps[list(columns)].rename(columns=columns)

    def figure(
        self,
        name: str,
        *,
        start: str | date | None = None,
        end: str | date | None = None,
        devices: Sequence[str] | None = None,
        size_inches: tuple[float, float] | None = None,
        max_points: int = 800,
        ax: Axes | Sequence[Axes] | None = None,
        **keys: str,
    ) -> Figure:
        """Draw a figure, such as `figure("dispatch", carrier="heat")`. `figures()` lists them.

        Args:
            name: The kind of figure.
            start: The first time to draw, in the scenario's zone unless it has its own. By default the run's start.
            end: The time up to which to draw. By default the run's end.
            devices: The only devices to draw by name. By default all.
            size_inches: The width and the height.
            max_points: More steps than this are merged, and their peaks kept.
            ax: Your own matplotlib axes to draw on, one for each panel. By default a new figure is made.
            **keys: Which charts of this kind to draw, each as a panel. By default all.

        Returns:
            A matplotlib figure.

        Raises:
            InputError: For an unknown name, key or device, or a span without a step.
        """
        from cosim.figures.catalogue import select
        from cosim.figures.paper import draw
        from cosim.figures.view import View

        if max_points < 1:
            raise InputError("max_points must be at least 1.")
        return draw(select(View(self, start, end, devices), name, keys), size_inches, max_points, ax=ax)

    def figures(self) -> pd.DataFrame:
        """List the figures that this run has.

        Returns:
            A row for each: the `name` and `keys` to pass to `figure`, and the title.
        """
        from cosim.figures.catalogue import listing
        from cosim.figures.view import View

        return listing(View(self))

    def write_report(self) -> Path:
        """Write report.html into the folder: one interactive page that needs no connection.

        Returns:
            Its path.
        """
        from cosim.report import write_report

        return write_report(self)
