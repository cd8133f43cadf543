"""Large arrays as text for a checkpoint. That is far faster than lists of numbers, and keeps every bit."""

from __future__ import annotations

import base64
import io
from typing import Any

import numpy as np
from numpy.typing import NDArray


def packed(values: NDArray[Any]) -> str:
    np.save(file := io.BytesIO(), values, allow_pickle=False)
    return base64.b64encode(file.getvalue()).decode()


def unpacked(text: str) -> NDArray[Any]:
    return np.asarray(np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False))
