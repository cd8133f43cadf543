"""The exact solution of a first-order lag."""

from __future__ import annotations

import math


def exponential_means(x: float) -> tuple[float, float]:
    """For y' = 1 + x·y from y = 0, the value at time 1 and the mean until then. Accurate near x = 0 too."""
    if abs(x) < 1e-4:
        return 1 + x / 2 + x * x / 6, 1 / 2 + x / 6 + x * x / 24
    end = math.expm1(x) / x
    return end, (end - 1) / x
