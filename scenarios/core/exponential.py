"""The exact solution of a first-order lag."""

from __future__ import annotations

import math


def exponential_means(x: float) -> tuple[float, float]:
    """Solve y' = 1 + x·y from y(0) = 0. Return y(1) and the mean of y from 0 to 1, accurately also near x = 0."""
    if abs(x) < 1e-4:
        return 1 + x / 2 + x * x / 6, 1 / 2 + x / 6 + x * x / 24
    end = math.expm1(x) / x
    return end, (end - 1) / x
