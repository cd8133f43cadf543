"""Notices tell the user what was assumed, filled in or ignored. They are no errors, and have two levels.

A notice that can make a result wrong is a plain `str`. It is always shown, and says what to do.
Any other is a `Minor`. A run only counts those, and `cosim check` and the report list them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from scenarios.core.errors import KeyPath

Notice = tuple[KeyPath, str]
_HEARD: ContextVar[list[Notice] | None] = ContextVar("notices", default=None)
_MOST_NAMED = 3


class Minor(str):
    """The text of a notice that cannot make a result wrong.

    Text that is built from it is a plain `str` again, and is shown. `prefixed` keeps the level.
    """


def prefixed(subject: str, notice: str) -> str:
    """Put what a notice concerns before its text, and keep its level."""
    text = f"{subject}: {notice}"
    return Minor(text) if isinstance(notice, Minor) else text


def notify(message: str, key: KeyPath = ()) -> None:
    """Tell the user, in whole sentences. `key` is relative to the series, part or network being loaded."""
    if (heard := _HEARD.get()) is not None:
        heard.append((key, message))


@contextmanager
def collecting() -> Iterator[list[Notice]]:
    """Gather the notices given within, and keep them from any outer collector."""
    heard: list[Notice] = []
    token = _HEARD.set(heard)
    try:
        yield heard
    finally:
        _HEARD.reset(token)


@contextmanager
def about(path: KeyPath) -> Iterator[None]:
    """The notices given within concern this part of the scenario."""
    with collecting() as heard:
        yield
    for key, message in heard:
        notify(message, (*path, *key))


def as_lines(notices: Iterable[Notice]) -> tuple[str, ...]:
    """One line for each message, led by what it concerns, so that 400 columns of a table give one line."""
    subjects: dict[str, dict[str, None]] = {}
    for key, message in notices:
        short = key[1:] if key[:1] in (("devices",), ("networks",)) else key
        subjects.setdefault(message, {})[".".join(map(str, short))] = None
    lines = []
    for message, found in subjects.items():
        names = list(filter(None, found))
        lines.append(prefixed(some(names), message) if names else message)
    return tuple(lines)


def some(names: Iterable[str]) -> str:
    """The first few, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
    return ", ".join(listed[:_MOST_NAMED]) + more
