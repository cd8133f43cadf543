"""The scenario as run, and the hashes that tie it to its inputs."""

from __future__ import annotations

import hashlib
import shutil
from collections.abc import Callable, Iterable
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from scenarios.core.saved_objects import kind_of_saved
from scenarios.devices.simulator import OutsideSimulator
from scenarios.schema.model import walk
from scenarios.study import Study

INPUTS = "inputs"


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def input_hashes(study: Study) -> dict[str, str]:
    return {name: sha256(path) for name, path in named_inputs(study.files).items()}


def named_inputs(files: Iterable[Path]) -> dict[str, Path]:
    """The files, in a fixed order, by the paths that the scenario as run gives them."""
    named = {_name_as_run(path): path for path in {path.resolve() for path in files}}
    return {name: named[name] for name in sorted(named, key=Path)}


def _name_as_run(path: Path) -> str:
    """An object that came from memory is kept in the results folder. Any other file stays where it is."""
    return f"{INPUTS}/{path.name}" if kind_of_saved(path) else str(path)


def keep_saved_objects(study: Study, folder: Path) -> None:
    """Copy the Series, tables and nets that came from memory into the results folder."""
    for name, path in named_inputs(study.files).items():
        if kind_of_saved(path) and (folder / name).resolve() != path:
            (folder / INPUTS).mkdir(exist_ok=True)
            shutil.copyfile(path, folder / name)


def scenario_as_run(study: Study) -> dict[str, Any]:
    """The scenario with its files named by full paths, so that it runs from anywhere, and their hashes."""
    files = {path.resolve() for path in study.files}
    names = {path.name for path in study.files}

    def anchored(text: str) -> str:
        written = Path(text.replace("\\", "/"))
        path = (study.folder / written.expanduser()).resolve() if written.name in names else None
        return _name_as_run(path) if path and path in files else text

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
