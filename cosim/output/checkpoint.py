"""checkpoint.json: all that a run needs to go on after a given step, as plain data."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from pathlib import Path
from typing import Any

from cosim.output.folder import read_versioned, write_atomically
from scenarios.core.errors import InputError
from scenarios.messages import Sensitivity, State, Verdict, Violation
from scenarios.scenario import FORMAT
from simulators.plant import PlantState

FILE = "checkpoint.json"


@dataclass(frozen=True)
class Identity:
    """What must be the same when a run resumes."""

    name: str
    controller: str
    # For a user's controller: `file.py:Class`, or "" where it was passed in Python.
    controller_source: str | None
    # SHA-256 by file: the inputs, users' code with all that it imports, and the scenario as run.
    hashes: Mapping[str, str]


@dataclass(frozen=True)
class Checkpoint:
    identity: Identity
    plant: PlantState
    steps: int = 0
    # None before the first step.
    controller: State | None = None
    totals: State | None = None
    # The length of each streamed file, in bytes.
    lengths: Mapping[str, int] = field(default_factory=dict)
    seconds: Mapping[str, float] = field(default_factory=dict)
    # Readings and setpoints that are under way.
    signals: Mapping[str, Any] = field(default_factory=dict)
    # What the devices that are other simulators saved, by name, and each controller by `local_controllers.NAME`.
    simulators: Mapping[str, Any] = field(default_factory=dict)
    # The SHA-256 of each streamed file up to its length, by its name.
    digests: Mapping[str, str] = field(default_factory=dict)
    # For a paced run, the seconds of the wall clock for each simulated second.
    real_time: float | None = None
    # The release that began the run. Checkpoints of 0.1 and 0.2 do not name it.
    release: str = "0.1 or 0.2"

    def write(self, folder: Path) -> None:
        write_atomically(folder / FILE, json.dumps({"format": FORMAT, **vars(self)}, default=_plain) + "\n")

    @classmethod
    def read(cls, folder: Path) -> Checkpoint:
        if not (folder / FILE).is_file():
            raise InputError(f"{folder} holds no run to resume: it has no {FILE}.")
        data = read_versioned(folder / FILE)
        del data["format"]
        try:
            data |= {"identity": Identity(**data["identity"]), "plant": _plant(data["plant"])}
            return cls(**data)
        except (KeyError, TypeError, AttributeError):
            raise InputError(f"{folder / FILE} is damaged. Start the run again.") from None


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {name: getattr(value, name) for name in vars(value)}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, frozenset | set):
        return sorted(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a saved state must be data that JSON can hold, not {type(value).__name__}")


def _plant(data: dict[str, Any]) -> PlantState:
    verdict = data["verdict"]
    verdict |= {
        "violations": tuple(Violation(**violation) for violation in verdict["violations"]),
        "sensitivities": tuple(Sensitivity(**sensitivity) for sensitivity in verdict["sensitivities"]),
        **{key: {c: frozenset(names) for c, names in verdict[key].items()} for key in ("cut_off", "outages")},
    }
    return replace(PlantState(**data), verdict=Verdict(**verdict))
