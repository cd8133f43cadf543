"""`carrier_map`: a device on other carriers than its usual ones.

A key that names a carrier, such as `input`, is replaced before it is read. For a carrier that is fixed by its type,
a device asks `carrier_for`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from scenarios.core.errors import InputError, Problem, suggest
from scenarios.schema.model import Model

_NAMING = ("carrier", "input", "output", "heating_carrier", "cooling_carrier")
_BY_CARRIER = ("outputs", "extra_inputs")


def named_carriers(kind: type[Model], written: Mapping[str, Any]) -> dict[str, list[str]]:
    """Map each of a device's keys that names carriers to those carriers, as written or by default."""
    fields = kind.model_fields
    single = {key: written.get(key, fields[key].default) for key in _NAMING if key in fields}
    several = {key: list(written[key]) for key in _BY_CARRIER if isinstance(written.get(key), dict)}
    return {key: [name] for key, name in single.items() if isinstance(name, str)} | several


def with_mapped_keys(kind: type[Model], written: Any) -> Any:
    """Return a device's keys with their carriers replaced as its `carrier_map` says."""
    if not isinstance(written, dict) or not isinstance(names := written.get("carrier_map"), dict):
        return written
    if not all(isinstance(name, str) for name in names.values()):
        return written  # the field reports that
    mapped = dict(written)
    for key, usual in named_carriers(kind, written).items():
        new = [names.get(name, name) for name in usual]
        if len(set(new)) < len(new):
            raise InputError(
                Problem(f"it gives two of its {key} the same carrier. Keep them apart.", ("carrier_map",))
            )
        if new != usual:
            mapped[key] = dict(zip(new, written[key].values(), strict=True)) if key in _BY_CARRIER else new[0]
    return mapped


def map_faults(
    names: Mapping[str, str], usual: Collection[str], mapped: Collection[str]
) -> Iterator[Problem]:
    """Check a `carrier_map`. `usual` are the device's carriers without the map, and `mapped` those with it."""
    for old, new in names.items():
        if old not in usual:
            yield Problem(f'this device does not use "{old}". {suggest(old, usual)}', ("carrier_map", old))
        elif list(mapped).count(new) > 1:
            yield Problem(f'the device uses "{new}" already. Give it another carrier.', ("carrier_map", old))
