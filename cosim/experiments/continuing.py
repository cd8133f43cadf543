"""Prepare a comparison's folder, so that an interrupted comparison goes on where it stopped."""

from __future__ import annotations

import pickle
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from cosim.experiments.run_bundle import fingerprint, pack
from cosim.loading.controller_factory import ControllerSource
from cosim.output.folder import locked, read_versioned, write_json
from cosim.output.ownership import earlier_run, holds_scenario, replaceable
from scenarios.core.errors import InputError
from scenarios.scenario import FORMAT
from scenarios.study import Study

TABLE = "comparison.csv"
# It stands only while a comparison is unfinished, and holds the fingerprint of each run.
UNFINISHED = "comparison.json"


def prepare(
    folder: Path, runs: Mapping[str, tuple[Study, ControllerSource | None]], overwrite: bool
) -> set[str]:
    """Clear what is in the way, and return the runs to go on with. Nothing is removed before all is checked."""
    own = replaceable(folder / name for name in (TABLE, "comparison.html", UNFINISHED))
    if folder / TABLE in own and not overwrite:
        raise InputError(f"{folder} already holds a comparison. Name another folder, or pass --overwrite.")
    begun = (
        read_versioned(folder / UNFINISHED)["runs"] if folder / UNFINISHED in own and not overwrite else {}
    )
    prints = {place: _fingerprint(*run) for place, run in runs.items()}
    kept, stale = set[str](), list[Path]()
    with ExitStack() as stack:
        for place, (study, _) in runs.items():
            if not (folder / place).exists():
                continue
            stack.enter_context(locked(folder / place))
            same = place in begun and holds_scenario(folder / place, study)
            if same and prints[place] and prints[place] == begun[place] and _has_begun(folder / place):
                kept.add(place)
            else:
                # The same scenario under a controller that may have changed starts anew.
                stale += earlier_run(
                    folder / place, study, overwrite or same or _is_bare(folder / place, begun)
                )
        for path in (*own, *stale):
            path.unlink()
    write_json(folder / UNFINISHED, {"format": FORMAT, "runs": prints})
    return kept


def _has_begun(place: Path) -> bool:
    return (place / "checkpoint.json").exists() or (place / "summary.json").exists()


def _is_bare(place: Path, begun: Mapping[str, str | None]) -> bool:
    """A run of this comparison that was stopped before its first checkpoint holds no results."""
    return place.name in begun and not _has_begun(place)


def _fingerprint(study: Study, controller: ControllerSource | None) -> str | None:
    """None for a controller that cannot be pickled, of which nothing tells whether it has changed."""
    try:
        return fingerprint(pack(study, controller))
    except (pickle.PickleError, TypeError, ValueError, RuntimeError):
        return None
