"""report.html: what it says of a run, and in which order."""

from __future__ import annotations

from collections.abc import Iterator

from cosim.figures.catalogue import charts
from cosim.figures.chart import Chart
from cosim.figures.flows import parties
from cosim.figures.plans import every_plan
from cosim.figures.units import amount, counted, duration, money, number
from cosim.figures.view import View
from cosim.output.cautions import notices_by_level
from cosim.output.reader import ResultTables, missed_kw
from cosim.report import run_tables
from cosim.report.accounts import cost_answer, energy_answer
from cosim.report.checks import limits_answer, unchecked_answer
from cosim.report.page import Note, Page, Section, template
from cosim.report.sankey import NARROW, WIDE, sankey
from cosim.report.step_view import step_view

# Less than this is rounding, in kWh or in hours.
_SMALL = 0.005
_MOST_NAMED = 5
_ENDINGS = {
    "stopped": "A violation stopped the run.",
    "interrupted": 'The run was interrupted, or is still going. "cosim resume" completes it.',
    "failed": "The run failed.",
}


def run_page(results: ResultTables, with_charts: bool = True) -> Page:
    """Without charts, the page needs no plotting library, and is about a hundred times smaller."""
    view = View(results)

    def named(*names: str) -> list[Chart]:
        return [chart for name in names for chart in charts(view, name)] if with_charts else []

    overview, (notices, minor) = _overview(view), notices_by_level(view.summary)
    broken, linked = run_tables.violations(view)
    linked += [
        n.step for answer in overview.answers for n in (*answer.notes, *answer.more) if n.step is not None
    ]
    notes = [*(Note("Notice", text, warns=True) for text in notices), *_notes(view)]
    if not with_charts:
        notes.append(
            Note("Charts", 'This page has none. "cosim report FOLDER" adds them, with the run\'s folder.')
        )
    dispatch = sorted(
        named("prices", "dispatch"), key=lambda chart: view.carriers.index(chart.keys["carrier"])
    )
    tabs = {
        "Overview": [overview, Section("", notes=notes, minor=minor)],
        "One step": [Section("", steps=step_view(view, linked) if len(view.steps) else None)],
        "Dispatch": [
            Section(
                "Dispatch",
                "Each step's mean power. Above zero it is given to the carrier, below zero it is taken.",
                dispatch,
                named("curtailment", "unserved", "events"),
            ),
            Section(
                "States",
                "Each value is that at the end of its step.",
                paired=named("levels", "temperatures", "deferred_demand"),
            ),
        ],
        "Costs": [
            Section("Costs", "A revenue is negative.", named("costs", "costs_over_time")),
            Section("Emissions and markets", paired=named("emissions", "markets")),
        ],
        "Limits": [
            Section(
                "Violations and redispatch",
                charts=named("violations"),
                paired=named("redispatch", "redispatch_cost"),
                tables=broken,
            ),
            Section("Binding limits", tables=run_tables.limit_prices(view)),
            Section("Constraints and reserves", paired=named("constraints", "reserves")),
        ],
        "Networks": [
            Section(
                "Maps", "Each element has the colour of its worst value in any step.", paired=named("map")
            ),
            Section("Values over time", paired=named("network", "pipe_storage")),
        ],
        "Plans": [
            *([_plans(view)] if with_charts else []),
            Section(
                "Plan against plant",
                "The controller plans with forecasts and a simpler model, so the plant can leave the plan."
                + " Run with record.plans: true to pick a step and see its whole plan."
                * (not results.has_plans),
                named("plan_error"),
                named("plan_error_over_time", "planned_states", "temperature_error", "fallbacks"),
            ),
        ],
        "Devices": [Section("Devices", tables=run_tables.devices(view))],
        "Run": [Section("", tables=run_tables.provenance(view))],
    }
    return Page(results.summary["name"], _subtitle(view), tabs, list(_alerts(view)))


def _overview(view: View) -> Section:
    if view.steps.empty:
        return Section("")
    found = parties(view)
    answers = [cost_answer(view), energy_answer(view, found), limits_answer(view), unchecked_answer(view)]
    return Section("", answers=answers, diagrams=[sankey(found, size) for size in (WIDE, NARROW) if found])


def _plans(view: View) -> Section:
    found, every = every_plan(view)
    lead = "Pick a step here, or click on one in any chart over time. "
    lead += "Dashed lines are what the controller expected then, and pale ones what happened."
    thinned = f' The page holds one plan in {every}; plans.csv and figure("plan", start=…) have them all.'
    return Section("Forecasts and plans", lead + thinned * (every > 1), paired=found, picker=True)


def notebook_summary(results: ResultTables) -> str:
    view = View(results)
    notices = [Note("Notice", text) for text in notices_by_level(view.summary)[0]]
    return template("notebook.html").render(
        title=view.summary["name"],
        subtitle=_subtitle(view),
        answers=_overview(view).answers,
        notes=[*_alerts(view), *notices, *_notes(view)],
    )


def _subtitle(view: View) -> str:
    summary = view.summary
    parts = [summary["status"].capitalize(), f"{counted(summary['steps'], 'step')} of {duration(view.hours)}"]
    if summary["steps"]:
        parts.append(f"{view.edges[0]:%Y-%m-%d %H:%M} to {view.edges[-1]:%Y-%m-%d %H:%M} ({summary['zone']})")
    return " · ".join([*parts, f"controller {summary['controller']}"])


def _listed(amounts_kwh: dict[str, float]) -> str:
    names = sorted(
        (n for n, kwh in amounts_kwh.items() if abs(kwh) > _SMALL), key=lambda n: -abs(amounts_kwh[n])
    )
    shown = ", ".join(f"{name} {amount(amounts_kwh[name], 'kWh', True)}" for name in names[:_MOST_NAMED])
    return shown + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)


def _alerts(view: View) -> Iterator[Note]:
    summary = view.summary
    if (status := summary["status"]) != "complete":
        error = f" It ended in {summary['error'].rstrip('.')}." if "error" in summary else ""
        covered = f"All figures cover only the {counted(summary['steps'], 'step')} that finished."
        yield Note(status.capitalize(), f"{_ENDINGS.get(status, '')}{error} {covered}", bad=True)


def _notes(view: View) -> Iterator[Note]:
    """What else has shaped the cost."""
    summary, currency = view.summary, view.summary["currency"]
    for carrier, kwh in summary["dumped_kwh"].items():
        if kwh > _SMALL:
            size_kw = missed_kw(view.results, "dumped", carrier)
            worst = f"at worst {amount(size_kw.max(), 'kW')} at {size_kw.idxmax():%Y-%m-%d %H:%M}"
            charge = f"The total cost charges {number(summary['dump_price'][carrier])} {currency}/kWh for it."
            yield Note("Dumped", f"{amount(kwh, 'kWh')} of {carrier}, {worst}. {charge}")
    if steps := summary["fallback_steps"]:
        yield Note("Fallbacks", f"{counted(steps, 'step')} had no plan and followed the rules.", bad=True)
    if steps := summary["redispatch_steps"]:
        cost = f"{money(summary['redispatch_cost'])} {currency}"
        yield Note("Redispatch", f"Repeating {counted(steps, 'step')} changed the cost by {cost}.")
    if count := summary["clipped_setpoints"]:
        yield Note("Clipped", f"{counted(count, 'setpoint')} lay beyond a rating.")
    if change := _listed(summary["stock_change_kwh"]):
        yield Note("Change of stored energy", f"{change}. The total cost puts no value on this.")
    # Where the final level is the initial one, the change of stored energy has said it.
    misses_kwh = {
        name: kwh
        for name, device in view.devices.items()
        if abs((kwh := device.get("final_level_miss_kwh", 0.0)) - device.get("stock_change_kwh", 0.0))
        >= _SMALL
    }
    if (text := _listed(misses_kwh)) and summary["status"] == "complete":
        yield Note("Off the final level", f"{text}.")
