"""An output folder: chosen, locked against other runs, and written atomically."""

from __future__ import annotations

import itertools
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from scenarios.core.errors import InputError
from scenarios.scenario import FORMAT


def safe_name(name: str) -> str:
    """A user's name as one harmless part of a path."""
    return re.sub(r"[^\w-]+", "_", name)[:80] or "_"


def new_folder(name: str) -> Path:
    """Make results/NAME, or NAME-2 and so on where that is taken."""
    for number in itertools.count(1):
        folder = Path("results", safe_name(name) + (f"-{number}" if number > 1 else ""))
        folder.parent.mkdir(exist_ok=True)
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder
    raise AssertionError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and hold it. The operating system frees the lock if the process is killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock")
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another run is writing to {folder}. Wait for it, or name another folder."
        ) from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Name another folder.") from None
    try:
        yield
    finally:
        lock.release()


def write_atomically(path: Path, text: str) -> None:
    """Whatever happens, the file holds either its old content or the new."""
    draft = path.with_name(f".{path.name}.new")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, data: Any) -> None:
    write_atomically(path, json.dumps(data, indent=1, ensure_ascii=False) + "\n")


def read_versioned(path: Path) -> dict[str, Any]:
    """Read summary.json or checkpoint.json, of this release's format."""
    try:
        data: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        version = data["format"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by cosim.") from None
    if version != FORMAT:
        raise InputError(
            f"{path} has format {version!r}, and this release reads format {FORMAT}. Upgrade ies-cosim."
        )
    return data
