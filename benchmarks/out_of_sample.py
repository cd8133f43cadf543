"""What the controllers' plans really cost, on days that their outcomes were not built from.

python benchmarks/out_of_sample.py --out DIR [--days 25] [--forecast history|noisy]

Each variant of out_of_sample.yaml runs for four stretches of the bundled year, with the typical days of the 60
days before the stretch. Finished runs in DIR are kept, so it goes on after an interruption.
With `--forecast noisy`, wind and sun have a noisy forecast, and the outcomes are sampled around it.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import cosim
from scenarios.core.clock import Array

SCENARIO = Path(__file__).with_suffix(".yaml")
# 91 days apart, so that no stretch's history holds a test day of another.
STARTS = ("2021-03-03", "2021-06-02", "2021-09-01", "2021-12-01")
BASELINES = ("milp", "cvar-neutral")
NOISY = {
    "series": {
        "wind": {"type": "noisy", "error": 0.3, "max": "1200 kW"},
        "pv": {"type": "noisy", "error": 0.3, "max": "250 kW"},
    },
    "outcomes": {"type": "latin_hypercube", "count": 10, "samples": 60},
}
# Weather lasts, so days are resampled in blocks.
BLOCK_DAYS, RESAMPLES = 5, 10_000


def run_days(variant: str, start: str, days: int, forecast: str, out: Path) -> Array:
    """The plant's cost and unserved kWh of each day."""
    folder = out / f"{forecast}-{variant}-{start}-{days}d"
    if (folder / "summary.json").is_file():
        results = cosim.resume(folder, report=False)
    else:
        began = time.process_time()
        overrides: dict[str, object] = {"time.start": f"{start} 00:00", "time.duration": f"{days} d"}
        if forecast == "noisy" and variant != "perfect":
            overrides["forecast"] = {**NOISY, "seed": STARTS.index(start)}
        results = cosim.run(
            SCENARIO, folder, variant=variant, overrides=overrides, report=False, overwrite=True
        )
        print(f"{folder.name}: {time.process_time() - began:.0f} s of CPU", flush=True)
    if results.summary["fallback_steps"]:
        raise SystemExit(f"{folder}: some steps had no plan, so this is no test of {variant}.")
    unserved_kw = results.steps.filter(regex=r"^unserved\.").sum(axis=1)
    hourly = np.array([results.steps["total_cost"], unserved_kw * results.summary["step_h"]])
    return np.asarray(hourly.reshape(2, days, -1).sum(axis=2))


def resampled_days(days: int) -> Array:
    """A circular block bootstrap within each stretch. The first row is the sample itself."""
    shape = (RESAMPLES, len(STARTS), -(-days // BLOCK_DAYS), 1)
    blocks = (np.random.default_rng(0).integers(days, size=shape) + np.arange(BLOCK_DAYS)) % days
    chosen = blocks.reshape(RESAMPLES, len(STARTS), -1)[:, :, :days] + days * np.arange(len(STARTS))[:, None]
    return np.vstack([np.arange(days * len(STARTS)), chosen.reshape(RESAMPLES, -1)])


def scores(costs: Array, unserved_kwh: Array) -> Array:
    """The three scores, for each row of days."""
    worst = np.sort(costs, axis=1)[:, -max(costs.shape[1] // 10, 1) :]
    return np.array([costs.mean(axis=1), worst.mean(axis=1), unserved_kwh.mean(axis=1)])


def print_table(rows: dict[str, Array], show: Callable[[float], str]) -> None:
    print("\n| controller | mean cost (CNY a day) | worst tenth (CNY a day) | unserved (kWh a day) |")
    print("| --- " * 4 + "|")
    for name, values in rows.items():
        ends = np.percentile(values[:, 1:], [2.5, 97.5], axis=1).T
        cells = [
            f"{show(v)} ({show(low)} to {show(high)})"
            for v, (low, high) in zip(values[:, 0], ends, strict=True)
        ]
        print(f"| `{name}` | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument(
        "--days", type=int, default=25, choices=range(10, 31), metavar="N", help="in each stretch"
    )
    parser.add_argument("--forecast", choices=["history", "noisy"], default="history")
    options = parser.parse_args()
    chosen, found = resampled_days(options.days), {}
    for variant in cosim.load(SCENARIO).scenario.variants:
        days = np.hstack(
            [run_days(variant, start, options.days, options.forecast, options.out) for start in STARTS]
        )
        found[variant] = scores(*days[:, chosen])
    print("\nWith 95% intervals:")
    print_table(found, "{:,.0f}".format)
    for baseline in BASELINES:
        print(f"\nLess `{baseline}` on the same days:")
        print_table({n: v - found[baseline] for n, v in found.items() if n != baseline}, "{:+,.0f}".format)


if __name__ == "__main__":
    main()
