"""A simulator's numbers carry no unit and no sign. Catch the mistakes that would still give a plausible run."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from cosim.engine.errors import CouplingError
from scenarios.series.fields import Series
from scenarios.study import Study
from simulators.outside.stepping import Call

# A real device may differ much from its description, but not by this factor, or by this many kelvin.
_FACTOR, _KELVIN = 100, 200
# Against the described size, a flow below this share says nothing of its sign or unit.
_SMALL = 0.05


class Plausibility:
    """Sets what a device reports against its description."""

    def __init__(self, study: Study, name: str) -> None:
        self.name, device = name, study.scenario.devices[name]
        self._largest = dict.fromkeys(("_kw", "_kwh"), 0.0)
        for field, value in device:
            values = study.readings[value.key].values if isinstance(value, Series) else value
            for end, largest in self._largest.items():
                if (
                    field.endswith(end)
                    and "_per_" not in field
                    and isinstance(values, float | tuple | np.ndarray)
                ):
                    self._largest[end] = max(largest, float(np.abs(values).max()))
        # The flows that have yet to agree with their description. One that has, has the right sign and unit.
        self._unproven = set(device.carriers())
        self._two_way = any(low < 0 for low, _ in device.setpoints().values())

    def check(self, call: Call, flows_kw: Mapping[str, float], states: Mapping[str, float]) -> None:
        for carrier, kw in flows_kw.items():
            described_kw = call.described.flows_kw[carrier]
            size_kw = max(self._largest["_kw"], abs(described_kw))
            said = f"{self.name} gave {kw:g} kW of {carrier}, where its description gives {described_kw + 0.0:g} kW."
            if size_kw and abs(kw) > _FACTOR * size_kw:
                raise CouplingError(f"{said} Correct the unit of that output, or the description.")
            if carrier not in self._unproven or not kw or abs(described_kw) <= _SMALL * size_kw:
                continue
            ratio = kw / described_kw
            if any(math.isclose(abs(ratio), factor, rel_tol=1e-6) for factor in (1e-6, 1e-3, 1e3)):
                raise CouplingError(f"{said} Correct the unit of that output, or of the setpoint.")
            # A store that is slow to turn may well flow against its setpoint, but not by just as much.
            if (
                math.isclose(ratio, -1, rel_tol=1e-6)
                if self._two_way
                else ratio < 0 and abs(kw) > _SMALL * size_kw
            ):
                raise CouplingError(
                    f"{said} A flow is positive into the carrier. Add scale: -1 to that output."
                )
            if 0.1 < ratio < 10:
                self._unproven.discard(carrier)
        for key, value in states.items():
            described, size = call.described.state[key], self._largest["_kwh"]
            if (key.endswith("_kwh") and size and abs(value) > _FACTOR * size) or (
                key.endswith("_c") and abs(value - described) > _KELVIN
            ):
                raise CouplingError(
                    f"{self.name} gave {value:g} for {key}, where its description gives {described:g}. "
                    "Correct the unit of that output, or the description."
                )
