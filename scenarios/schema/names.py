"""The field type of a name that a user gives, and that becomes part of the results' columns."""

from __future__ import annotations

from typing import Annotated

from pydantic import AfterValidator

# Columns of the results start with these, as they do with a device's name.
RESERVED_NAMES = ("unserved", "dumped", "losses", "own_loads", "networks", "markets", "cost", "controller")


def _name(name: str) -> str:
    if not name.strip() or len(name) > 100 or not name.isprintable() or "." in name:
        raise ValueError("a name needs 1 to 100 printable characters and no dot. Rename it.")
    if name in RESERVED_NAMES:
        raise ValueError(f'the results use the name "{name}" themselves. Rename it.')
    return name


Name = Annotated[str, AfterValidator(_name)]
