"""Tell the files that cosim wrote from a user's own. Only ours are ever deleted or replaced.

A name proves nothing, so each file is judged by its content. That also holds in a folder that was copied, or that an
earlier release wrote.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from cosim.output.provenance import INPUTS, scenario_as_run
from scenarios.core.errors import InputError
from scenarios.core.saved_objects import is_unchanged, kind_of_saved
from scenarios.schema.document import dump, is_dumped, read_document
from scenarios.study import Study

CREATOR = "ies-cosim"
# steps.csv vouches for others, so it is removed last.
_RUN_FILES = (
    "checkpoint.json",
    "summary.json",
    "report.html",
    "violations.csv",
    "violation_reasons.csv",
    "true_series.csv",
    "plans.csv",
    "limit_prices.csv",
    "networks/loadcases.jsonl",
    "scenario.yaml",
    "steps.csv",
)
_NETWORKS = "networks/networks.json"
_HEAD_BYTES = 65_536


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _matches(pattern: bytes) -> Callable[[Path], bool]:
    return lambda path: re.match(pattern, _head(path), re.DOTALL) is not None


def _has_keys(*keys: str) -> Callable[[Path], bool]:
    return lambda path: {"format", *keys} <= json.loads(path.read_bytes()).keys()


def _is_scenario_as_run(path: Path) -> bool:
    """With a comment or another layout, it has become the user's."""
    data = read_document(path).data
    return "inputs" in data and is_ours(path.with_name("steps.csv")) and is_dumped(path.read_text("utf-8"))


def _network_files(listing: Path) -> list[Path]:
    networks: dict[str, Any] = json.loads(listing.read_bytes())
    names = [f"{carrier}_{name}" for carrier, network in networks.items() for name in network["gauges"]]
    return [listing.with_name(f"{name}.{suffix}") for name in names for suffix in ("parquet", "part")]


def _is_network_table(path: Path) -> bool:
    return not _head(path) or path in _network_files(path.with_name("networks.json"))


def _is_sweep_image(path: Path) -> bool:
    """Release 0.1 did not sign its images, but wrote them just before their page."""
    page = path.with_suffix(".html")
    return CREATOR.encode() in _head(path) or (
        b"Matplotlib" in _head(path)
        and is_ours(page)
        and abs(page.stat().st_mtime - path.stat().st_mtime) < 60
    )


_PAGE = _matches(rb"\s*<!doctype html>.{0,600}content=\"default-src 'none'; script-src 'unsafe-inline'")
_SCORES = _matches(rb"[^\n]*,status,steps,total_cost,stock_charge,")
# A user's own table may well have such a header.
_SERIES = _matches(rb"time(,[^\n]+ \[[^\n]*\]\"?)?\n|\Z")
# A table is empty until its first step.
_TESTS: dict[str, Callable[[Path], bool]] = {
    "steps.csv": _matches(rb"time,feasible,|\Z"),
    "violations.csv": _matches(rb"time,network,element,quantity,|\Z"),
    "violation_reasons.csv": _matches(rb"time,network,reason\n|\Z"),
    "true_series.csv": lambda path: _SERIES(path) and is_ours(path.with_name("steps.csv")),
    "plans.csv": _matches(rb"planned_at,time,step_h|\Z"),
    "limit_prices.csv": _matches(rb"time,network,element,quantity,side,|\Z"),
    "windows/step_*": _matches(rb"[*\\] ies-cosim: "),
    "summary.json": _has_keys("status", "controller", "steps"),
    "checkpoint.json": _has_keys("identity", "plant"),
    "scenario.yaml": _is_scenario_as_run,
    "networks/networks.json": lambda path: isinstance(_network_files(path), list),
    "networks/loadcases.jsonl": _matches(rb'\{"step":\d+,"networks":|\Z'),
    "networks/*.parquet": _is_network_table,
    "networks/*.part": _is_network_table,
    f"{INPUTS}/*": is_unchanged,
    "report.html": _PAGE,
    "comparison.html": _PAGE,
    "comparison.csv": _SCORES,
    "comparison.json": _has_keys("runs"),
    "sweep.html": _PAGE,
    "sweep.csv": _SCORES,
    "sweep.json": _has_keys("name", "keys"),
    "sweep.png": _is_sweep_image,
    "sweep.svg": _is_sweep_image,
}


def is_ours(path: Path) -> bool:
    test = next((test for pattern, test in _TESTS.items() if path.match(pattern)), None)
    try:
        return test is not None and path.is_file() and test(path)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return False


def replaceable(paths: Iterable[Path]) -> list[Path]:
    """Those of the paths that exist. Raises `InputError` if one of them is not ours."""
    found = [path for path in dict.fromkeys(paths) if path.exists()]
    for path in found:
        if not is_ours(path):
            raise InputError(
                f"{path} is not as cosim wrote it, and would be overwritten. Move it, or name another folder."
            )
    return found


def earlier_run(folder: Path, study: Study, overwrite: bool) -> list[Path]:
    """The files that must go before this study runs in the folder, in the order in which to remove them."""
    listing, scenario = folder / _NETWORKS, folder / "scenario.yaml"
    tables = _network_files(listing) if is_ours(listing) else []
    tables += [
        folder / f"networks/{carrier}_{name}.{suffix}"
        for carrier, network in study.networks.items()
        for name in network.monitored_quantities
        for suffix in ("parquet", "part")
    ]
    windows = [path for path in sorted(folder.glob("windows/step_*")) if is_ours(path)]
    windows += [folder / name for name in study.scenario.record.window_files(study.clock).values()]
    found = replaceable(
        [*windows, *tables, *([listing] if tables else []), *(folder / name for name in _RUN_FILES)]
    )
    if found and not overwrite:
        resume = f' Go on with "cosim resume {folder}".' if (folder / "checkpoint.json").exists() else ""
        raise InputError(f"{folder} already holds results.{resume} Name another folder, or pass --overwrite.")
    inputs = {path.resolve() for path in study.files}
    if found:
        needed = {path.name for path in inputs}
        saved = [path for path in sorted(folder.glob(f"{INPUTS}/*")) if kind_of_saved(path) and is_ours(path)]
        found[:0] = [path for path in saved if path.name not in needed]
    # Only a scenario as run has `inputs`, so this one was read from the folder.
    if scenario in found and "inputs" in study.data and study.folder.resolve() == folder.resolve():
        if holds_scenario(folder, study):
            found.remove(scenario)
        inputs.add(scenario.resolve())
    for path in found:
        if path.resolve() in inputs:
            raise InputError(
                f"{path} is an input of this run, and would be overwritten. Name another folder."
            )
    return found


def holds_scenario(folder: Path, study: Study) -> bool:
    """Whether the run in the folder is of this very scenario, with the same input files."""
    file = folder / "scenario.yaml"
    return file.is_file() and file.read_bytes() == dump(scenario_as_run(study)).encode()


def clear_for_run(folder: Path, study: Study, overwrite: bool) -> None:
    for path in earlier_run(folder, study, overwrite):
        path.unlink()
