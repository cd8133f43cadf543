"""What a long-term plan gains, and what a coarse step or a wrong forecast costs it. See docs/long-term.md.

python benchmarks/long_term.py --out DIR [CASE ...]

The Norwegian home needs closed_loop/peak_tariff/norway_home_2022.csv in the folder COSIM_REFERENCE_DATA. It holds the
data of cvxgrp/home-energy-management, in the columns time, load_kw, tou_nok_per_kwh and day_ahead_nok_per_kwh.
"""

from __future__ import annotations

import argparse
import os
import time
from pathlib import Path
from typing import Any

import pandas as pd

import cosim
from cosim.output.terminal_value import terminal_value

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
YEAR = Path(__file__).parents[1] / "scenarios" / "profiles" / "year.csv"
MONTHLY = {"horizon": "365 d", "replan": "30 d"}
# The seasonal case's series: the column of the bundled year, and its size in MW.
SERIES = {"pv": ("pv", 6.0), "wind": ("wind", 0.5), "town": ("household", 0.8)}
PAST_DAYS = 7


def typical_year(sun: float = 1.0) -> dict[str, Any]:
    """Every day is the mean day of its month."""
    year = pd.read_csv(YEAR)
    stamps = pd.date_range("2021-01-01", periods=len(year), freq="h")
    series = {}
    for name, (column, size_mw) in SERIES.items():
        means = year[column].groupby([stamps.month, stamps.hour]).transform("mean") * size_mw
        series[name] = {"profile": {"values": (means * (sun if name == "pv" else 1)).tolist(), "unit": "MW"}}
    return {"type": "typical", "series": series}


def seasonal_cases() -> dict[str, dict[str, Any]]:
    coarse = {**MONTHLY, "step": "6 h"}
    plans = {
        "window": None,
        "long-term": MONTHLY,
        "6-hours": coarse,
        "typical": {**coarse, "forecast": typical_year()},
        "too-sunny": {**coarse, "forecast": typical_year(1.2)},
        "too-dull": {**coarse, "forecast": typical_year(0.8)},
    }
    return {name: {"controller.long_term": plan} for name, plan in plans.items()}


def home_forecasts(home: pd.DataFrame, out: Path) -> dict[str, Any]:
    """Forecasts from the past alone, written as they would have been issued. Beyond them, the last day repeats."""
    load_kw, price = home["load_kw"], home["tou_nok_per_kwh"] + home["day_ahead_nok_per_kwh"]
    hour, day = pd.Timedelta(hours=1), pd.Timedelta(days=1)
    # The present hour's load is measured. The next ones are the mean of that hour on the last seven days.
    loads = [(stamp, stamp, kw) for stamp, kw in load_kw.items()]
    # The next day's prices come out at 13:00.
    prices = [
        (max(stamp.normalize() - 11 * hour, home.index[0]), stamp, value) for stamp, value in price.items()
    ]
    for midnight in home.index[::24]:
        past = load_kw[midnight - PAST_DAYS * day : midnight - hour]
        means = past.groupby(past.index.hour).mean() if len(past) else pd.Series(load_kw.iloc[0], range(24))
        loads += [(midnight, midnight + lead * hour, means[lead % 24]) for lead in range(1, 72)]
    return issued(loads, prices, out / "window")


def weekly_forecasts(home: pd.DataFrame, out: Path) -> dict[str, Any]:
    """Each Monday, six weeks of the last four weeks' mean day. The first takes the first hour's load and price."""
    known = pd.DataFrame(
        {"load": home["load_kw"], "price": home["tou_nok_per_kwh"] + home["day_ahead_nok_per_kwh"]}
    )
    hour = pd.Timedelta(hours=1)
    rows: dict[str, list[Any]] = {name: [] for name in known}
    for monday in (home.index[0], *(day for day in home.index[::24] if day.weekday() == 0)):
        past = known[monday - 28 * 24 * hour : monday - hour]
        means = past.groupby(past.index.hour).mean() if len(past) else known.iloc[[0] * 24]
        for name, found in rows.items():
            found += [(monday, monday + lead * hour, means[name].iloc[lead % 24]) for lead in range(42 * 24)]
    return issued(rows["load"], rows["price"], out / "weekly")


def issued(loads: list[Any], prices: list[Any], stem: Path) -> dict[str, Any]:
    series = {}
    for name, rows, unit in (("home", loads, "kW"), ("grid.price", prices, "NOK/kWh")):
        path = f"{stem.resolve()}-{name}.csv"
        pd.DataFrame(rows, columns=["issued", "time", "value"]).to_csv(path, index=False)
        series[name] = {"type": "file", "file": path, "column": "value", "unit": unit, "zone": "UTC"}
    return {"type": "perfect", "series": series}


def home_cases(file: Path, out: Path) -> dict[str, dict[str, Any]]:
    keys = ("grid.price.sum.0", "grid.price.sum.1", "home.power")
    shared: dict[str, Any] = {f"devices.{key}.file": str(file) for key in keys}
    home = pd.read_csv(file, index_col="time", parse_dates=True)
    shared["forecast"] = home_forecasts(home, out)
    weekly = {"horizon": "42 d", "replan": "week"}
    plans = {
        "home-window": None,
        "home-long-term": weekly,
        "home-own-forecast": {**weekly, "forecast": weekly_forecasts(home, out)},
    }
    return {
        name: {**shared, "controller": {"type": "milp", "horizon": "48 h", "long_term": plan}}
        for name, plan in plans.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("cases", nargs="*")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    cases = {name: ("seasonal.yaml", overrides) for name, overrides in seasonal_cases().items()}
    file = Path(os.environ.get("COSIM_REFERENCE_DATA", "")) / "closed_loop/peak_tariff/norway_home_2022.csv"
    if file.is_file():
        cases |= {
            name: ("norway_home.yaml", own) for name, own in home_cases(file.resolve(), arguments.out).items()
        }
    if unknown := set(arguments.cases) - set(cases):
        parser.error(
            f"no such case, or no data for it: {', '.join(sorted(unknown))}. There are: {', '.join(cases)}."
        )
    print(
        "| case | total cost | with the terminal value | demand charge | CPU |\n| --- | --- | --- | --- | --- |"
    )
    for name in arguments.cases or cases:
        began, (source, overrides) = time.process_time(), cases[name]
        study = cosim.load(REFERENCE / source, overrides)
        summary = cosim.run(study, arguments.out / name, report=False, overwrite=True).summary
        total, peaks = summary["total_cost"], summary["costs"].get("demand_charge", 0)
        figures = f"{total:,.0f} | {total + terminal_value(study, summary):,.0f} | {peaks:,.0f}"
        print(f"| {name} | {figures} | {time.process_time() - began:.0f} s |", flush=True)


if __name__ == "__main__":
    main()
