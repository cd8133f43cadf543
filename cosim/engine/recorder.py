"""The mosaik simulator that closes a step."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping
from typing import Any

from cosim.engine.measurements import Measurements
from cosim.output.rows import Record
from simulators.adapters import Adapter


class RecorderSimulator(Adapter):
    """Stands outside the same-time loop, so it sees only each step's last attempt, and closes the step."""

    def __init__(
        self,
        record: Callable[[Record], Mapping[str, float]],
        tell: Callable[[Measurements], None],
        closed: Callable[[], None],
    ) -> None:
        super().__init__(["settled"], ["state", "measurements", "closed"])
        self.record, self.tell, self.closed = record, tell, closed
        self._steps, self._has_closed_one = 0, asyncio.Event()

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        record = Record(*received["settled"])
        row, state = self.record(record), record.settled.state
        self.tell(measurements := Measurements(row, state.verdict, record.settled.inputs))
        self.closed()
        self._steps += 1
        self._has_closed_one.set()
        return {"state": state, "measurements": measurements, "closed": True}

    async def wait_for(self, time: int) -> None:
        """Return once all steps before this time are closed, so that a failure at this time loses none of them."""
        while self._steps < time // self.ticks:
            self._has_closed_one.clear()
            await self._has_closed_one.wait()
