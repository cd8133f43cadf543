"""Keep the modules of each folder of users' code apart, and up to date.

Python holds one module for each name, but two folders may each have a `tuning.py`. So every module that is loaded from
a folder gets that folder's own `__import__`. Before it imports a name, it puts the folder's module of that name into
`sys.modules`, and sets any other aside. Modules keep their usual names, so that pickled objects still load.
"""

from __future__ import annotations

import builtins
import importlib
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterable, Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_OUR_PACKAGES = ("cosim", "controllers", "simulators", "networks", "scenarios")
_LIBRARY_FOLDERS = [
    Path(folder).resolve()
    for folder in (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
]
_LOCK = threading.RLock()
_PATIENCE_S = 2.0
_FOLDERS: dict[Path, CodeFolder] = {}
# By top-level name, the folder whose module is in `sys.modules`. Any other module is the calling program's.
_HOLDERS: dict[str, CodeFolder] = {}
# The modules that are set aside, by their folder (None for the calling program) and their top-level name.
_SET_ASIDE: dict[tuple[CodeFolder | None, str], dict[str, ModuleType]] = {}


def is_library(path: str | Path) -> bool:
    """Whether a file is part of Python, of an installed package or of ies-cosim."""
    ours = (Path(__file__).resolve().parents[2] / package for package in _OUR_PACKAGES)
    return any(map(Path(path).resolve().is_relative_to, (*_LIBRARY_FOLDERS, *ours)))


class CodeFolder:
    """A folder with a controller, a plug-in or a simulator. Its modules never hide a library."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.builtins = {**vars(builtins), "__import__": self._import}
        # The content of each file, as it was when it was loaded.
        self.sources: dict[Path, bytes] = {}
        self._was_edited = False
        self._names: set[str] = set()
        # The names of its modules that the calling program would find in another place.
        self._ambiguous: set[str] = set()

    @staticmethod
    def at(path: Path) -> CodeFolder:
        with _LOCK:
            if _FINDER not in sys.meta_path:
                sys.meta_path.insert(0, _FINDER)
            return _FOLDERS.setdefault(path.resolve(), CodeFolder(path.resolve()))

    def find(self, name: str) -> ModuleSpec | None:
        """Its module or package of this top-level name. Subfolders that are on `sys.path` count too."""
        path = [entry for entry in sys.path if entry is not _FINDER.path_entry]
        below = [entry for entry in path if Path(entry).is_relative_to(self.path) and not is_library(entry)]
        own = PathFinder.find_spec(name, [str(self.path), *below])
        if own is None or name in _OUR_PACKAGES or name in sys.stdlib_module_names:
            return None
        finders = (finder for finder in sys.meta_path if finder is not _FINDER)
        other = next(
            filter(None, (f.find_spec(name, path if f is PathFinder else None) for f in finders)), None
        )
        if other and other.origin and (own.origin is None or is_library(other.origin)):
            return None
        if other and other.origin != own.origin:
            self._ambiguous.add(name)
        return own

    def refresh(self, files: Iterable[Path]) -> None:
        """Forget its modules if one of their files has changed. `files` are those that are about to be used."""
        with _LOCK:
            importlib.invalidate_caches()
            if any(not file.is_file() or file.read_bytes() != old for file, old in self.sources.items()):
                self._was_edited = True
                self.forget()
            code = [file for file in files if file.suffix == ".py" and file.is_relative_to(self.path)]
            self.sources |= {file: file.read_bytes() for file in code}
            self._names |= {file.relative_to(self.path).parts[0].removesuffix(".py") for file in code}
            _FINDER.is_active = False
            self.activate()

    def forget(self) -> None:
        """Drop its modules, so that the next import runs their files again."""
        with _LOCK:
            for name in [name for name, holder in _HOLDERS.items() if holder is self]:
                _hand_over(name, None)
            for key in [key for key in _SET_ASIDE if key[0] is self]:
                del _SET_ASIDE[key]
            self.sources.clear()

    def activate(self) -> None:
        """Serve the imports that are no import statements, such as those of `importlib` and `pickle`."""
        with _LOCK:
            if _FINDER.folder is not self or not _FINDER.is_active:
                _FINDER.serve(self)
                for name in filter(self._owns, {*_HOLDERS, *self._names}):
                    _hand_over(name, self)

    def import_module(self, name: str) -> ModuleType:
        module: ModuleType = self._import(name, fromlist=["__name__"])
        return module

    def _owns(self, name: str) -> bool:
        """A module that the calling program imported from this folder is shared with it, until a file is edited."""
        if (own := self.find(name)) is None:
            return False
        theirs = _SET_ASIDE.get((None, name), {}) if name in _HOLDERS else sys.modules
        file = getattr(theirs.get(name), "__file__", None)
        shared = file and own.origin and Path(file).resolve() == Path(own.origin).resolve()
        return not shared or self._was_edited or _edited_since_import(theirs[name])

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> Any:
        top = (((globals or {}).get("__package__") or "") if level else name).partition(".")[0]
        loaded_elsewhere = top in sys.modules and top not in _HOLDERS
        if not top or (loaded_elsewhere and not self._owns(top)):
            return builtins.__import__(name, globals, locals, fromlist, level)
        with _LOCK:
            self.activate()
            _hand_over(top, self if self._owns(top) else None)
            return builtins.__import__(name, globals, locals, fromlist, level)


def release_names() -> None:
    """When users' code has run: give the calling program its own modules back."""
    # An import that hangs keeps the lock, and must not keep the run from ending.
    if not _LOCK.acquire(timeout=_PATIENCE_S):
        return
    try:
        _FINDER.is_active = False
        for name, holder in list(_HOLDERS.items()):
            if name in holder._ambiguous or (None, name) in _SET_ASIDE:
                _hand_over(name, None)
    finally:
        _LOCK.release()


def forget_folders_below(root: Path) -> None:
    """Free the modules of folders that are being deleted, as a worker's are after each run."""
    with _LOCK:
        for path in [path for path in _FOLDERS if path.is_relative_to(root)]:
            _FOLDERS.pop(path).forget()


def _hand_over(name: str, folder: CodeFolder | None) -> None:
    """Put a folder's modules of this top-level name into `sys.modules`, and set those that are there aside."""
    if (holder := _HOLDERS.get(name)) is folder:
        return
    if family := [key for key in list(sys.modules) if key.partition(".")[0] == name]:
        _SET_ASIDE[holder, name] = {key: sys.modules.pop(key) for key in family}
    sys.modules.update(_SET_ASIDE.pop((folder, name), {}))
    if folder is None:
        del _HOLDERS[name]
    else:
        _HOLDERS[name] = folder


def _edited_since_import(module: ModuleType) -> bool:
    """The header of a module's cached bytecode holds the time of the source that was imported (PEP 552)."""
    try:
        header = Path(vars(module)["__cached__"]).read_bytes()[4:12]
        edited_s = int(Path(str(module.__file__)).stat().st_mtime)
    except (KeyError, TypeError, OSError):
        return False
    return (
        not sys.dont_write_bytecode and not any(header[:4]) and header[4:] != edited_s.to_bytes(4, "little")
    )


class FolderLoader(SourceFileLoader):
    """Runs a file with its folder's `__import__`."""

    def __init__(self, name: str, path: str, folder: CodeFolder) -> None:
        super().__init__(name, path)
        self.folder = folder

    def get_code(self, fullname: str) -> CodeType:
        """Always from the source: cached bytecode misses an edit that keeps the file's size and second."""
        source = self.folder.sources[Path(self.path)] = Path(self.path).read_bytes()
        return compile(source, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self.folder.builtins
        super().exec_module(module)


class _Finder:
    """Finds the modules of the folder whose code ran last."""

    folder: CodeFolder | None = None
    path_entry: str | None = None
    # Whether that folder's modules are the ones in `sys.modules`.
    is_active = False

    def serve(self, folder: CodeFolder) -> None:
        """The folder also stands last on `sys.path`, for the processes that its code starts by `multiprocessing`."""
        self.is_active = True
        if folder is not self.folder:
            sys.path[:] = [entry for entry in sys.path if entry is not self.path_entry]
            self.folder, self.path_entry = folder, os.path.join(folder.path, "")
            sys.path.append(self.path_entry)

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        top = name.partition(".")[0]
        if (folder := _HOLDERS.get(top)) is None:
            folder = self.folder
            if path is not None or folder is None or not folder.find(top) or top in folder._ambiguous:
                return None
            if top in sys.modules:  # the calling program reloads a module of its own
                return None
            _HOLDERS[top] = folder
        spec = folder.find(name) if path is None else PathFinder.find_spec(name, path)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = FolderLoader(name, spec.origin, folder)
        return spec


_FINDER = _Finder()
