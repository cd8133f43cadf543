"""Run a user's Python files."""

from __future__ import annotations

import hashlib
import importlib.machinery
import importlib.util
import sys
import traceback
from pathlib import Path
from types import ModuleType

from scenarios.core.errors import InputError

_PREFIX = "cosim_user_"


def helper_files(code: Path) -> set[Path]:
    """The imported modules that lie beside a user's file, which it may need."""
    modules = [m for name, m in list(sys.modules.items()) if not name.startswith(("__", _PREFIX))]
    files = (getattr(module, "__dict__", {}).get("__file__") for module in modules)
    return {path for file in files if file and (path := Path(file)).parent == code.parent and path.is_file()}


def import_file(path: Path) -> ModuleType:
    """Run a Python file under a name of its own, so that a file called controllers.py shadows nothing."""
    if not path.is_file():
        raise InputError(f'there is no file "{path}".')
    name = f"{_PREFIX}{hashlib.sha256(str(path.resolve()).encode()).hexdigest()[:12]}"
    loader = importlib.machinery.SourceFileLoader(name, str(path.resolve()))
    module = sys.modules[name] = importlib.util.module_from_spec(
        importlib.machinery.ModuleSpec(name, loader, origin=loader.path)
    )
    module.__file__ = loader.path
    # Last on the path, so that it finds the files beside it, and those hide nothing.
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(path.read_bytes(), loader.path, "exec"), vars(module))
    except Exception as error:
        raise InputError(f"{path} failed as it loaded:\n{own_frames(error)}") from error
    return module


def own_frames(error: Exception) -> str:
    """A traceback without the frame that called the user's code."""
    below = error.__traceback__ and error.__traceback__.tb_next
    return "".join(traceback.format_exception(type(error), error, below)).rstrip()
