"""Run a user's Python files."""

from __future__ import annotations

import hashlib
import importlib.machinery
import importlib.util
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from cosim.loading import code_folder
from cosim.loading.code_files import module_files, with_imports
from cosim.loading.code_folder import CodeFolder, FolderLoader, release_names
from scenarios.core.errors import InputError

_last_plugins: list[Path] = []


def import_file(path: Path) -> ModuleType:
    """Run a Python file under a name of its own, so that a file called controllers.py shadows nothing."""
    if not path.is_file():
        raise InputError(f'there is no file "{path}".')
    file = path.resolve()
    (folder := CodeFolder.at(file.parent)).refresh(with_imports(file))
    name = f"cosim_user_{hashlib.sha256(str(file).encode()).hexdigest()[:12]}"
    loader = FolderLoader(name, str(file), folder)
    module = sys.modules[name] = importlib.util.module_from_spec(
        importlib.machinery.ModuleSpec(name, loader, origin=loader.path)
    )
    module.__file__ = loader.path
    try:
        loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{path} failed as it loaded:\n{own_frames(error)}") from error
    return module


def import_plugins(paths: Sequence[Path]) -> None:
    """The latest definition of a type of device counts. So after other plug-ins, their helpers are run again too."""
    if paths and (files := [path.resolve() for path in paths]) != _last_plugins:
        for file in files if _last_plugins else ():
            CodeFolder.at(file.parent).forget()
        _last_plugins[:] = files
    for path in paths:
        import_file(path)
        release_names()


def import_module(name: str, path: Path) -> ModuleType:
    """Import a module from a user's folder, or else an installed one."""
    (folder := CodeFolder.at(path)).refresh(module_files(path, [name]))
    return folder.import_module(name)


def activate_folder_of(instance: object) -> None:
    """Before a user's object is called: let the folder of its class serve the imports, if we loaded it from one."""
    loader = getattr(sys.modules.get(type(instance).__module__), "__loader__", None)
    if isinstance(loader, FolderLoader):
        loader.folder.activate()


def own_frames(error: BaseException) -> str:
    """A traceback without the frame that called the user's code, and without those that imported it."""
    trace = traceback.TracebackException.from_exception(error)
    importing = (code_folder.__file__, __file__, "<frozen importlib")
    trace.stack[:] = [frame for frame in trace.stack[1:] if not frame.filename.startswith(importing)]
    return "".join(trace.format()).rstrip()
