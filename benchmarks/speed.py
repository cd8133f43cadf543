"""Our loop beside PyPSA, pandapower, HiGHS and our first release, each on the same system. Run it with `make bench`.

Usage: python speed.py PYPSA_PYTHON DAYS [parts] [release] [pypsa] [simbench] [daily] [seasonal]    (by default all)

SimBench needs networks/simbench/1-MV-rural--2-sw.json in the folder COSIM_REFERENCE_DATA.
"""

from __future__ import annotations

import json
import math
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import simbench_grid
from cases import HERE, HUB, REFERENCE, THREE_NETWORKS, measure

FIRST_RELEASE = "17e0ee8"
PARTS = ("solver", "model update", "networks", "devices", "mosaik", "recording")
SIMBENCH = str(REFERENCE / "simbench.yaml")
GRID = Path(os.environ.get("COSIM_REFERENCE_DATA", "")) / "networks/simbench/1-MV-rural--2-sw.json"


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

    def release(self) -> None:
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=HERE.parent, capture_output=True)
        if archive.returncode:
            print(f"Left out: the first release, since git has no commit {FIRST_RELEASE} here.")
            return
        (first := self._folder / "release").mkdir()
        subprocess.run(["tar", "-xC", str(first)], input=archive.stdout, check=True)
        # The machine's speed drifts, so the two take turns, and each turn gives a ratio.
        for name, scenario, count in (("the hub", HUB, 21), ("hydrogen-park", "hydrogen-park", 5)):
            turns = [
                [measure(scenario, self._days, source=s)["ms"]["loop"] for s in (None, first)]
                for _ in range(count)
            ]
            now_ms, then_ms = map(median, zip(*turns, strict=True))
            low, middle, high = quantiles(now / then for now, then in turns)
            print(
                f"{name}: {now_ms:.1f} ms a step, 0.1 took {then_ms:.1f}: "
                f"{middle:.2f} times (quartiles {low:.2f} and {high:.2f})"
            )

    def pypsa(self) -> None:
        peer, run = self._in_pypsa("pypsa_hub.py", self._days), measure(HUB, self._days)
        print(
            f"the hub: PyPSA {peer['version']} ({peer['settings']}) takes {peer['ms']:.0f} ms a window, "
            f"{peer['ms'] / run['ms']['loop']:.0f} times our step of {run['ms']['loop']:.1f} ms. "
            f"Its cost is {peer['total_cost']:,.2f}, ours {run['total_cost']:,.2f}"
        )

    def simbench(self) -> None:
        if not GRID.is_file():
            print(f"Left out: SimBench, since there is no {GRID}. See docs/validation-data.md.")
            return
        simbench_grid.write_tenth(GRID, tenth_file := self._folder / "tenth.json")
        simbench_grid.write_for_pypsa(GRID, case_file := self._folder / "case.json")
        alone_ms = simbench_grid.timeseries_ms(GRID, 96)
        print(f"SimBench: run_timeseries takes {alone_ms:.1f} ms a step")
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
                f"{variant}, {len(run['devices']) - 1} devices: {run['ms']['loop'] / alone_ms:.2f} times that, "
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
        run = measure(str(REFERENCE / "seasonal.yaml"), 365, one_plan)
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
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, {days} days")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(pypsa_python, int(days), Path(folder))
        for name in chosen or ("parts", "release", "pypsa", "simbench", "daily", "seasonal"):
            print(flush=True)
            getattr(bench, name)()


if __name__ == "__main__":
    main(*sys.argv[1:])
