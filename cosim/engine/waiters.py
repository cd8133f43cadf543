"""Fix a leak in mosaik 3.6, the last version for Python 3.11.

A simulator without a next step waits for the end of the run. When an input wakes it, mosaik cancels that waiter but
keeps it, and looks at it after every later step. A run then slows down quadratically.
"""

from __future__ import annotations

from importlib.metadata import version
from typing import Any

from mosaik.async_scenario import AsyncWorld


class _Waiters(list[Any]):
    def append(self, waiter: Any) -> None:
        self[:] = [*(kept for kept in self if not kept[1].cancelled()), waiter]


def forget_cancelled_waiters(world: AsyncWorld) -> None:
    """Call it once the world is wired."""
    if version("mosaik").startswith("3.6."):
        for runner in world.compile().values():
            runner.progress._futures = _Waiters()
