"""A fixed order of devices, by their parameters. So results do not depend on their names or order in the file."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import Any

from scenarios.devices.base import BaseDevice
from scenarios.series.fields import Series
from scenarios.series.reading import Reading


def by_parameters(devices: Mapping[str, BaseDevice], readings: Mapping[str, Reading]) -> list[str]:
    """Sort by type, then by the keys in the schema's order, larger values first.

    Equal devices are sorted by name.
    """

    def traits(device: BaseDevice) -> list[tuple[Any, ...]]:
        found = []
        for path, value in device.walk():
            common = path[0] in BaseDevice.model_fields
            if isinstance(value, Series) and value.key in readings:
                values = readings[value.key].values
                found.append((common, str(path), -float(values.sum()), str(zlib.crc32(values.tobytes()))))
            elif isinstance(value, int | float | None):
                found.append((common, str(path), -float(value or 0), ""))
            elif isinstance(value, str):
                found.append((common, str(path), 0.0, value))
        return sorted(found, key=lambda trait: trait[0])

    return sorted(devices, key=lambda name: (devices[name].type, traits(devices[name]), name))
