"""report.html: what it says of a run, and in which order."""

from __future__ import annotations

from collections.abc import Iterator

from cosim.figures.catalogue import charts
from cosim.figures.chart import Chart
from cosim.figures.plans import every_plan
from cosim.figures.units import amount, counted, duration, money, number
from cosim.figures.view import View
from cosim.output.capital_text import levelised_price
from cosim.output.reader import ResultTables, missed_kw
from cosim.report import run_tables
from cosim.report.page import Headline, Note, Page, Section, template

# Less than this is rounding, in kWh or in hours.
_SMALL = 0.005
_MOST_NAMED = 10
_ENDINGS = {
    "stopped": "A violation stopped the run.",
    "interrupted": 'The run was interrupted, or is still going. "cosim resume" completes it.',
    "failed": "The run failed.",
}


def run_page(results: ResultTables) -> Page:
    view = View(results)

    def named(*names: str) -> list[Chart]:
        return [chart for name in names for chart in charts(view, name)]

    monitored_quantities, maps = named("network"), named("map")
    sections = [
        Section(
            "Dispatch",
            "Each step's mean power. Above zero it is given to the carrier, below zero it is taken.",
            sorted(named("prices", "dispatch"), key=lambda chart: view.carriers.index(chart.keys["carrier"])),
            named("curtailment", "unserved", "events"),
        ),
        Section(
            "States",
            "Each value stands at the end of its step.",
            paired=named("levels", "temperatures", "deferred_demand"),
        ),
        _plans(view),
        Section("Costs", "A revenue is negative.", named("costs", "costs_over_time")),
        Section("Emissions and markets", paired=named("emissions", "markets")),
        Section("Commitments", paired=named("constraints", "reserves")),
        Section(
            "Plan against plant",
            "The controller plans with forecasts and a simpler model. Every other figure here is the plant's."
            + " Run with record.plans: true to pick a step and see its whole plan." * (not results.has_plans),
            named("plan_error"),
            named("plan_error_over_time", "planned_states", "temperature_error", "fallbacks"),
        ),
        Section(
            "Violations and redispatch",
            charts=named("violations"),
            paired=named("redispatch", "redispatch_cost"),
            tables=run_tables.violations(view),
        ),
        Section("Binding limits", tables=run_tables.limit_prices(view)),
        Section("Network maps", "Each element has the colour of its worst value in any step.", paired=maps),
        Section("Network values", paired=[*monitored_quantities, *named("pipe_storage")]),
        Section("Devices", tables=run_tables.devices(view)),
        Section("Run", tables=run_tables.provenance(view)),
    ]
    return Page(results.summary["name"], _subtitle(view), _headlines(view), list(_notes(view)), sections)


def _plans(view: View) -> Section:
    found, every = every_plan(view)
    lead = "Pick a step here, or click on one in any chart above. Dashed lines are what the controller expected then, "
    lead += "and pale ones what happened."
    thinned = f' The page holds one plan in {every}; plans.csv and figure("plan", start=…) have them all.'
    return Section("Forecasts and plans", lead + thinned * (every > 1), paired=found, picker=True)


def notebook_summary(results: ResultTables) -> str:
    view = View(results)
    page = Page(results.summary["name"], _subtitle(view), _headlines(view), list(_notes(view)))
    return template("notebook.html").render(page=page)


def _subtitle(view: View) -> str:
    summary = view.summary
    parts = [summary["status"].capitalize(), f"{counted(summary['steps'], 'step')} of {duration(view.hours)}"]
    if summary["steps"]:
        parts.append(f"{view.edges[0]:%Y-%m-%d %H:%M} to {view.edges[-1]:%Y-%m-%d %H:%M} ({summary['zone']})")
    return " · ".join([*parts, f"controller {summary['controller']}"])


def _headlines(view: View) -> list[Headline]:
    summary = view.summary
    if not summary["steps"]:
        return []
    unserved_kwh = sum(summary["unserved_kwh"].values())
    headlines = [
        Headline("Total cost", f"{money(summary['total_cost'])} {summary['currency']}"),
        Headline("CO₂", amount(summary["emissions_kg"], "kg")),
        Headline("Curtailed", _energy(summary["curtailed_kwh"])),
        Headline("Unserved", _energy(unserved_kwh), unserved_kwh > _SMALL),
    ]
    if summary.get("capital_cost"):
        headlines.append(Headline("Capital cost", f"{money(summary['capital_cost'])} {summary['currency']}"))
    if price := levelised_price(summary):
        headlines.append(Headline(f"Levelised cost of {summary['product']}", price))
    if summary["losses_kwh"]:
        headlines += [
            Headline("Network losses", _energy(sum(summary["losses_kwh"].values()))),
            Headline(
                "Steps with a violation", number(summary["violation_steps"]), summary["violation_steps"] > 0
            ),
        ]
    return headlines


def _energy(kwh: float, sign: bool = False) -> str:
    return amount(kwh if abs(kwh) > _SMALL else 0.0, "kWh", sign)


def _listed(amounts: dict[str, float], unit: str, sign: bool = True) -> str:
    names = sorted((n for n in amounts if abs(amounts[n]) > _SMALL), key=lambda name: -abs(amounts[name]))
    shown = ", ".join(f"{name} {amount(amounts[name], unit, sign)}" for name in names[:_MOST_NAMED])
    return shown + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)


def _notes(view: View) -> Iterator[Note]:
    summary, currency = view.summary, view.summary["currency"]
    if (status := summary["status"]) != "complete":
        error = f" It ended in {summary['error'].rstrip('.')}." if "error" in summary else ""
        covered = f"All figures cover only the {counted(summary['steps'], 'step')} that finished."
        yield Note(status.capitalize(), f"{_ENDINGS.get(status, '')}{error} {covered}", bad=True)
    for part, price in (("unserved", "unserved_price"), ("dumped", "dump_price")):
        for carrier, kwh in summary[f"{part}_kwh"].items():
            if kwh > _SMALL:
                size_kw = missed_kw(view.results, part, carrier)
                worst = f"at worst {amount(size_kw.max(), 'kW')} at {size_kw.idxmax():%Y-%m-%d %H:%M}"
                charge = f"The total cost charges {number(summary[price][carrier])} {currency}/kWh for it."
                yield Note(
                    part.capitalize(), f"{_energy(kwh)} of {carrier}, {worst}. {charge}", part == "unserved"
                )
    if steps := summary["violation_steps"]:
        first = f"{view.violations.index[0]:%Y-%m-%d %H:%M}"
        yield Note("Violations", f"A limit is broken in {counted(steps, 'step')}, first at {first}.", True)
    if steps := summary["fallback_steps"]:
        yield Note("Fallbacks", f"{counted(steps, 'step')} had no plan and followed the rules.", bad=True)
    if steps := summary["redispatch_steps"]:
        cost = f"{money(summary['redispatch_cost'])} {currency}"
        yield Note("Redispatch", f"Repeating {counted(steps, 'step')} changed their cost by {cost}.")
    if count := summary["clipped_setpoints"]:
        yield Note("Clipped", f"{counted(count, 'setpoint')} lay beyond a rating.")
    if stock := _listed(summary["stock_change_kwh"], "kWh"):
        yield Note("Stock change", f"{stock}. The total cost puts no value on this.")
    for label, key, unit, sign in (
        ("Off the final level", "final_level_miss_kwh", "kWh", True),
        ("Below the minimum level", "below_min_level_h", "h", False),
    ):
        # Where the final level is the initial one, the change of stock has said it.
        amounts = {
            name: device[key]
            for name, device in view.devices.items()
            if key in device
            and not (sign and abs(device[key] - device.get("stock_change_kwh", 0.0)) < _SMALL)
        }
        if (text := _listed(amounts, unit, sign)) and (status == "complete" or not sign):
            yield Note(label, f"{text}.")
    for notice in summary["notices"]:
        yield Note("Notice", notice)
