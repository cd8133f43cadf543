"""Convert objects of Python, numpy, pandas and pint to the plain data that a scenario file would hold."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Mapping
from datetime import datetime, time, timedelta, tzinfo
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from scenarios.core import saved_objects
from scenarios.core.errors import InputError
from scenarios.core.saved_objects import VALUES
from scenarios.core.zones import find_zone

# The values of these keys go to the user's own code, which gets a Series as a list.
_PASSED_ON = {"parameters", "model_parameters"}
_TABLE_KEYS = ("file", "pipes")
_INDEXES_OF_TIME = {"datetime64", "datetime", "date", "time", "period", "timedelta64"}
# With more listed values, a run's scenario.yaml would come near the limit of a scenario file.
_MOST_LISTED = 50_000


class Written:
    """An object that remembers the plain data from which it was built."""

    def _written_form(self) -> Any:
        raise NotImplementedError


def as_written(value: Any) -> Any:
    """Convert a value to plain data. A net, or a Series with times, is saved to a file and replaced by its path."""
    return _plain(value, "", True)


def _plain(value: Any, key: str, saves: bool) -> Any:
    """Convert the value of `key` to plain data. Without `saves`, a Series becomes a list instead of a file."""
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, Written):
        return _plain(value._written_form(), key, saves)
    if saves and (library := saved_objects.library_of_net(value)):
        return {"file": saved_objects.save_net(value, library)}
    if isinstance(value, Mapping):
        entries = dict(_entry(name, item, saves) for name, item in value.items())
        if "net" in value and "net" not in entries and value.get("file") is not None:
            raise InputError("a network has both `net` and `file`. Remove one.")
        return entries
    if isinstance(value, list | tuple | range):
        return [_plain(item, "", saves) for item in value]
    if _is(value, "pint", "Quantity"):
        size, unit = _plain(value.magnitude, "", False), _unit_text(value.units)
        return (
            {VALUES: size, "unit": unit} if isinstance(size, list) else f"{size!r} {unit}" if unit else size
        )
    if saves and _is(value, "pandas", "DataFrame"):
        if key in _TABLE_KEYS:
            return saved_objects.save_table(value)
        return _plain(value.iloc[:, 0], key, saves) if value.shape[1] == 1 else value
    if saves and _is(value, "pandas", "Series") and len(value):
        if key == "daily":
            return _plain(value.to_dict(), key, saves)
        if key == "file":
            return saved_objects.save_table(value.to_frame(VALUES))
        if _index_matters(value.index, key):
            return _saved_series(value)
    return _scalar_or_array(value, saves)


def _entry(name: Any, item: Any, saves: bool) -> tuple[Any, Any]:
    """Convert a key and its value. The key may be dotted, as in an override."""
    name = _plain(name, "", False) if not isinstance(name, tuple) else name
    *path, last = str(name).split(".")
    is_device = isinstance(item, Mapping) and "type" in item
    if _PASSED_ON & {*path, last} and not is_device:
        saves = False
    item = _plain(item, last, saves)
    file = item.get("file") if last in ("net", "file") and isinstance(item, dict) and len(item) == 1 else None
    if file and saved_objects.kind_of_saved(str(file)) == "net":
        return ".".join([*path, "file"]), file
    return name, item


def _is(value: object, module: str, name: str) -> bool:
    """Test `isinstance` without importing the library. If it was never imported, the value cannot be of its type."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _index_matters(index: Any, key: str) -> bool:
    if key == VALUES:
        return not saved_objects.counts_rows(index)
    return index.inferred_type in _INDEXES_OF_TIME or bool(
        re.search(r"\d:\d|\d[-/.]\d+[-/.]\d", str(index[0]))
    )


def _saved_series(series: Any) -> dict[str, Any]:
    written = {"file": saved_objects.save_series(series), "column": VALUES}
    if _is(series.index, "pandas", "PeriodIndex") and not series.index.hasnans:
        # Periods state their length. So a missing period is a gap, and a single period has the right duration.
        length = (series.index[0] + 1).start_time - series.index[0].start_time
        return written | {"stamp": "start", "step": _plain(length, "", False)}
    try:
        # The stamps carry their offsets. The zone says by which clock the data repeats.
        return written | {"zone": str(find_zone(str(series.index.tz)))}
    except (AttributeError, ValueError):
        return written


def _scalar_or_array(value: Any, saves: bool) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return _plain(value.astype(f"{value.dtype.kind}8[us]").item(), "", saves)
    if _is(value, "pandas", "Timestamp"):
        value = value.to_pydatetime(warn=False)
    if _is(value, "pandas.tseries.offsets", "Tick"):
        value = timedelta(microseconds=value.nanos / 1000)
    if isinstance(value, datetime):
        # pandas' NaT is a datetime too. It is the only one that is not equal to itself.
        return datetime.fromisoformat(value.isoformat()) if value == value else "NaT"
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
        size, unit = next((pair for pair in ((3600, "h"), (60, "min")) if seconds % pair[0] == 0), (1, "s"))
        return f"{seconds / size:.15g} {unit}"
    if isinstance(value, time):
        return value.isoformat("seconds" if value.second else "minutes")
    if isinstance(value, Decimal | Fraction):
        return float(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if _is(value, "pint", "Unit"):
        return _unit_text(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "mM" and value.ndim:
        return _plain(list(value), "", saves)
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), "", saves)
    return str(value) if isinstance(value, tzinfo) else value


def _unit_text(unit: Any) -> str:
    return format(unit, "~C").replace("Δ°C", "K")


def with_long_lists_saved(data: dict[str, Any]) -> dict[str, Any]:
    """Move long lists of values into files, if the data would otherwise be too large for a scenario file."""
    lengths: list[int] = []

    def visit(node: Any, saves: bool) -> Any:
        if isinstance(node, list):
            return [visit(item, saves) for item in node]
        if not isinstance(node, dict):
            return node
        values = node.get(VALUES)
        if isinstance(values, list) and len(values) > 100 and {*map(type, values)} <= {int, float}:
            lengths.append(len(values))
            if not (saves and np.isfinite(np.array(values, dtype=float)).all()):
                return node
            import pandas as pd

            file = saved_objects.save_series(pd.Series(values, dtype=float))
            return {"step": "1 h", **node, VALUES: {"file": file, "column": VALUES, "time_column": False}}
        return {key: item if key in _PASSED_ON else visit(item, saves) for key, item in node.items()}

    visit(data, False)
    return dict(visit(data, True)) if sum(lengths) > _MOST_LISTED else data
