"""The speed targets. Each function gives rows of one table, with ratios of CPU time within one run."""

from __future__ import annotations

import math
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from time import process_time
from typing import NamedTuple

import grids
import heat_networks
import numpy as np
import plain_pandapower
from cases import HERE, HUB, SIMBENCH, measure

import cosim

RELEASE = "d598ce6"
HEADER = (
    "| case | ours | the other | ratio | target | met | ratio with lightsim2grid |\n" + "| --- " * 7 + "|"
)
_MOST_GROWTH, _MOST_MB = 1.3, 1500


class LeftOutError(Exception):
    """A row cannot be measured here. The text says why."""


class Row(NamedTuple):
    """`ratio` must not be above `target`. `with_lightsim` is the ratio where the other uses lightsim2grid."""

    case: str
    ours: str
    other: str
    ratio: float
    target: float
    with_lightsim: float | None = None

    def __str__(self) -> str:
        beside = "" if self.with_lightsim is None else f"{self.with_lightsim:.2f}"
        cells = (*self[:3], f"{self.ratio:.2f}", f"{self.target:g}", "yes" if self.met else "no", beside)
        return f"| {' | '.join(cells)} |"

    @property
    def met(self) -> bool:
        return self.ratio <= self.target


def _compared(case: str, other: str, target: float, turns_ms: Sequence[Sequence[float]]) -> Row:
    """Each turn has our time, the other's, and perhaps the other's with lightsim2grid.

    The machine's speed drifts, so each turn gives its own ratio, and the row shows their median.
    """
    turns = np.array(turns_ms)
    ours_ms, other_ms = np.median(turns, axis=0)[:2]
    ratio, *with_lightsim = np.median(turns[:, :1] / turns[:, 1:], axis=0).tolist()
    return Row(case, f"{ours_ms:,.1f} ms", f"{other}: {other_ms:,.1f} ms", ratio, target, *with_lightsim)


def _with_and_without_lightsim(time_ms: Callable[[bool], float]) -> tuple[float, float]:
    return time_ms(False), time_ms(True)


def need(file: Path) -> None:
    if not file.is_file():
        raise LeftOutError(f"there is no {file}. See docs/validation-data.md.")


def large_grid(folder: Path) -> Iterator[Row]:
    """The whole run, with loading and the report."""
    counts = (50, 100, 200, 400)
    runs = [measure(grids.large_grid(count, folder)) for count in counts]
    seconds, peak_mb = [run["seconds"]["whole"] for run in runs], max(run["peak_mb"] for run in runs)
    yield Row(
        "2,940 buses: the power of the devices with which a run's time grows",
        f"{seconds[-1]:.1f} s for {counts[-1]} devices",
        ", ".join(f"{s:.1f} s for {count}" for s, count in zip(seconds[:-1], counts, strict=False)),
        math.log(seconds[-1] / seconds[0], counts[-1] / counts[0]),
        _MOST_GROWTH,
    )
    yield Row("2,940 buses: memory", f"{peak_mb:,.0f} MB", f"{_MOST_MB:,} MB", peak_mb / _MOST_MB, 1)


def case118(_: Path) -> Iterator[Row]:
    need(grids.CASE118)
    turns = [
        (measure(grids.case118())["ms"]["loop"], plain_pandapower.runopp_ms(grids.LOAD[turn::6]))
        for turn in range(3)
    ]
    yield _compared("PGLib case118, a closed-loop step", "`runopp`", 0.2, turns)


def gymnasium(_: Path) -> Iterator[Row]:
    """Episodes of ten days with random actions. pandapower solves the same injections."""
    days, turns = 10, []
    env, actions = cosim.make_env(grids.feeder(days), terminal_value=True), np.random.default_rng(0)
    columns = [f"{kind}_{grids.FEEDER_BUS}.electricity_kw" for kind in ("pv", "battery")]
    for _turn in range(5):
        episode = actions.uniform(-1, 1, (24 * days, len(env.action_ranges)))
        env.reset()
        began = process_time()
        rows = [env.step(action)[4]["row"] for action in episode]
        step_ms = 1000 * (process_time() - began) / len(rows)
        fed_kw = [sum(row[column] for column in columns) for row in rows]
        flows = partial(
            plain_pandapower.recycled_runpp_ms, grids.FEEDER_BUS, fed_kw, grids.FEEDER_LOAD * days
        )
        turns.append((step_ms, *_with_and_without_lightsim(flows)))
    yield _compared("a Gymnasium step on case33bw", "a recycled `runpp`", 0.25, turns)


def _simbench(variant: str, target: float, turns: int) -> Iterator[Row]:
    need(grids.SIMBENCH_GRID)
    overrides = {"networks.electricity.file": str(grids.SIMBENCH_GRID)}
    series = partial(plain_pandapower.timeseries_ms, grids.SIMBENCH_GRID, 96)
    times = [
        (measure(SIMBENCH, None, overrides, variant)["ms"]["loop"], *_with_and_without_lightsim(series))
        for _ in range(turns)
    ]
    yield _compared(f"SimBench, {variant}", "a step of `run_timeseries`", target, times)


def simbench_published(_: Path) -> Iterator[Row]:
    return _simbench("as-published", 0.5, turns=3)


def simbench_controlled(_: Path) -> Iterator[Row]:
    return _simbench("controlled", 7, turns=1)


def heat(_: Path) -> Iterator[Row]:
    small_s, large_s, power = heat_networks.growth()
    case = "a heat network: the power of the nodes with which a day's time grows"
    yield Row(case, f"{large_s:.1f} s for 80 nodes", f"{small_s:.1f} s for 8", power, _MOST_GROWTH)


def contingencies(folder: Path) -> Iterator[Row]:
    """pandapower checks the same outages on the plain nets of three of our steps."""
    need(grids.CASE57)
    step_ms = measure(grids.secure_case57(), out=folder / "case57")["ms"]["loop"]
    results, network = (
        cosim.Results(folder / "case57"),
        cosim.load(grids.secure_case57()).networks["electricity"],
    )
    outages = [network.topologies.branches.places[name] for name in network.contingencies]  # type: ignore[attr-defined]
    checks = [
        partial(plain_pandapower.contingencies_ms, results.net("electricity", step), outages)
        for step in range(1, 24, 8)
    ]
    turns = [(step_ms, *_with_and_without_lightsim(check)) for check in checks]
    yield _compared(f"N−1 on PGLib case57, {len(outages)} outages", "`run_contingency`", 2, turns)


@cache
def _release(folder: Path) -> Path:
    """The source of the release, from git, with the pandapipes that it pins. It cannot solve heat with a later one."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True)
    if archive.returncode:
        raise LeftOutError(f"git has no commit {RELEASE} here.")
    (source := folder / "release").mkdir()
    subprocess.run(["tar", "-xC", str(source)], input=archive.stdout, check=True)
    pins = ["--constraint", str(source / "requirements.txt")]
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(source), *pins]
    if subprocess.run([*install, "pandapipes"], capture_output=True).returncode:
        raise LeftOutError(f"pip could not install the pandapipes of {RELEASE}.")
    return source


def _against_release(folder: Path, case: str, scenario: str, days: int, turns: int) -> Iterator[Row]:
    sources = (None, _release(folder))
    runs = [[measure(scenario, days, source=one) for one in sources] for _ in range(turns)]
    if any(run["violation_steps"] or run["fallback_steps"] for run in runs[0]):
        raise LeftOutError("a run had a violation or a fallback, so the two did not do the same work.")
    times = [[run["ms"]["loop"] for run in turn] for turn in runs]
    yield _compared(f"{case}, a step", f"`{RELEASE}`", 1.1, times)


def hub(folder: Path) -> Iterator[Row]:
    return _against_release(folder, "the hub", HUB, days=14, turns=7)


def hydrogen_park(folder: Path) -> Iterator[Row]:
    return _against_release(folder, "`hydrogen-park`", "hydrogen-park", days=7, turns=5)


# By the name with which one is run alone.
TARGETS = {
    function.__name__.replace("_", "-"): function
    for function in (
        *(large_grid, case118, gymnasium, simbench_published, simbench_controlled),
        *(heat, contingencies, hub, hydrogen_park),
    )
}
