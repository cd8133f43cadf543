"""A device's simulator as a member of our world."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

from cosim.engine.measurements import Measurements
from simulators.adapters import Adapter
from simulators.outside.stepping import Coupling


class Member(Coupling):
    """`simulator` is what mosaik starts under the device's name."""

    simulator: Adapter

    def open(self, cleanup: ExitStack) -> None:
        """Start whatever runs behind `simulator`, and leave its end to `cleanup`."""

    def measure(self, measurements: Measurements) -> None:
        """Called when a step is closed."""

    @property
    def resumable(self) -> bool:
        return True

    def save(self) -> Any:
        """Between two steps: what a checkpoint needs beyond the plant's state."""

    def load(self, saved: Any) -> None:
        """Called after `open`."""
