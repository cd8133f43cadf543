"""Charts of how the controller fared: plan against plant, redispatch and fallbacks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cosim.figures.beliefs import joined
from cosim.figures.chart import BarChart, Chart, ChartSeries, TimeChart, active, area, bars
from cosim.figures.colours import ALARM, nth
from cosim.figures.units import amount, number, words
from cosim.figures.view import MOST_SERIES, View
from scenarios.columns import (
    PLANNED,
    REDISPATCHED,
    flow_column,
    flow_key,
    planned_column,
)
from scenarios.core.clock import Array

# A plan is met to the solver's tolerance at best.
_MET_KW = 1e-3


def _misses_kw(view: View, carrier: str) -> dict[str, Array]:
    """Plant less plan, of each device that missed its plan. A step without a plan counts as 0."""
    misses = {
        name: np.nan_to_num(view.column(flow_column(name, carrier)) - planned_kw)
        for name, planned_kw in view.by_device(PLANNED + flow_key(carrier)).items()
    }
    return {name: kw for name, kw in misses.items() if np.abs(kw).max() > _MET_KW}


def plan_error(view: View) -> Iterator[Chart]:
    """By how much each flow of the plant differed from the plan, in all."""
    errors_kwh = {
        (name, carrier): float(np.abs(kw).sum() * view.hours)
        for carrier in view.carriers
        for name, kw in _misses_kw(view, carrier).items()
        if not view.chosen or name in view.chosen
    }
    if flows := sorted(errors_kwh, key=lambda flow: -errors_kwh[flow])[:MOST_SERIES]:
        labels, notes = [f"{name}, {carrier}" for name, carrier in flows], []
        for name, carrier in flows:
            error_kwh = errors_kwh[name, carrier]
            flow_kwh = np.abs(view.column(flow_column(name, carrier))).sum() * view.hours
            share = f" ({number(100 * error_kwh / flow_kwh, 2)}%)" if flow_kwh > _MET_KW else ""
            notes.append(amount(error_kwh, "kWh") + share)
        left_out = f" These are the largest {len(flows)} of {len(errors_kwh)}." * (
            len(errors_kwh) > len(flows)
        )
        yield BarChart(
            title="Plan error",
            quantity="Σ |plant − plan|",
            unit="kWh",
            caption=f"In brackets: as a share of the energy that flowed.{left_out}",
            labels=labels,
            notes=notes,
            series=bars(
                np.array([errors_kwh[f] for f in flows]), [view.colours[n] for n, _ in flows], labels
            ),
        )


def plan_error_over_time(view: View) -> Iterator[Chart]:
    """The plant's flows less the planned ones."""
    for carrier in view.carriers:
        if series := view.stack(_misses_kw(view, carrier)):
            yield TimeChart(
                title=f"{words(carrier)}: plant less plan",
                quantity="Power",
                unit="kW",
                keys={"carrier": carrier},
                edges=view.edges,
                series=series,
            )


def temperature_error(view: View) -> Iterator[Chart]:
    """The plant's temperatures less the planned ones, at the end of each step."""
    errors_k = {
        name: joined(
            view.at_edges(f"{name}.temperature_c") - view.at_edges(planned_column(name, "temperature_c"))
        )
        for name in view.by_device(PLANNED + "temperature_c")
        if f"{name}.temperature_c" in view.steps
    }
    sizes = {name: float(np.fmax.reduce(np.abs(k))) for name, k in errors_k.items() if active(k.round(3))}
    names, note = view.few(sizes)
    if names:
        yield TimeChart(
            title=f"Temperature: plant less plan{note}",
            quantity="Difference",
            unit="K",
            edges=view.edges,
            series=[ChartSeries(name, view.colours[name], "line", errors_k[name]) for name in names],
        )


def redispatch(view: View) -> Iterator[Chart]:
    """How each device's main setpoint, as delivered, moved between a step's first attempt and its last."""
    moved = view.keys_of(lambda key: key.startswith(REDISPATCHED) and key.endswith("_kw"))
    series = view.stack({name: view.column(f"{name}.{keys[0]}") for name, keys in moved.items()})
    if series:
        meanings = {n: keys[0].removeprefix(REDISPATCHED).removesuffix("_kw") for n, keys in moved.items()}
        names = {name: f"{name}: {'output' if key == 'cap' else key}" for name, key in meanings.items()}
        yield TimeChart(
            title="What redispatch changed",
            quantity="Change",
            unit="kW",
            caption="The step as settled, less its first attempt.",
            edges=view.edges,
            series=[replace(s, name=names.get(s.name, s.name)) for s in series],
        )


def redispatch_cost(view: View) -> Iterator[Chart]:
    """The cost of each step as settled, less that of its first attempt."""
    if active(cost := view.column("redispatch_cost")):
        yield TimeChart(
            title="What redispatch cost",
            quantity="Cost",
            unit=f"{view.summary['currency']}/h",
            caption="Within the step alone: what it moves to later steps, through a store, is not counted.",
            edges=view.edges,
            series=[area("redispatch", nth(0), cost / view.hours)],
        )


def fallbacks(view: View) -> Iterator[Chart]:
    """The steps that had no plan."""
    if active(fell_back := view.column("controller.fallback")):
        yield TimeChart(
            title="Fallbacks",
            quantity="Fallback (1 = yes)",
            counts=True,
            edges=view.edges,
            series=[area("no plan", ALARM, fell_back)],
        )
