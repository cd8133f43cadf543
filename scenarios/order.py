"""The order of devices wherever one must come first: by what they are, never by name or by place in the file."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import Any

from scenarios.devices.base import BaseDevice
from scenarios.series.fields import Series
from scenarios.series.reading import Reading


def by_parameters(devices: Mapping[str, BaseDevice], readings: Mapping[str, Reading]) -> list[str]:
    """By type, then by their own keys as the reference lists them, the larger first. Only twins go by name."""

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
