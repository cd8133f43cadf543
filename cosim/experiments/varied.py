"""What a comparison or a sweep varied, as columns of numbers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from scenarios.study import Study
from scenarios.units.parsing import in_one_unit

if TYPE_CHECKING:
    import pandas as pd


def with_numbers(table: pd.DataFrame, varied: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    """The table with a column `KEY [UNIT]` at its end for each key whose values are quantities of one kind."""
    columns = {}
    for key, values in varied.items():
        if found := in_one_unit(values):
            columns[f"{key} [{found[1]}]" if found[1] else key] = found[0]
    return table.assign(**{name: values for name, values in columns.items() if name not in table})


def varied_by(variants: Sequence[Mapping[str, Any] | None], studies: Sequence[Study]) -> dict[str, list[Any]]:
    """By each key that a variant sets, its value in each study. None where it is not written."""
    keys = dict.fromkeys(key for overrides in variants for key, _ in _leaves(overrides or {}))
    written = [dict(_leaves(study.data)) for study in studies]
    values = {key: [leaves.get(key) for leaves in written] for key in keys}
    return {key: found for key, found in values.items() if any(value != found[0] for value in found)}


def _leaves(data: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """Each single value by its dotted key. Of a list, only the items that are mappings are searched."""
    for key, value in data.items():
        if isinstance(value, list):
            value = {index: item for index, item in enumerate(value) if isinstance(item, dict)}
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", leaf) for inner, leaf in _leaves(value))
        else:
            yield str(key), value
