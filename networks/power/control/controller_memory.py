"""What a pandapower controller remembers between steps, as plain data for the network's state."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from networks.power.tables.switching import CONTROLLERS, Change


def remembered(controller: Any, saved: Any) -> Iterator[Change]:
    """The attributes that differ from those of the controller as it was saved."""
    for name, value in vars(controller).items():
        try:
            plain = _plain(value)
            if name not in vars(saved) or plain != _plain(vars(saved)[name]):
                yield CONTROLLERS, int(controller.index), name, plain
        except TypeError:  # a curve or a data source, which no step changes
            continue


def recall(controller: Any, name: str, plain: Any) -> None:
    """Give a controller one attribute back."""
    vars(controller)[name] = _restored(plain)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.Series):
        return {"series": _plain(value.to_numpy()), "index": _plain(value.index.tolist())}
    if isinstance(value, np.ndarray | np.generic) or (isinstance(value, float) and math.isnan(value)):
        array = np.asarray(value)
        # NaN is not equal to itself, and JSON has no word for it.
        items = np.where(np.isnan(array), None, array) if array.dtype.kind == "f" else array  # type: ignore[call-overload]
        return {"array": _plain(items.tolist()), "dtype": array.dtype.str}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise TypeError(type(value))


def _restored(plain: Any) -> Any:
    if isinstance(plain, list):
        return [_restored(item) for item in plain]
    if isinstance(plain, dict) and "series" in plain:
        return pd.Series(_restored(plain["series"]), _restored(plain["index"]))
    return np.array(_restored(plain["array"]), plain["dtype"])[()] if isinstance(plain, dict) else plain
