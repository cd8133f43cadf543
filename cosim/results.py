"""A run's results: its tables, and the figures and report made from them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.output.reader import ResultTables
from scenarios.columns import (
    flow_column,
)
from scenarios.core.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from cosim.engine.replay import Replay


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
        columns = {
            flow_column(part, carrier): part for part in parts if flow_column(part, carrier) in self.steps
        }
        return self.steps[list(columns)].rename(columns=columns)

    def net(self, carrier: str, step: int | str | date, *, trust: bool = False) -> Any:
        """One step as a plain pandapower or pandapipes net, with that step's injections, switches and taps.

        Solve it with `pandapower.runpp(net)` or `pandapipes.pipeflow(net)` to check the step without this package,
        or to get any other result of that library. The run's input files must still be in their places.

        Args:
            carrier: The network's carrier.
            step: The step's number from 0, or the time at which it starts.
            trust: Whether code that the run's scenario names may be loaded.

        Returns:
            A new net without results. Each device is an element of its name.

        Raises:
            InputError: For an unknown carrier or step, a changed input file, or results of release 0.1 or 0.2.
        """
        from cosim.engine.replay import Replay

        if carrier not in self.networks:
            raise InputError(f'this run has no network for "{carrier}". {suggest(carrier, self.networks)}')
        number = self._step_number(step)
        if carrier not in self._replays:
            self._replays[carrier] = Replay(self.folder, carrier, trust)
        return self._replays[carrier].net(number)

    @cached_property
    def _replays(self) -> dict[str, Replay]:
        return {}

    def _step_number(self, step: int | str | date) -> int:
        import pandas as pd

        times = self.steps.index
        try:
            if not isinstance(step, str | date):
                return range(len(times))[step]
            time = pd.Timestamp(step)
            return int(times.get_loc(time if time.tz else time.tz_localize(times.tz)))
        except Exception:  # pandas has many errors for a text that is no time, or no time of this zone
            raise InputError(
                f"there is no step {step!r}. Give a number from 0 to {len(times) - 1}, or the time at which one starts."
            ) from None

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
