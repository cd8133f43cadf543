"""Find the files of users' code, so that they can be hashed and sent to the workers of a sweep."""

from __future__ import annotations

import ast
import importlib
import os
import shlex
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from cosim.loading.code_folder import CodeFolder
from scenarios.devices.simulator import OutsideSimulator
from scenarios.schema.model import walk
from scenarios.study import Study

# Stands for a module whose name is only known at run time.
_ANY_MODULE = "*"
# The words of a command that end so are its code. Any other file may be one that it writes.
_SCRIPTS = (".py", ".jl", ".m", ".r", ".js", ".jar", ".sh", ".bat", ".exe")


def code_files(study: Study, controller_file: Path | None = None) -> set[Path]:
    """The files of a study's plug-ins, controllers and simulators, and all that they import from their folders."""
    named = [path.resolve() for path in study.files if path.suffix == ".py"]
    files = {found for file in filter(None, [*named, controller_file]) for found in with_imports(file)}
    for _, launch in walk(study.scenario, ()):
        if isinstance(launch, OutsideSimulator):
            files |= simulator_files(launch, (study.folder / launch.folder).resolve())
    return files


def simulator_files(launch: OutsideSimulator, folder: Path) -> set[Path]:
    """The module that `python` names, or the scripts that `cmd` names. An installed package is left out."""
    if launch.python:
        return module_files(folder, [launch.python.partition(":")[0]])
    files = set()
    words = command_words(launch.cmd or "")
    for before, word in zip(["", *words], words, strict=False):
        if before == "-m":
            files |= module_files(folder, [word])
        elif os.path.isfile(path := folder / word) and (file := path.resolve()).is_relative_to(folder):
            files |= with_imports(file) if not before or file.suffix.lower() in _SCRIPTS else set()
    return files


def command_words(command: str) -> list[str]:
    try:
        return shlex.split(command, posix=os.name != "nt")
    except ValueError:  # an open quotation mark: the command fails when it is started
        return [command]


def with_imports(file: Path) -> set[Path]:
    """A file, and the files that it imports from its folder."""
    names = _imported_names(file.read_bytes()) if file.suffix not in _SCRIPTS[1:] and file.suffix else ()
    return {file, *module_files(file.parent, names)}


def module_files(path: Path, names: Iterable[str]) -> set[Path]:
    """The files of those modules that lie in a folder, and of all that they import there. A package counts whole."""
    importlib.invalidate_caches()
    folder, waiting, seen, files = CodeFolder.at(path), set(names), set[str](), set[Path]()
    while waiting:
        seen.add(name := waiting.pop())
        for file in set(_files_of(folder, name)) - files:
            files.add(file)
            if file.suffix == ".py":
                waiting |= _imported_names(file.read_bytes()) - seen
    return files


def _files_of(folder: CodeFolder, name: str) -> Iterator[Path]:
    if name == _ANY_MODULE:
        for entry in [*folder.path.glob("*.py"), *(i.parent for i in folder.path.glob("*/__init__.py"))]:
            yield from _files_of(folder, entry.stem)
    elif spec := folder.find(name.partition(".")[0]):
        if spec.submodule_search_locations is None:
            yield Path(str(spec.origin))
        for package in map(Path, spec.submodule_search_locations or ()):
            # A folder without __init__.py may hold anything, so only its code counts.
            for file in package.rglob("*" if spec.origin else "*.py"):
                hidden = any(
                    part.startswith((".", "__pycache__")) for part in file.relative_to(package).parts
                )
                if file.is_file() and not hidden:
                    yield file


@lru_cache(maxsize=1024)
def _imported_names(source: bytes) -> frozenset[str]:
    """The modules that a file imports anywhere, also within functions."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # it is reported when the file is imported
        return frozenset()
    names = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.add(node.module)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            known = node.args[0] if node.args else None
            names.add(str(known.value) if isinstance(known, ast.Constant) else _ANY_MODULE)
    return frozenset(names)
