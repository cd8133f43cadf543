"""The losses to plan for, from those that were measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.core.clock import Array

# The losses planned for later steps are the mean over about this time.
_MEMORY_H = 24
# A new plan changes the losses again. Overshooting by this share leaves the rest on the side where a supply
# has room.
_OVERSHOOT = 0.3
_NEGLIGIBLE_KW = 1e-3


@dataclass
class Losses:
    """One network's losses: those to plan for now, their running mean, and what the plan in force assumed."""

    now_kw: float = 0.0
    mean_kw: float = 0.0
    count: float = 0.0
    planned_step: int = -1
    planned_now_kw: float = 0.0
    planned_later_kw: float = 0.0
    # The sign of the shortfall in this step's last round, or 0 once it has been on both sides.
    side: float | None = None

    def begin_step(self, last_kw: float | None, step_h: float) -> None:
        self.side = None
        if last_kw is not None:
            self.count = min(self.count + 1, max(_MEMORY_H / step_h, 1))
            self.now_kw, self.mean_kw = last_kw, self.mean_kw + (last_kw - self.mean_kw) / self.count

    def ahead_kw(self, steps: int) -> Array:
        return np.concatenate([[self.now_kw], np.full(steps - 1, self.mean_kw)])

    def planned(self, step: int) -> None:
        self.planned_step, self.planned_now_kw, self.planned_later_kw = step, self.now_kw, self.mean_kw

    def learn(self, step: int, measured_kw: float, shortfall_kw: float) -> bool:
        """Return whether energy went unserved or was dumped only because the plan misjudged the losses."""
        error_kw = measured_kw - (self.planned_now_kw if step == self.planned_step else self.planned_later_kw)
        self.now_kw = measured_kw
        if shortfall_kw * error_kw <= 0 or not _NEGLIGIBLE_KW < abs(shortfall_kw) <= 1.01 * abs(error_kw):
            return False
        side = float(np.sign(shortfall_kw))
        self.side = side if self.side in (None, side) else 0.0
        self.now_kw += self.side * _OVERSHOOT * abs(shortfall_kw)
        return True
