"""The profiles that SimBench saves in a pandapower net, as rows of cells. The file is read as plain JSON."""

from __future__ import annotations

import json
from typing import Any

from scenarios.core.errors import InputError, Problem, suggest


def holds_a_net(data: bytes) -> bool:
    return data[:200].lstrip().startswith(b"{") and b'"pandapowerNet"' in data[:200]


def profile_rows(data: bytes, sheet: str | int | None) -> list[list[str | float]]:
    """Return the header and the rows of `net.profiles[sheet]`. Raises ValueError."""
    try:
        tables = _content(json.loads(data)).get("profiles") or {}
        if sheet not in tables:
            remedy = suggest(sheet or "", tables) if tables else "It has none."
            raise InputError(Problem(f"name a table of the net's profiles. {remedy}", ("sheet",)))
        frame = _content(tables[sheet])
        return [[_cell(value) for value in row] for row in (frame["columns"], *frame["data"])]
    except (KeyError, TypeError, AttributeError, RecursionError, json.JSONDecodeError):
        raise ValueError(
            "the net's profiles cannot be read. Save it again with pandapower.to_json."
        ) from None


def _content(saved: Any) -> Any:
    content = saved["_object"]
    return json.loads(content) if isinstance(content, str) else content


def _cell(value: Any) -> str | float:
    return float(value) if isinstance(value, int | float) else "" if value is None else str(value)
