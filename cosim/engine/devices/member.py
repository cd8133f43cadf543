"""A device's simulator as a member of our world."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from cosim.engine.measurements import Measurements
from cosim.engine.outside.link import Supervision
from simulators.adapters import Adapter
from simulators.outside.stepping import Coupling


class Member(Coupling):
    """`simulator` is what mosaik starts under the device's name."""

    simulator: Adapter

    def open(self, supervision: Supervision) -> None:
        """Start whatever runs behind `simulator`."""

    def measure(self, measurements: Measurements) -> None:
        """Called when a step is closed."""

    def notices(self) -> Iterable[str]:
        """What the user must hear of the steps so far."""
        return ()

    @property
    def resumable(self) -> bool:
        return True

    def save(self) -> Any:
        """Between two steps: what a checkpoint needs beyond the plant's state."""

    def load(self, saved: Any) -> None:
        """Called after `open`."""
