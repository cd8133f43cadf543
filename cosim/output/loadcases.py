"""networks/loadcases.jsonl: what each network was solved for in each step, so that the step can be solved again.

A line holds one step. A mapping whose keys are those of the line before is written as a list of its values.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from networks.base import Loadcase

LOADCASES = "networks/loadcases.jsonl"


class LoadcaseLines:
    """Writes the lines of a run, or of the part of it that is resumed."""

    def __init__(self) -> None:
        self._keys: dict[tuple[str, str], list[str]] = {}

    def line(self, step: int, cases: Mapping[str, Loadcase]) -> bytes:
        networks = {
            carrier: {name: self._short(carrier, name, value) for name, value in vars(case).items()}
            for carrier, case in cases.items()
        }
        return (
            json.dumps({"step": step, "networks": networks}, separators=(",", ":"), default=float) + "\n"
        ).encode()

    def _short(self, carrier: str, name: str, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return sorted(value) if isinstance(value, frozenset) else value
        before, self._keys[carrier, name] = self._keys.get((carrier, name)), list(value)
        return list(value.values()) if before == list(value) else dict(value)


def read_loadcases(folder: Path, carrier: str) -> Iterator[tuple[int, Loadcase]]:
    """Each recorded step with its load case. Results of releases 0.1 and 0.2 have none."""
    if not (folder / LOADCASES).is_file():
        return
    fields: dict[str, Any] = {}
    with (folder / LOADCASES).open("rb") as file:
        for line in map(json.loads, file):
            for name, value in line["networks"][carrier].items():
                short = isinstance(value, list) and isinstance(fields.get(name), dict)
                fields[name] = dict(zip(fields[name], value, strict=True)) if short else value
            fields["outages"] = frozenset(fields["outages"])
            yield line["step"], Loadcase(**fields)
