"""Pandas objects and nets from memory, saved as files so that they are read, hashed and sent as any input is.

They go into a temporary folder that lasts as long as the process, and a run copies its own into its results.
Each file is named by its content.
"""

from __future__ import annotations

import hashlib
import importlib
import io
import re
import tempfile
import uuid
from functools import cache
from pathlib import Path
from typing import Any

from scenarios.core.errors import InputError

VALUES = "values"
_NAME = re.compile(r"(series|table|net)-([0-9a-f]{16})\.(?:parquet|json)")
_LABELS = {"series": "the Series", "table": "the DataFrame", "net": "the net"}
_NET_LIBRARIES = {"pandapowerNet": "pandapower", "pandapipesNet": "pandapipes"}


def kind_of_saved(path: Path | str) -> str | None:
    """Return "series", "table" or "net" for a saved object, and None for any other file."""
    found = _NAME.fullmatch(Path(path).name)
    return found[1] if found else None


def is_unchanged(path: Path) -> bool:
    """Return whether this is a saved object whose content still has the hash in its name."""
    found = _NAME.fullmatch(path.name)
    return found is not None and found[2] == _digest(path.read_bytes())


def label_of(path: Path) -> str:
    """Return the file's name for a message. A saved object is called by its type, such as "the Series"."""
    return _LABELS.get(kind_of_saved(path) or "", path.name)


def library_of_net(value: object) -> str | None:
    """Return "pandapower" or "pandapipes" for a net, else None. It checks class names, to avoid slow imports."""
    return next(filter(None, (_NET_LIBRARIES.get(kind.__name__) for kind in type(value).__mro__)), None)


def save_net(net: Any, library: str) -> str:
    try:
        text = importlib.import_module(library).to_json(net)
    except Exception as error:  # The net may hold any object of the user's.
        raise InputError(
            f"{library}.to_json cannot save this net ({error}). Remove that part of it."
        ) from None
    return _save("net", "json", text.encode())


def save_series(series: Any) -> str:
    """Save a Series without its name or that of its index. Those may state a unit or zone that no longer holds."""
    named = series.rename(VALUES).rename_axis(None) if series.index.nlevels == 1 else series.rename(VALUES)
    return _save("series", "parquet", _as_parquet(named.to_frame(), with_index=True))


def save_table(frame: Any) -> str:
    return _save("table", "parquet", _as_parquet(frame, with_index=not counts_rows(frame.index)))


def counts_rows(index: Any) -> bool:
    """Whether this is pandas' default index, which says nothing about time."""
    return type(index).__name__ == "RangeIndex" and index.start == 0 and index.step == 1


def _as_parquet(frame: Any, with_index: bool) -> bytes:
    import pandas as pd

    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    elif isinstance(frame.index, pd.TimedeltaIndex):
        frame = frame.set_axis(frame.index.total_seconds().rename("time (s)"))
    frame = frame.reset_index(drop=not with_index).rename(columns=str)
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind in "iufb":
            frame.isetitem(place, frame.iloc[:, place].astype(float))
        elif dtype.kind != "M":
            cells = frame.iloc[:, place].astype(object)
            frame.isetitem(place, cells.map(str).mask(cells.isna(), ""))
    if frame.columns.has_duplicates:
        raise InputError("two columns of this DataFrame have the same name. Rename one.")
    frame.attrs, stream = {}, io.BytesIO()
    frame.to_parquet(stream, index=False)
    return stream.getvalue()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="cosim-inputs-")


def _save(kind: str, suffix: str, content: bytes) -> str:
    path = Path(_folder().name, f"{kind}-{_digest(content)}.{suffix}")
    if not path.is_file():
        # The system may clean temporary files while a notebook runs, and two threads may save the same object.
        path.parent.mkdir(mode=0o700, exist_ok=True)
        unfinished = path.with_name(uuid.uuid4().hex)
        unfinished.write_bytes(content)
        unfinished.replace(path)
    return str(path)
