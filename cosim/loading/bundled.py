"""The studies that ship with the package."""

from __future__ import annotations

import shutil
from pathlib import Path

import scenarios
from scenarios.core.errors import InputError, suggest

_FOLDER = Path(scenarios.__file__).parent / "studies"
_SCHEMA = "scenario.schema.json"


def bundled_files() -> dict[str, Path]:
    return {file.parent.name: file for file in sorted(_FOLDER.glob("*/scenario.yaml"))}


def describe(file: Path) -> str:
    """A study's first line is a comment that says what it is."""
    return file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def copy_study(name: str, folder: Path, schema: str) -> Path:
    """Make an editable copy with the JSON schema beside it, and return its scenario file."""
    studies = bundled_files()
    if name not in studies:
        raise InputError(f'there is no bundled study "{name}". {suggest(name, studies)}')
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use. Name a new or an empty folder.")
    source = studies[name].parent
    shutil.copytree(source, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    (folder / _SCHEMA).write_text(schema, encoding="utf-8")
    file = folder / "scenario.yaml"
    # By this comment, editors with the YAML language server find the schema.
    file.write_bytes(f"# yaml-language-server: $schema={_SCHEMA}\n".encode() + file.read_bytes())
    return file
