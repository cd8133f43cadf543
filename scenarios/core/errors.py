"""Bad input, reported with its place and a remedy."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass

KeyPath = tuple[str | int, ...]
# Names that differ in one of these look alike, and mean the opposite.
_OPPOSITES = [
    set(pair.split())
    for pair in ("import export", "min max", "input output", "charge discharge", "up down", "supply return")
]


@dataclass(frozen=True)
class Problem:
    """One fault in the input. `key` is the path to it in the scenario."""

    message: str
    key: KeyPath = ()
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, ".".join(map(str, self.key)), self.message) if part)


class InputError(ValueError):
    """Everything that is wrong with the input, one problem a line.

    Args:
        problems: A message, or problems. The attribute lists them, each with its `message`, the path of its `key` in
            the scenario, and its `file` and `line` where they are known.
    """

    def __init__(self, problems: str | Problem | Iterable[Problem]) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        self.problems = [problems] if isinstance(problems, Problem) else list(problems)
        super().__init__("\n".join(map(str, self.problems)))


def where_files_are(written: str) -> str:
    """Say why a file was not found. Give its full path if it lies in the working folder instead."""
    advice = f' Did you mean "{os.path.abspath(written)}"?' if os.path.isfile(written) else ""
    return f"Paths are relative to the scenario file.{advice}"


def _are_opposites(one: str, other: str) -> bool:
    own, others = (set(re.findall(r"[a-z]+", name)) for name in (one, other))
    return any(pair & (own - others) and pair & (others - own) for pair in _OPPOSITES)


def suggest(word: object, known: Iterable[object], most: int | None = 50) -> str:
    """Return a hint for an unknown name: the most similar known name, or else a list of up to `most` names."""
    names = [str(name) for name in known]
    by_lower = {name.lower(): name for name in names}
    wanted = str(word).lower()
    if close := [n for n in difflib.get_close_matches(wanted, by_lower) if not _are_opposites(wanted, n)]:
        return f'Did you mean "{by_lower[close[0]]}"?'
    if not names:
        return "There are none."
    shown = names[:most]
    more = f" and {len(names) - len(shown)} more" if shown != names else ""
    return f"Choose from: {', '.join(shown)}{more}."
