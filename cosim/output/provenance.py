"""The scenario as run, and the hashes that tie it to its inputs."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from scenarios.devices.simulator import OutsideSimulator
from scenarios.schema.model import walk
from scenarios.study import Study


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def input_hashes(study: Study) -> dict[str, str]:
    return {str(path): sha256(path) for path in sorted({path.resolve() for path in study.files})}


def scenario_as_run(study: Study) -> dict[str, Any]:
    """The scenario with its files named by full paths, so that it runs from anywhere, and their hashes."""
    files = {path.resolve() for path in study.files}
    names = {path.name for path in study.files}

    def anchored(text: str) -> str:
        written = Path(text.replace("\\", "/"))
        path = (study.folder / written.expanduser()).resolve() if written.name in names else None
        return str(path) if path in files else text

    data = replace_texts({key: value for key, value in study.data.items() if key != "variants"}, anchored)
    for key, simulator in walk(study.scenario, ()):
        if isinstance(simulator, OutsideSimulator) and (
            simulator.python or simulator.cmd or key[0] == "simulators"
        ):
            reduce(getitem, key, data)["folder"] = str((study.folder / simulator.folder).resolve())
    return {"format": study.scenario.format, **data, "inputs": input_hashes(study)}


def replace_texts(node: Any, change: Callable[[str], str]) -> Any:
    """A copy of plain data with each text value changed."""
    if isinstance(node, dict):
        return {key: replace_texts(value, change) for key, value in node.items()}
    if isinstance(node, list):
        return [replace_texts(value, change) for value in node]
    return change(node) if isinstance(node, str) else node
