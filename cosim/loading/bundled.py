"""The examples and studies that ship with the package."""

from __future__ import annotations

import shutil
from pathlib import Path

import scenarios
from scenarios.core.errors import InputError, suggest

_PACKAGE = Path(scenarios.__file__).parent
KINDS = ("examples", "studies")
_SCHEMA = "scenario.schema.json"


def bundled_files(*kinds: str) -> dict[str, Path]:
    """The scenario files of these kinds by name. By default, those of all kinds."""
    files = [file for kind in kinds or KINDS for file in sorted((_PACKAGE / kind).glob("*/scenario.yaml"))]
    return {file.parent.name: file for file in files}


def describe(file: Path) -> str:
    """Read the file's first line, a comment that says what the scenario is."""
    return file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def copy_bundled(name: str, folder: Path, schema: str) -> Path:
    """Make an editable copy with the JSON schema beside it, and return its scenario file."""
    files = bundled_files()
    if name not in files:
        raise InputError(f'there is no bundled example or study "{name}". {suggest(name, files)}')
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use. Name a new or an empty folder.")
    source = files[name].parent
    shutil.copytree(source, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    (folder / _SCHEMA).write_text(schema, encoding="utf-8")
    file = folder / "scenario.yaml"
    # By this comment, editors with the YAML language server find the schema.
    file.write_bytes(f"# yaml-language-server: $schema={_SCHEMA}\n".encode() + file.read_bytes())
    return file
