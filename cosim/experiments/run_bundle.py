"""A run packed with all its files, for a worker that shares no disk with us."""

from __future__ import annotations

import hashlib
import importlib
import importlib.metadata
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from cosim.loading.code_files import code_files, module_files, with_imports
from cosim.loading.code_folder import CodeFolder, forget_folders_below, is_library
from cosim.loading.controller_factory import ControllerSource, controller_file
from cosim.loading.load import load
from cosim.output.folder import locked, write_atomically
from cosim.output.ownership import clear_for_run
from cosim.output.provenance import named_inputs, replace_texts, scenario_as_run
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
    # By the path that the scenario gives each.
    files: Files
    # A name as on the command line, or a pickled class or instance.
    controller: str | bytes | None
    # The folder from which a pickled controller imports its own modules.
    controller_folder: str | None = None
    executables: frozenset[str] = frozenset()


def pack(study: Study, controller: ControllerSource | None) -> RunBundle:
    file, folder = controller_file(controller), None
    paths = {path.resolve() for path in study.files} | code_files(study, file)
    sent: str | bytes | None
    if controller is None or isinstance(controller, str):
        sent = f"{file}:{str(controller).rpartition(':')[2]}" if file else controller
    else:
        sent, (folder, imported) = _pickled(controller), _imports_of(controller)
        paths |= imported
    named = named_inputs(paths)
    files = {name: path.read_bytes() for name, path in named.items()}
    executables = frozenset(name for name, path in named.items() if os.access(path, os.X_OK))
    return RunBundle(study.name, scenario_as_run(study), files, sent, folder, executables)


def _own_module(controller: Any) -> ModuleType | None:
    """The module that defines a controller, or the policy of a `GymController`. None where a worker has it too."""
    hosted = controller.policy if type(controller).__module__.startswith("cosim.gym") else controller
    module = sys.modules.get(name := getattr(hosted, "__module__", None) or "")
    installed = hosted is not controller and is_library(getattr(module, "__file__", None) or ".")
    return None if installed or name.partition(".")[0] == "controllers" else module


def _imports_of(controller: Any) -> tuple[str | None, set[Path]]:
    """The folder in which a controller's class is defined, and the files that it may import from there."""
    if (module := _own_module(controller)) is None:
        return None, set()
    if (written := getattr(module, "__file__", None)) and (file := Path(written).resolve()).is_file():
        return (None, set()) if is_library(file) else (str(file.parent), with_imports(file) - {file})
    # A notebook has no file, so all that it has imported from the working folder counts.
    return str(Path.cwd()), module_files(Path.cwd(), [name for name in list(sys.modules) if "." not in name])


def fingerprint(bundle: RunBundle) -> str:
    """A hash of all that decides the run's result."""
    version = importlib.metadata.version("ies-cosim")
    parts = [version, dump(bundle.scenario), bundle.controller or "", *bundle.files.values()]
    hashes = (hashlib.sha256(part if isinstance(part, bytes) else part.encode()).digest() for part in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:16]


def _pickled(controller: Any) -> bytes:
    """By value, since a worker may not have the user's module."""
    import cloudpickle

    module = _own_module(controller)
    by_value = module is not None and module.__name__ != "__main__"
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(controller))
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)


def run_bundle(bundle: RunBundle) -> Files:
    """On a worker: unpack, run, and return the results, also those of a failed run."""
    with tempfile.TemporaryDirectory(prefix="cosim-") as scratch, ExitStack() as cleanup:
        cleanup.callback(forget_folders_below, Path(scratch).resolve())
        moved = _unpack(bundle, root := Path(scratch, "inputs").resolve())
        scenario = replace_texts(bundle.scenario, lambda text: moved.get(text, text))
        _move_folders(scenario, bundle, root)
        study = replace(load(scenario), name=bundle.name)
        controller: Any = bundle.controller
        if isinstance(controller, bytes):
            if bundle.controller_folder:
                CodeFolder.at(_below(root, bundle.controller_folder)).refresh(map(Path, moved.values()))
            controller = pickle.loads(controller)
        elif controller and ":" in controller:
            file, _, name = controller.rpartition(":")
            controller = f"{moved[file]}:{name}"
        out = Path(scratch, "out")
        try:
            run(study, out, controller=controller, report=False)
        except RunError:
            (out / "checkpoint.json").unlink(missing_ok=True)  # its paths are the worker's
        return dict(_contents(out))


def _unpack(bundle: RunBundle, root: Path) -> dict[str, str]:
    """Write the files, and return where each now is."""
    moved = {}
    for name, content in bundle.files.items():
        (path := _below(root, name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        if name in bundle.executables:
            path.chmod(0o700)
        moved[name] = str(path)
    return moved


def _below(root: Path, name: str) -> Path:
    """The folders are kept, so that code finds the files beside it."""
    return root.joinpath(*name.replace("\\", "/").replace(":", "").strip("/").split("/"))


def _move_folders(node: Any, bundle: RunBundle, root: Path) -> None:
    """Point each simulator at its unpacked code.

    Where this worker sees the simulator's own folder with the same code, that is kept, since it may also hold data.
    """
    if not isinstance(node, dict):
        return
    if isinstance(folder := node.get("folder"), str) and ("python" in node or "cmd" in node):
        sent = {Path(name): content for name, content in bundle.files.items() if name.startswith(folder)}
        if not Path(folder).is_dir() or any(not p.is_file() or p.read_bytes() != c for p, c in sent.items()):
            (moved := _below(root, folder)).mkdir(parents=True, exist_ok=True)
            node["folder"] = str(moved)
        return
    for child in node.values():
        _move_folders(child, bundle, root)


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
