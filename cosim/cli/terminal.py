"""Short summaries for the terminal."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.output import ranking
from cosim.output.capital_text import capital_lines
from cosim.output.cautions import NOTABLE_GAP, cautions, minor_remarks, notices_by_level, remarks

if TYPE_CHECKING:
    import pandas as pd

    from cosim.results import Results

_SMALL = 0.005
_MOST_REASONS = 3
# The scores that a terminal has room for: each one's heading and digits.
_SHOWN = {
    "total_cost": ("cost", 2),
    "stock_charge": ("stock charge", 2),
    "adjusted_cost": ("adjusted cost", 2),
    "capital_cost": ("capital", 2),
    "cost_with_capital": ("with capital", 2),
    "levelised_cost_per_kwh": ("cost/kWh", 4),
    "levelised_cost_per_kg": ("cost/kg", 3),
    "cost_above_perfect": ("above perfect", 2),
    "cost_change_percent": ("cost %", 1),
    "emissions_kg": ("CO2 kg", 0),
    "emissions_change_percent": ("CO2 %", 1),
    "curtailed_kwh": ("curtailed kWh", 0),
    "unserved_kwh": ("unserved kWh", 0),
    "violation_steps": ("violation steps", 0),
    "starts": ("starts", 0),
    "decision_ms": ("ms a step", 1),
    "largest_gap": ("gap %", 2),
}


def table_text(table: pd.DataFrame, folder: Path) -> str:
    """A comparison in the order of its ranking, or a sweep. Then why runs have no scores, and what else to mind."""
    compared = "rank" in table
    rows = ranking.in_order(table) if compared else table
    shown = rows.iloc[:, : rows.columns.get_loc("status")].astype(str)
    errors = [f"{', '.join(shown.loc[row])}: {error}" for row, error in rows["error"].dropna().items()]
    if compared:
        shown.insert(0, "rank", [f"{rank:.0f}".replace("nan", "-") for rank in rows["rank"]])
    if (marks := rows["mark"].where(rows["status"] == "complete", rows["status"])).any():
        shown["mark"] = marks
    zero = []
    for column, (heading, digits) in _SHOWN.items():
        if column in rows:
            values = rows[column].astype(float) * (100 if column == "largest_gap" else 1)
            if column in ("total_cost", "adjusted_cost") or (values.abs() > _SMALL / 100).any():
                shown[heading] = [f"{round(v, digits) + 0.0:,.{digits}f}".replace("nan", "-") for v in values]
            elif values.count():
                zero.append(heading)
    lines = [shown.to_string(index=False), *[f"Zero in all runs: {', '.join(zero)}."] * bool(zero)]
    lines += [ranking.verdict(table)] if compared else []
    lines += [ranking.rule(table, compared), *errors]
    lines += [f"{label}: {text}" for label, text in (*cautions(table), *remarks(table, folder))]
    if minor := minor_remarks(table, folder):
        place = "the page" if any(folder.glob("*.html")) else "each run's summary.json"
        lines.append(f"Minor notices: {len(minor)}, listed in {place}.")
    return "\n".join(lines)


def summary_text(results: Results) -> str:
    summary = results.summary
    head = f"{summary['name']}: {summary['status']}, {summary['steps']} steps in {summary['seconds']['total']:.1f} s"
    return "\n".join([head, *(f"  {label:14}{text}" for label, text in _lines(results) if text)])


def _parts(amounts: Mapping[str, float], form: str) -> str:
    return ", ".join(f"{name} {form.format(value)}" for name, value in amounts.items() if abs(value) > _SMALL)


def _violations(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """The most frequent reasons, each after the first violation that has it."""
    groups = sorted(
        (rows for _, rows in table.groupby("reason")), key=lambda rows: (-rows.index.nunique(), rows.index[0])
    )
    for rows in groups[:_MOST_REASONS]:
        first, steps = rows.iloc[0], rows.index.nunique()
        where = f"{first['network']}, {first['element']}, {first['quantity']}"
        digits = 8 if f"{first['value']:.5g}" == f"{first['limit']:.5g}" else 5
        when = f"{steps:,} of them, " * (len(groups) > 1) + f"first at {rows.index[0]:%Y-%m-%d %H:%M}"
        yield "", f"{when}: {where} {first['value']:.{digits}g} (limit {first['limit']:.5g})"
        yield "  Why", first["reason"]
    if (more := len(groups) - _MOST_REASONS) > 0:
        yield "", f"Further reasons: {more}. See violation_reasons.csv."


def _lines(results: Results) -> Iterator[tuple[str, str]]:
    from cosim.output.reader import missed_kw, own_loads_kwh  # the command starts without numpy

    summary = results.summary
    yield "Total cost", f"{summary['total_cost']:,.2f} {summary['currency']}"
    yield "", _parts(summary["costs"], "{:,.2f}")
    yield from capital_lines(summary)
    yield "Stock change", _parts(summary["stock_change_kwh"], "{:+,.1f} kWh")
    misses = {name: device.get("final_level_miss_kwh", 0.0) for name, device in summary["devices"].items()}
    yield "Off target", _parts(misses, "{:+,.1f} kWh")
    low = {name: device.get("below_min_level_h", 0.0) for name, device in summary["devices"].items()}
    yield "Below minimum", _parts(low, "for {:g} h")
    yield "CO2", f"{summary['emissions_kg']:,.0f} kg"
    yield "Curtailed", f"{summary['curtailed_kwh']:,.0f} kWh"
    for carrier, kwh in summary["unserved_kwh"].items():
        if kwh > _SMALL:
            short_kw = missed_kw(results, "unserved", carrier)
            worst = f"at worst {short_kw.max():,.1f} kW at {short_kw.idxmax():%Y-%m-%d %H:%M}"
            yield "Unserved", f"{carrier} {kwh:,.1f} kWh, {worst}"
    yield "Dumped", _parts(summary["dumped_kwh"], "{:,.1f} kWh")
    if summary["losses_kwh"]:
        own_kwh = {carrier: own_loads_kwh(results, carrier) for carrier in summary["losses_kwh"]}
        yield "Own loads", _parts(own_kwh, "{:,.0f} kWh")
        yield "Losses", _parts(summary["losses_kwh"], "{:,.0f} kWh")
        yield (
            "Violations",
            f"in {summary['violation_steps']} steps; {summary['redispatch_steps']} steps redispatched",
        )
    elif summary["violation_steps"]:
        yield "Violations", f"in {summary['violation_steps']} steps"
    if summary["violation_steps"]:
        yield from _violations(results.violation_reasons)
    if summary["fallback_steps"]:
        yield "Fallbacks", f"{summary['fallback_steps']} steps had no plan and followed the rules"
    if (summary["largest_gap"] or 0.0) > NOTABLE_GAP:
        yield (
            "Gap",
            f"a plan may lie {summary['largest_gap']:.1%} above its optimum: see controller.time_limit and gap",
        )
    if summary["clipped_setpoints"]:
        yield "Clipped", f"{summary['clipped_setpoints']} setpoints lay beyond a rating"
    shown, minor = notices_by_level(summary)
    for notice in shown:
        yield "Notice", notice
    report = results.folder / "report.html"
    if minor:
        yield (
            "Minor notices",
            f"{len(minor)}, listed in {'the report' if report.exists() else 'summary.json'}",
        )
    yield ("Report", str(report)) if report.exists() else ("Results", str(results.folder))
