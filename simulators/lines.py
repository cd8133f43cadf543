"""The lines on which readings and setpoints travel. A message takes its delay to arrive, or is lost."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any


class Lines:
    """`messages` is plain data for a checkpoint: by line, each message's step, its arrival and its value."""

    def __init__(self, messages: Mapping[str, Any] | None = None) -> None:
        self.messages: dict[str, list[Any]] = dict(messages or {})

    def send(self, line: str, step: int, delay: int | None, value: Any) -> Any:
        """Send a message, which without a `delay` is lost. Return the newest that has arrived, if any.

        A second message of the same step replaces the first.
        """
        messages = [message for message in self.messages.get(line, ()) if message[0] < step]
        messages += [] if delay is None else [[step, step + delay, value]]
        arrived = [place for place, (_, arrival, _) in enumerate(messages) if arrival <= step]
        self.messages[line] = messages[arrived[-1] :] if arrived else messages
        return messages[arrived[-1]][2] if arrived else None
