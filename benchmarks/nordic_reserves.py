"""A year of an electrolyser that sells three reserves, beside an independent optimum. See docs/validation.md.

python benchmarks/nordic_reserves.py --out DIR [--hours N] [CASE ...]

The case `optimum` is the best operation of the whole run, found with SciPy alone. The others are closed-loop runs of
tests/reference/nordic_reserves.yaml. All need closed_loop/nordic_reserves/dk2_fcr_2022.csv in COSIM_REFERENCE_DATA.
"""

from __future__ import annotations

import argparse
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import cosim

SCENARIO = Path(__file__).parents[1] / "tests" / "reference" / "nordic_reserves.yaml"
CASES: dict[str, dict[str, Any]] = {
    "weekly": {},
    "rolling": {
        "controller": {
            "horizon": "48 h",
            "replan": "24 h",
            "long_term": {"horizon": "336 h", "replan": "24 h"},
        }
    },
    "no_reserves": {"markets": None},
}
# The scenario's figures again, in MW, kg, hours and EUR.
LOAD_MW = 10 * np.array([0.16, 0.2, 0.28, 0.5, 0.75, 1])
HYDROGEN_KG_PER_H = LOAD_MW * [18.85, 19.47, 19.78, 19.19, 18.31, 17.55]
STANDBY_MW, START_COST, TARIFF_PER_MWH, PRICE_PER_KG, WEEK_KG, WEEK_H = 0.5, 1000, 20, 2, 9000, 168


def optimum(prices: pd.DataFrame) -> dict[str, float]:
    """One week hands the next only whether the stack is warm. So dynamic programming over the weeks is exact."""
    best = {True: np.zeros(3)}
    for first in range(0, len(prices), WEEK_H):
        week = prices[first : first + WEEK_H]
        paths = {
            end: [sums + best_week(week, start, end) for start, sums in best.items()] for end in (True, False)
        }
        best = {end: min(own, key=lambda sums: sums[0]) for end, own in paths.items()}
    totals = min(best.values(), key=lambda sums: sums[0])
    return dict(zip(("total_cost", "reserves", "hydrogen_kg"), totals.tolist(), strict=True))


def best_week(prices: pd.DataFrame, starts_warm: bool, ends_warm: bool) -> np.ndarray:
    """The least cost of a week, with its part from reserves and its hydrogen. Warm is running or in standby.

    The hydrogen curve is concave and hydrogen always sells, so its segments fill in order without binaries.
    """
    hours, widths_mw = len(prices), np.diff(LOAD_MW)
    segments = [f"segment_{number}" for number in range(len(widths_mw))]
    names = ["on", "standby", "start", "fcr_n", "fcr_d_up", "fcr_d_down", *segments]
    one, last = sparse.eye_array(hours), sparse.eye_array(hours, k=-1)
    # Each variable is the matrix that picks its hours from the vector of all.
    x = {name: sparse.kron(np.eye(len(names))[[place]], one, "csr") for place, name in enumerate(names)}
    above_min_mw = sum(x[name] for name in segments)
    drawn_mw = LOAD_MW[0] * x["on"] + above_min_mw + STANDBY_MW * x["standby"]
    slopes = np.diff(HYDROGEN_KG_PER_H) / widths_mw
    made_kg = HYDROGEN_KG_PER_H[0] * x["on"] + sum(
        s * x[name] for s, name in zip(slopes, segments, strict=True)
    )
    warm, was_on = x["on"] + x["standby"], starts_warm * (np.arange(hours) == 0)
    rows = [
        LinearConstraint(warm, ub=1),
        LinearConstraint(x["standby"] - last @ warm, ub=was_on),
        LinearConstraint(warm - last @ warm - x["start"], ub=was_on),
        LinearConstraint(x["fcr_n"] + x["fcr_d_up"] - above_min_mw, ub=0),
        LinearConstraint(x["fcr_n"] + x["fcr_d_down"] + above_min_mw - widths_mw.sum() * x["on"], ub=0),
        LinearConstraint(np.ones(hours) @ made_kg, lb=WEEK_KG * hours / WEEK_H),
        LinearConstraint(warm[[hours - 1]], lb=ends_warm, ub=ends_warm),
        *(
            LinearConstraint(x[name] - mw * x["on"], ub=0)
            for name, mw in zip(segments, widths_mw, strict=True)
        ),
    ]
    columns = {"fcr_n": "FCR_N_PriceEUR", "fcr_d_up": "FCR_D_UpPriceEUR", "fcr_d_down": "FCR_D_DownPriceEUR"}
    reserves = -sum(prices[column].to_numpy() @ x[name] for name, column in columns.items())
    cost = reserves + (prices["SpotPriceEUR"].to_numpy() + TARIFF_PER_MWH) @ drawn_mw
    cost += np.ones(hours) @ (START_COST * x["start"] - PRICE_PER_KG * made_kg)
    whole = np.repeat([name in ("on", "standby") for name in names], hours)
    found = milp(
        cost, constraints=rows, integrality=whole, bounds=Bounds(0, np.inf), options={"mip_rel_gap": 1e-6}
    )
    return np.array([found.fun, reserves @ found.x, (made_kg @ found.x).sum()])


def closed_loop(case: str, data: Path, hours: int, out: Path) -> dict[str, float]:
    out.mkdir(parents=True, exist_ok=True)
    text = SCENARIO.read_text(encoding="utf-8").replace("../data", data.resolve().as_posix())
    (file := out / SCENARIO.name).write_text(text, encoding="utf-8")
    overrides = {"time.duration": f"{hours} h", **CASES[case]}
    summary = cosim.run(file, out / case, overrides=overrides, overwrite=True, report=False).summary
    return {
        "total_cost": summary["total_cost"],
        "reserves": summary["costs"].get("reserves", 0.0),
        "hydrogen_kg": summary["devices"]["stack"]["mass_kg"]["hydrogen"],
        "gap": summary["largest_gap"],
        "missed_weeks": summary["constraints"]["delivery"]["misses"],
        "shortfall_steps": sum(
            product["shortfall_steps"] for product in summary.get("reserves", {}).values()
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--hours", type=int, default=8760)
    parser.add_argument("cases", nargs="*", default=["optimum", *CASES], help=f"optimum, {', '.join(CASES)}")
    arguments, data = parser.parse_args(), Path(os.environ["COSIM_REFERENCE_DATA"])
    prices = pd.read_csv(data / "closed_loop" / "nordic_reserves" / "dk2_fcr_2022.csv")[: arguments.hours]
    for case in arguments.cases:
        started = time.process_time()
        figures = (
            optimum(prices) if case == "optimum" else closed_loop(case, data, arguments.hours, arguments.out)
        )
        figures["cpu_s"] = time.process_time() - started
        print(case, ", ".join(f"{name} {value:,.8g}" for name, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
