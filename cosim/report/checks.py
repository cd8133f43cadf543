"""The last two answers of a report: whether the limits were kept, and what was not checked."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from cosim.figures.breaches import WITHOUT_SIZE, by_severity, describe, is_limited
from cosim.figures.flows import SMALL_KWH
from cosim.figures.units import amount, counted, duration, number, split_unit, words
from cosim.figures.view import View
from cosim.output.reader import missed_kw
from cosim.report.page import Answer, Note
from scenarios.core.notices import some

# The network quantities that a scenario can limit.
_LIMITABLE = (
    "junction_pressure_bar",
    "junction_hydrogen_share",
    "pipe_velocity_m_per_s",
    "supply_temperature_c",
    "return_temperature_c",
    "differential_pressure_bar",
)
_MAIN = {
    "bus_voltage_pu": "Voltage",
    "line_loading_percent": "Lines",
    "transformer_loading_percent": "Transformers",
    "junction_pressure_bar": "{} pressure",
    "supply_temperature_c": "{} supply",
}
# What fits on the first screen, in letters. The rest goes behind a fold.
_ROOM = 470


def _answer(question: str, answer: str, notes: list[Note], bad: bool = False) -> Answer:
    shown, letters = 0, 0
    for note in notes:
        letters += len(note.label) + len(note.text) + 20
        shown += letters <= _ROOM or not shown
    return Answer(question, answer, notes=notes[:shown], more=notes[shown:], bad=bad)


def limits_answer(view: View) -> Answer:
    summary = view.summary
    broken, short = list(_missed_bounds(view)), list(_shortages(view))
    if steps := summary["violation_steps"]:
        answer = f"No, in {steps:,} of {counted(summary['steps'], 'step')}"
    elif broken or short:
        answer = "No" if broken else "No, load was shed"
    else:
        answer = "Yes" if view.results.networks else "Yes (no networks)"
    notes = [*_violations(view), *short, *broken]
    if not short:
        notes.append(Note("Demand", "all served"))
    if not steps:
        notes += [*_paid_misses(view), *_ranges(view)]
    return _answer("Were the limits kept?", answer, notes, bool(steps or broken or short))


def _violations(view: View) -> Iterator[Note]:
    if len(table := by_severity(view)):
        worst = table.iloc[0]
        text = f"{describe(worst)}, at {worst['time']:%Y-%m-%d %H:%M}."
        yield Note("Worst", text, True, int(worst["step"]))
        yield Note("Why", worst["reason"])


def _shortages(view: View) -> Iterator[Note]:
    for carrier, kwh in view.summary["unserved_kwh"].items():
        if kwh > SMALL_KWH:
            size_kw = missed_kw(view.results, "unserved", carrier)
            worst = f"at worst {amount(size_kw.max(), 'kW')} at {size_kw.idxmax():%Y-%m-%d %H:%M}"
            yield Note(
                "Unserved", f"{amount(kwh, 'kWh')} of {carrier}, {worst}.", True, int(size_kw.argmax())
            )


def _missed_bounds(view: View) -> Iterator[Note]:
    for key, label in (
        ("below_min_level_h", "Below the minimum level"),
        ("above_max_level_h", "Above the maximum level"),
    ):
        if missed := [
            f"{name} for {number(own[key])} h" for name, own in view.devices.items() if own.get(key)
        ]:
            yield Note(label, some(missed), True)


def _paid_misses(view: View) -> Iterator[Note]:
    """A constraint or a reserve with a penalty may be missed without a violation."""
    kinds = (("constraints", "misses"), ("reserves", "shortfall_steps"))
    if names := [name for kind, key in kinds for name, own in view.summary.get(kind, {}).items() if own[key]]:
        yield Note("Missed, at its penalty", some(names))


def _ranges(view: View) -> Iterator[Note]:
    """The range of each network's main quantities, over the elements that were checked."""
    for carrier, network in view.results.networks.items():
        for name, monitored in network["gauges"].items():
            if name not in _MAIN or not is_limited(monitored) or _may_be_unrated(monitored):
                continue
            unrated, (lowest, highest, *_) = view.unrated(carrier, name), view.extremes(carrier, name)
            if (known := (lowest <= highest) & [e not in unrated for e in monitored["elements"]]).any():
                unit = split_unit(name)[1]
                start = "up" if unit == "%" else number(lowest[known].min())
                text = f"{start} to {number(highest[known].max())}\u00a0{unit}"
                yield Note(_MAIN[name].format(words(carrier)), text)


def _may_be_unrated(monitored: Mapping[str, Any]) -> bool:
    """Releases 0.1 and 0.2 did not record which branches have no rating."""
    return monitored["quantity"] == "loading_percent" and "unrated" not in monitored


def unchecked_answer(view: View) -> Answer:
    notes = list(_unchecked(view))
    steps = Note(
        "Within a step", "peaks and dynamics shorter than " + duration(view.hours).replace(" ", "\u00a0")
    )
    return _answer("What was not checked?", counted(len(notes) + 1, "item"), [*notes, steps])


def _unchecked(view: View) -> Iterator[Note]:
    networks = view.results.networks
    if without := [carrier for carrier in view.carriers if carrier not in networks]:
        carriers = ", ".join(without) if networks else "any carrier"
        yield Note("No network", f"transport limits and losses of {carriers}")
    unsolved = view.violations[view.violations["quantity"] == "convergence"]
    for carrier, rows in unsolved.groupby("network"):
        text = f"the {carrier} network's limits in {counted(rows.index.nunique(), 'step')}"
        yield Note(WITHOUT_SIZE["convergence"].capitalize(), text, True)
    unrated, unset = [], []
    for carrier, network in networks.items():
        gauges = network["gauges"]
        for name, noun in (("line_loading_percent", "line"), ("transformer_loading_percent", "transformer")):
            if name in gauges and (count := len(view.unrated(carrier, name))):
                total = len(gauges[name]["elements"])
                unrated.append(f"all {noun}s" if count == total else f"{count:,} of {counted(total, noun)}")
        if any(map(_may_be_unrated, gauges.values())):
            yield Note("Ratings", "these results do not record which lines have none")
        free = [split_unit(n)[0].lower() for n in _LIMITABLE if n in gauges and not is_limited(gauges[n])]
        if free:
            unset.append(f"{carrier} {', '.join(free).replace('junction ', '').replace('pipe ', '')}")
    if unrated:
        yield Note("No rating", f"the loading of {' and '.join(unrated)}")
    if unset:
        yield Note("No limit set", "; ".join(unset))
    if networks and not any(n.startswith("contingency_") for own in networks.values() for n in own["gauges"]):
        yield Note("No N−1 check", "the limits after the outage of a branch")
