"""What another simulator can read of the step before."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from cosim.engine.errors import CouplingError
from scenarios.core.errors import suggest
from scenarios.devices.signals import network_value
from scenarios.messages import Verdict


@dataclass(frozen=True)
class Measurements:
    """A step's row of steps.csv, its networks' values, and the true value of each series."""

    row: Mapping[str, float]
    verdict: Verdict
    series: Mapping[str, float]

    def read(self, source: str, last: float, reader: str) -> float:
        """Where it has no value, as at a bus that is cut off, the `last` one stands."""
        if source in self.series:
            value = self.series[source]
        elif source in self.row:
            value = float(self.row[source])
        elif found := network_value(source):
            value = self.verdict.values[found.carrier][found.name][found.element]
        else:
            remedy = suggest(source, [*self.series, *self.row])
            raise CouplingError(f'{reader}: there is no series or column "{source}". {remedy}')
        return last if math.isnan(value) else value
