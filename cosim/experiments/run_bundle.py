"""A run packed with all its files, for a worker that shares no disk with us."""

from __future__ import annotations

import hashlib
import importlib
import importlib.metadata
import pickle
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cosim.loading.controller_factory import ControllerSource, controller_file
from cosim.loading.load import load
from cosim.loading.user_code import helper_files
from cosim.output.folder import locked, write_atomically
from cosim.output.ownership import clear_for_run
from cosim.output.provenance import replace_texts, scenario_as_run
from cosim.running import RunError, run
from scenarios.schema.document import dump
from scenarios.study import Study

# A results folder: each file's content, by its path there.
Files = Mapping[str, bytes]
# These show that other files are ours, so they are written first.
_VOUCHING = ("steps.csv", "networks/networks.json")


@dataclass(frozen=True)
class RunBundle:
    name: str
    scenario: Mapping[str, Any]
    # By the full path that each has here.
    files: Files
    # A name as on the command line, or a pickled class or instance.
    controller: str | bytes | None


def pack(study: Study, controller: ControllerSource | None) -> RunBundle:
    paths = {path.resolve() for path in study.files}
    if file := controller_file(controller):
        paths.add(file)
        controller = f"{file}:{str(controller).rpartition(':')[2]}"
    for code in [path for path in paths if path.suffix == ".py"]:
        paths.update(helper_files(code))
    sent = controller if controller is None or isinstance(controller, str) else _pickled(controller)
    return RunBundle(
        study.name, scenario_as_run(study), {str(p): p.read_bytes() for p in sorted(paths)}, sent
    )


def fingerprint(bundle: RunBundle) -> str:
    """A hash of all that decides the run's result."""
    version = importlib.metadata.version("ies-cosim")
    parts = [version, dump(bundle.scenario), bundle.controller or "", *bundle.files.values()]
    hashes = (hashlib.sha256(part if isinstance(part, bytes) else part.encode()).digest() for part in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:16]


def _pickled(controller: Any) -> bytes:
    """By value, since a worker may not have the user's module."""
    import cloudpickle

    module = sys.modules.get(controller.__module__)
    by_value = module is not None and controller.__module__.partition(".")[0] not in (
        "__main__",
        "controllers",
    )
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(controller))
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)


def run_bundle(bundle: RunBundle) -> Files:
    """On a worker: unpack, run, and return the results, also those of a failed run."""
    with tempfile.TemporaryDirectory(prefix="cosim-") as scratch:
        moved = {}
        for name, content in bundle.files.items():
            # The folders are kept, so that code finds the files beside it.
            path = Path(scratch, "inputs", *name.replace("\\", "/").replace(":", "").strip("/").split("/"))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            moved[name] = str(path)
        controller: Any = bundle.controller
        if isinstance(controller, bytes):
            controller = pickle.loads(controller)
        elif controller and ":" in controller:
            file, _, name = controller.rpartition(":")
            controller = f"{moved[file]}:{name}"
        importlib.invalidate_caches()
        study = replace(load(replace_texts(bundle.scenario, lambda t: moved.get(t, t))), name=bundle.name)
        out = Path(scratch, "out")
        try:
            run(study, out, controller=controller, report=False)
        except RunError:
            (out / "checkpoint.json").unlink(missing_ok=True)  # its paths are the worker's
        return dict(_contents(out))


def _contents(folder: Path) -> Iterator[tuple[str, bytes]]:
    for path in folder.rglob("[!.]*"):
        if path.is_file():
            yield path.relative_to(folder).as_posix(), path.read_bytes()


def unpack_results(files: Files, study: Study, scenario: Mapping[str, Any], folder: Path) -> None:
    """The summary comes last, because it marks the run as done."""
    with locked(folder):
        clear_for_run(folder, study, overwrite=True)
        for name in sorted(files.keys() - {"summary.json"}, key=lambda name: name not in _VOUCHING):
            if (path := (folder / name).resolve()).is_relative_to(folder.resolve()):
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(files[name])
        write_atomically(folder / "scenario.yaml", dump(scenario))
        write_atomically(folder / "summary.json", files["summary.json"].decode())
