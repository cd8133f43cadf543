"""The charts of a run, by name."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from cosim.figures import accounts, beliefs, commitments, control, limits, maps, operation, plans, prices
from cosim.figures.chart import Chart
from cosim.figures.view import View
from scenarios.core.errors import InputError, suggest

CHARTS: Mapping[str, Callable[[View], Iterator[Chart]]] = {
    "prices": prices.prices,
    "dispatch": operation.dispatch,
    "curtailment": operation.curtailment,
    "unserved": operation.unserved,
    "events": operation.events,
    "levels": operation.levels,
    "deferred_demand": operation.deferred_demand,
    "temperatures": operation.temperatures,
    "costs": accounts.costs,
    "costs_over_time": accounts.costs_over_time,
    "emissions": accounts.emissions,
    "markets": accounts.markets,
    "constraints": commitments.constraints,
    "reserves": commitments.reserves,
    "plan": plans.plan,
    "plan_error": control.plan_error,
    "plan_error_over_time": control.plan_error_over_time,
    "planned_states": beliefs.planned_states,
    "temperature_error": control.temperature_error,
    "fallbacks": control.fallbacks,
    "network": limits.network,
    "pipe_storage": limits.pipe_storage,
    "map": maps.maps,
    "violations": limits.violations,
    "redispatch": control.redispatch,
    "redispatch_cost": control.redispatch_cost,
}


def charts(view: View, name: str) -> list[Chart]:
    """A chart that would be empty is left out."""
    return [] if view.steps.empty else list(CHARTS[name](view))


def select(view: View, name: str, keys: Mapping[str, str]) -> list[Chart]:
    """The charts of that name that match `keys`: at least one."""
    if name not in CHARTS:
        raise InputError(f'there is no figure "{name}". {suggest(name, CHARTS)}')
    if name == "plan":
        view.results.plans  # noqa: B018  Its error says how to record them.
    if not (found := charts(view, name)):
        raise InputError(
            f'these steps have nothing to show in "{name}". Results.figures() lists what there is.'
        )
    for key, value in keys.items():
        if key not in found[0].keys:
            known = ", ".join([*found[0].keys, "start", "end", "devices", "size_inches", "max_points"])
            raise InputError(f'the figure "{name}" takes no "{key}". It takes {known}.')
        choices = list(dict.fromkeys(chart.keys[key] for chart in found))
        if value not in choices:
            raise InputError(f'the figure "{name}" has no {key} "{value}". {suggest(str(value), choices)}')
        found = [chart for chart in found if chart.keys[key] == value]
    return found


def listing(view: View) -> pd.DataFrame:
    rows = [(name, dict(chart.keys), chart.title) for name in CHARTS for chart in charts(view, name)]
    return pd.DataFrame(rows, columns=["name", "keys", "title"])
