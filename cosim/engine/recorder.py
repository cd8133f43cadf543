"""The mosaik simulator that closes a step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from cosim.engine.measurements import Measurements
from cosim.output.rows import Record
from simulators.adapters import Adapter


class RecorderSimulator(Adapter):
    """Stands outside the same-time loop, so it sees only each step's last attempt, and closes the step."""

    def __init__(
        self, record: Callable[[Record], Mapping[str, float]], tell: Callable[[Measurements], None]
    ) -> None:
        super().__init__(["settled"], ["state", "measurements", "closed"])
        self.record, self.tell = record, tell

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        record = Record(*received["settled"])
        row, state = self.record(record), record.settled.state
        self.tell(measurements := Measurements(row, state.verdict))
        return {"state": state, "measurements": measurements, "closed": True}
