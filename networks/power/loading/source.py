"""The net that a scenario names, from a file or from pandapower's own."""

from __future__ import annotations

import copy
import functools
import hashlib
from pathlib import Path
from typing import Any

from networks.files import load_net
from networks.power.loading.catalogue import builtin_net
from networks.power.loading.matpower import load_case
from scenarios.core.errors import KeyPath
from scenarios.grids.power import is_matpower


def read_net(file: Path | None, builtin: str | None, key: KeyPath) -> Any:
    """A fresh copy. A load asks twice, first for what the net adds to the scenario, so the last file is kept."""
    if file is None:
        return builtin_net(str(builtin), (*key, "builtin"))
    if not file.is_file():
        return load_net(file, "pandapower", (*key, "file"))
    with file.open("rb") as opened:
        digest = hashlib.file_digest(opened, "sha256").digest()
    return copy.deepcopy(_load(file, digest, (*key, "file")))


@functools.lru_cache(maxsize=1)
def _load(file: Path, digest: bytes, key: KeyPath) -> Any:
    return load_case(file, key) if is_matpower(file) else load_net(file, "pandapower", key)
