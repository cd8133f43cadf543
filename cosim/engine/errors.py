"""Faults of other simulators."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np


class CouplingError(RuntimeError):
    """Another simulator failed, or does not fit what the scenario says of it."""


def remote_failure(name: str, error: Any) -> CouplingError:
    """From mosaik's `RemoteException`, with the traceback that came with it."""
    details = "".join(f"\n{detail}" for detail in error.further_args)
    return CouplingError(f"{name} raised {error.remote_type}: {error.remote_msg}{details}")


def as_number(value: Any, name: str, attribute: str) -> float:
    """What a simulator gave for an attribute."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise CouplingError(f"{name} gave {value!r} for {attribute}, not a number.")
    return float(value)
