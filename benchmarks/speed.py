"""Our speed beside pandapower, PyPSA, HiGHS and our last release, by CPU time on one system. Run it with `make bench`.

Usage: python speed.py PYPSA_PYTHON DAYS [NAME ...]    (by default all)

The targets are large-grid, case118, gymnasium, simbench-published, simbench-controlled, heat, contingencies, hub and
hydrogen-park; `targets` runs them all. The other names are parts, pypsa, simbench, daily and seasonal, and DAYS is the
length of the first two. SimBench and PGLib are read from the folder COSIM_REFERENCE_DATA.
"""

from __future__ import annotations

import json
import logging
import math
import os
import platform
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import simbench_grid
from cases import HERE, HUB, REFERENCE, SIMBENCH, THREE_NETWORKS, measure
from grids import SIMBENCH_GRID as GRID
from targets import HEADER, TARGETS, LeftOutError, need

PARTS = ("solver", "model update", "networks", "devices", "mosaik", "recording")
OTHERS = ("parts", "pypsa", "simbench", "daily", "seasonal")


class Bench:
    def __init__(self, pypsa_python: str, days: int, folder: Path) -> None:
        self._pypsa_python, self._days, self._folder = pypsa_python, days, folder

    def _in_pypsa(self, script: str, *arguments: Any) -> Any:
        command = [self._pypsa_python, str(HERE / script), *map(str, arguments)]
        return json.loads(subprocess.check_output(command, text=True).splitlines()[-1])

    def parts(self) -> None:
        print(f"| case | ms a step | {' | '.join(PARTS)} |\n" + "| --- " * (len(PARTS) + 2) + "|")
        _print_parts("the hub", measure(HUB, self._days))
        _print_parts("the hub with three networks", measure(HUB, self._days, THREE_NETWORKS))
        _print_parts("`hydrogen-park`", measure("hydrogen-park", self._days))

    def pypsa(self) -> None:
        peer, run = self._in_pypsa("pypsa_hub.py", self._days), measure(HUB, self._days)
        print(
            f"the hub: PyPSA {peer['version']} ({peer['settings']}) takes {peer['ms']:.0f} ms a window, "
            f"{peer['ms'] / run['ms']['loop']:.0f} times our step of {run['ms']['loop']:.1f} ms. "
            f"Its cost is {peer['total_cost']:,.2f}, ours {run['total_cost']:,.2f}"
        )

    def simbench(self) -> None:
        need(GRID)
        simbench_grid.write_tenth(GRID, tenth_file := self._folder / "tenth.json")
        simbench_grid.write_for_pypsa(GRID, case_file := self._folder / "case.json")
        runs = []
        for variant, days, file in (
            ("as-published", 1, GRID),
            ("controlled", 2, GRID),
            ("controlled", 2, tenth_file),
        ):
            runs.append(
                run := measure(SIMBENCH, days, {"networks.electricity.file": str(file.resolve())}, variant)
            )
            print(
                f"{variant}, {len(run['devices']) - 1} devices: "
                f"{run['peak_mb']:.0f} MB, {run['violation_steps']} steps with a violation, "
                f"{run['fallback_steps']} with a fallback"
            )
            _print_parts(variant, run)
        (full_ms, count), (tenth_ms, few) = ((run["ms"]["loop"], len(run["devices"]) - 1) for run in runs[1:])
        print(f"time grows with the devices to the power of {math.log(full_ms / tenth_ms, count / few):.2f}")
        peer = self._in_pypsa("pypsa_simbench.py", case_file, 8)
        print(
            f"PyPSA ({peer['settings']}) takes {peer['ms']:.0f} ms a window, {peer['ms'] / full_ms:.1f} times our step"
        )

    def daily(self) -> None:
        hourly = measure("hydrogen-park", 7)
        hourly_s = hourly["seconds"]["loop"]
        print(f"hydrogen-park's week, replanned hourly: {hourly_s:.1f} s, cost {hourly['total_cost']:,.0f}")
        for work in ({}, {"controller.work_limit": 1}):
            run = measure("hydrogen-park", 7, {"controller.replan": "24 h", **work})
            gaps = ", ".join(f"{gap:.1%}" for gap in dict.fromkeys(run["gaps"]))
            print(
                f"daily {work}: {run['seconds']['loop'] / hourly_s:.1f} times as long, "
                f"cost {run['total_cost']:,.0f}, gaps {gaps}"
            )

    def seasonal(self) -> None:
        one_plan = {"controller": {"type": "milp", "horizon": "365 d", "replan": "365 d"}}
        run = measure(str(REFERENCE / "seasonal.yaml"), 365, one_plan, bare_lp=True)
        alone_s, seconds = (
            run["highs_alone_s"],
            {part: ms * run["steps"] / 1000 for part, ms in run["ms"].items()},
        )
        print(
            f"the seasonal year as one plan, cost {run['total_cost']:,.2f}: HiGHS alone takes {alone_s:.1f} s"
        )
        for part in ("solver", "controller", "loop", "total"):
            print(f"our {part}: {seconds[part]:.1f} s, {seconds[part] / alone_s:.2f} times that")


def _print_parts(name: str, run: dict[str, Any]) -> None:
    print(
        f"| {name} | {' | '.join(format(run['ms'][part], '.1f') for part in ('loop', *PARTS))} |", flush=True
    )


def main(pypsa_python: str, days: str = "14", *chosen: str) -> None:
    names = [one for name in chosen for one in (TARGETS if name == "targets" else [name])]
    if unknown := set(names) - {*TARGETS, *OTHERS}:
        sys.exit(
            f"There is no benchmark {min(unknown)}. Choose from: targets, {', '.join([*TARGETS, *OTHERS])}."
        )
    names = [name for name in (*TARGETS, *OTHERS) if name in names or not chosen]
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, {days} days")
    if names[0] in TARGETS:
        print(f"\n{HEADER}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(pypsa_python, int(days), Path(folder))
        for name in names:
            try:
                if name in TARGETS:
                    print(*TARGETS[name](Path(folder)), sep="\n", flush=True)
                else:
                    print(flush=True)
                    getattr(bench, name)()
            except LeftOutError as reason:
                print(f"Left out: {name}, since {reason}", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
