"""For a bound that changes within a step, use its strictest value. Keeping only to its mean would break it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scenarios.core.clock import Array, Clock
from scenarios.core.notices import collecting
from scenarios.series.reading import Reading

# Times of day are written to the minute. In a run of more minutes than this, only quarter hours are told apart.
_MOST_MINUTES = 2_000_000


def strictest_values(
    reading: Reading, read: Callable[[Clock], Reading], clock: Clock, sign: int
) -> Array | None:
    """Return the highest value within each step for a `sign` of 1, and the lowest for −1. None if none changes.

    `read` reads the same series on another clock.
    """
    finest_s = 60 if clock.steps * clock.step_s <= 60 * _MOST_MINUTES else 900
    step_s = math.gcd(clock.step_s, finest_s, *reading.data_steps_s())
    if reading.constant or step_s == clock.step_s:
        return None
    with collecting():  # the first reading has given the notices
        fine = read(replace(clock, step_s=step_s, steps=clock.steps * clock.step_s // step_s))
    values = sign * (sign * fine.values).reshape(clock.steps, -1).max(axis=1)
    return None if np.allclose(values, reading.values, rtol=1e-12, atol=0.0) else np.asarray(values + 0.0)
