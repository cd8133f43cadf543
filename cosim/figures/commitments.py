"""Charts of constraints and reserves."""

from __future__ import annotations

from collections.abc import Iterator

from cosim.figures.chart import Chart, ChartSeries, TimeChart
from cosim.figures.colours import ALARM, INK, nth
from cosim.figures.units import split_unit
from cosim.figures.view import View


def constraints(view: View) -> Iterator[Chart]:
    """Each constraint's sum against its bounds. Hydrogen is shown by mass."""
    for name in view.summary.get("constraints", ()):
        own = f"constraints.{name}"
        ending = next(end for end in ("kg", "kg_per_h", "kwh", "kw") if f"{own}.sum_{end}" in view.steps)
        series = [ChartSeries("sum", nth(0), "step", view.column(f"{own}.sum_{ending}"))]
        series += [
            ChartSeries(side, colour, "step", view.column(column), broken=True)
            for side, colour in (("min", INK), ("max", ALARM))
            if (column := f"{own}.{side}_{ending}") in view.steps
        ]
        yield TimeChart(
            title=f"Constraint {name}",
            quantity="Sum",
            unit=split_unit(f"sum_{ending}")[1],
            caption="Since the start of the period. The bounds hold at its end." * (ending in ("kg", "kwh")),
            keys={"constraint": name},
            edges=view.edges,
            series=series,
        )
