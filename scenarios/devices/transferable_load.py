"""A load whose daily energy is fixed, but not its timing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PrivateAttr, model_validator

from scenarios.context import Surroundings
from scenarios.core.daily import DailyWindow, spans_of, whole_day
from scenarios.core.errors import Problem
from scenarios.devices.responsive import ResponsiveLoad, fault, first_time, holds_a_run
from scenarios.schema.quantities import Duration, EnergyCost, Power, Rating


class TransferableLoad(ResponsiveLoad):
    """Within each day's window it draws the energy of `power`, at whatever times it is sent."""

    type: Literal["transferable_load"] = "transferable_load"
    max_power_kw: Rating
    """Its highest power."""
    min_power_kw: Power = 0.0
    """Its lowest power while it is on."""
    min_run_h: Duration = 0.0
    """The shortest time that it stays on. It needs `min_power`."""
    window: DailyWindow = whole_day()
    """The hours within which energy can be moved. Outside them it draws `power`."""
    compensation_per_kwh: EnergyCost = 0.0
    """The payment for each kWh drawn above `power`."""

    _movable: NDArray[np.bool_] = PrivateAttr()

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_power_kw > self.max_power_kw:
            raise fault("min_power", f"it lies above max_power ({self.max_power_kw:g} kW). Lower it.")
        if self.min_run_h and not self.min_power_kw:
            raise fault("min_power", "min_run means nothing if it can be on at 0 kW. Add this key.")
        return self

    def movable(self) -> NDArray[np.bool_]:
        """For each step of the run, whether it can depart from its usual power."""
        return self._movable

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"power_kw": (0.0, self.max_power_kw)}

    def check(self, around: Surroundings) -> Iterable[Problem]:
        """Check that its usual power keeps its own limits. Otherwise a day's energy might not fit within them."""
        yield from super().check(around)
        yield from holds_a_run(around, self.window, self.min_run_h)
        clock, power_kw = around.clock, around.values(self.power_kw)
        spans = spans_of(clock, self.window)
        self._movable = (spans.left > 0) & self.responsive
        on = (spans.left > 0) & (power_kw > 0)
        if when := first_time(around, on & (power_kw > self.max_power_kw * (1 + 1e-9))):
            yield Problem(f"power exceeds it at {when}. Raise it.", ("max_power",))
        if when := first_time(around, on & (power_kw < self.min_power_kw * (1 - 1e-9))):
            yield Problem(f"power is below it, but not 0, at {when}. Lower it.", ("min_power",))
        for span in spans.slices:
            edges = span.start + np.flatnonzero(np.diff(on[span], prepend=False, append=False))
            for first, end in edges.reshape(-1, 2).tolist():
                if end - first >= clock.steps_in(self.min_run_h):
                    continue
                clocks_change = clock.time(first - 1).utcoffset() != clock.time(end).utcoffset()
                if first == 0 or end == clock.steps or clocks_change:
                    self._movable[span] = False
                    continue
                run = f"{(end - first) * clock.step_h:g} h from {clock.time(first):%Y-%m-%d %H:%M}"
                yield Problem(f"power is on for only {run} within {self.window}. Shorten it.", ("min_run",))
                return
