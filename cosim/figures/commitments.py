"""Charts of constraints and reserves."""

from __future__ import annotations

from collections.abc import Iterator

from cosim.figures.chart import Chart, ChartSeries, TimeChart, active
from cosim.figures.colours import ALARM, INK, nth
from cosim.figures.units import split_unit
from cosim.figures.view import View
from scenarios.markets.reserves import part_key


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


def reserves(view: View) -> Iterator[Chart]:
    """What each provider held of a reserve product, against what was owed and what was called."""
    for name in view.summary.get("reserves", ()):
        own = f"markets.reserves.{name}"
        parts = {by: f"{own}.{part_key(by)}" for by in view.devices}
        series = view.stack({by: view.column(column) for by, column in parts.items() if column in view.steps})
        series.append(ChartSeries("owed", INK, "step", view.column(f"{own}.owed_kw"), broken=True))
        if active(activated_kw := view.column(f"{own}.activated_kw")):
            series.append(ChartSeries("activated", ALARM, "step", activated_kw))
        yield TimeChart(
            title=f"Reserve {name}",
            quantity="Held",
            unit="kW",
            keys={"product": name},
            edges=view.edges,
            series=series,
        )
