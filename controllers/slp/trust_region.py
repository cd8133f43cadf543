"""The trust region of a plan: how far each decision may move from the last plan without a charge."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from scenarios.core.clock import Array, Mask

# Leaving the region costs this share of the carrier's marginal price for each kW, times _FIRMER to the power of the
# decision's firmness. A charge is only money, so the region yields to demand and to limits, and to any real gain.
LOWEST_CHARGE, _FIRMER = 1e-3, 8.0
# A control such as a voltage setpoint starts each window with this firmness, and with a region between these shares
# of its range. It has no start or stop that a region could block.
_CONTROL_FIRMNESS, _CONTROL_SHARES = 3, (0.02, 0.3)
# Where no charge ends the reversals, a ranked aim causes them. The region is then a bound for the rest of the window.
BOUND = 7
# A device that had to be held this firmly has not settled by itself.
_FORCED = 5
_GROWTH = 1.5


def overrun_charges(firmness: Array) -> Array:
    """For each kW beyond the region, as a share of the marginal price. It is infinite where the region is a bound."""
    return np.where(firmness >= BOUND, np.inf, LOWEST_CHARGE * _FIRMER**firmness)


class TrustRegion(NamedTuple):
    """The arrays' last axis is the input. A decision has no region (an infinite radius) until it reverses."""

    radius: Array
    firmness: Array
    # The sign of its last move.
    direction: Array

    @classmethod
    def first(cls, control_range: Array, shape: tuple[int, ...]) -> TrustRegion:
        held = np.broadcast_to((control_range > 0) & np.isfinite(control_range), shape)
        radius = np.where(held, _CONTROL_SHARES[1] * control_range, np.inf)
        return cls(radius, np.where(held, _CONTROL_FIRMNESS, 0.0), np.zeros(shape))

    def at(self, places: Any) -> TrustRegion:
        return TrustRegion(*(values[places] for values in self))

    def put(self, places: Any, part: TrustRegion) -> None:
        for values, new in zip(self, part, strict=True):
            values[places] = new

    def for_new_window(self, control_range: Array) -> TrustRegion:
        """Forecasts and events may have changed, so the devices' regions fall back to the lowest charge."""
        held = (control_range > 0) & np.isfinite(control_range)
        least = np.where(held, _CONTROL_SHARES[0] * control_range, 0.0)
        firmness = np.zeros(self.radius.shape) + _CONTROL_FIRMNESS * held
        return TrustRegion(np.maximum(self.radius, least), firmness, self.direction)

    def forced(self, powers: int) -> bool:
        """Whether the region, and not the model, has decided any of the first `powers` inputs."""
        return bool((self.firmness[..., :powers] >= _FORCED).any())

    def after(self, move: Array, accurate: Mask, ranked: Mask) -> TrustRegion:
        """Halve the region of each decision that has reversed, and widen it where one goes on along its edge.

        A reversal counts only where the linear model was not `accurate` for the move. In a step with a
        `ranked` aim left to minimise, such as a violation that remains, no charge can hold it, and only a bound does.
        """
        distance, direction = np.abs(move), np.sign(move)
        limited = np.isfinite(self.radius)
        reversed_: Mask = (direction * self.direction < 0) & ~accurate
        onward = (direction * self.direction > 0) & (distance >= 0.999 * self.radius)
        halved = np.where(limited, np.maximum(distance, self.radius), distance) / 2
        radius = np.where(reversed_, halved, np.where(onward, _GROWTH * self.radius, self.radius))
        escaped = reversed_ & (distance > 1.001 * self.radius)
        firmness = self.firmness + escaped * np.where(ranked, BOUND, 1)
        return TrustRegion(
            radius, np.minimum(firmness, BOUND), np.where(direction != 0, direction, self.direction)
        )

    def short_of(self, move: Array) -> TrustRegion:
        """After a move to a point at which the flow has no solution: a firm region of half the move."""
        # Rounding is no move. It would give a decision that had no part in it a region of no width.
        moved = np.abs(move) > 1e-9 * np.abs(move).max()
        firmness = np.where(moved, np.maximum(self.firmness, _CONTROL_FIRMNESS), self.firmness)
        return TrustRegion(np.where(moved, np.abs(move) / 2, self.radius), firmness, self.direction)
