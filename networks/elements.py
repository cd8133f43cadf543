"""Name, find, judge and place the elements of any net."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from networks.base import MonitoredQuantity
from scenarios.core.clock import Array
from scenarios.core.errors import suggest
from scenarios.messages import Violation

# Relative to a limit (or to 1, if that is more): the solvers' own noise, and no margin.
TOLERANCE = 1e-6

NodeId = TypeVar("NodeId", bound=Hashable)


def _own_names(table: Any) -> list[str]:
    names = table["name"] if "name" in table else [None] * len(table)
    return [str(name).strip() if isinstance(name, str | int | np.integer) else "" for name in names]


def element_names(kind: str, table: Any) -> list[str]:
    """`junction works` where a row's name is unique, else `junction 17` by its index.

    A name that is a bare number, or the kind and a number, would be mistaken for an index and is not used.
    """
    names = [
        name[len(kind) + 1 :] if name.lower().startswith(f"{kind} ") else name for name in _own_names(table)
    ]
    counts = Counter(names)
    return [
        f"{kind} {name if name and counts[name] == 1 and not name.lstrip('-').isdigit() else index}"
        for name, index in zip(names, table.index, strict=True)
    ]


def find_element(kind: str, table: Any, name_or_index: str | int) -> int:
    """The index of a row. An int is an index; a string is a name, the row's own or from `element_names`."""
    indices = [int(index) for index in table.index]
    if not isinstance(name_or_index, str):
        if name_or_index in indices and not isinstance(name_or_index, bool):
            return int(name_or_index)
        known = f"Indices run from {min(indices)} to {max(indices)}." if indices else "There are none."
        if indices and min(indices) < name_or_index < max(indices):
            known = f"The nearest index is {min(indices, key=lambda index: abs(index - name_or_index))}."
        raise ValueError(f"there is no {kind} with the index {name_or_index}. {known}")
    own, shown = _own_names(table), element_names(kind, table)
    for names in (shown, own):
        found = [index for index, name in zip(indices, names, strict=True) if name and name == name_or_index]
        if len(found) == 1:
            return found[0]
        if found:
            choice = ", ".join(map(str, found[:10]))
            raise ValueError(f'more than one {kind} is named "{name_or_index}". Give an index: {choice}.')
    number = name_or_index.removeprefix(f"{kind} ")
    if number.isdecimal() and int(number) in indices:
        if number != name_or_index:
            return int(number)
        remedy = f"For the index, write {number} without quotes."
    else:
        remedy = suggest(name_or_index, dict.fromkeys(filter(None, own)) or shown)
    raise ValueError(f'there is no {kind} "{name_or_index}". {remedy}')


def judge(
    carrier: str, monitored_quantities: Mapping[str, MonitoredQuantity], values: Mapping[str, Array]
) -> tuple[Violation, ...]:
    """Each value beyond a limit. NaN values are skipped: the caller knows why they are missing."""
    violations = []
    for name, monitored in monitored_quantities.items():
        value = values[name]
        for upper, limits in monitored.sides:
            beyond = value - limits if upper else limits - value
            if not np.count_nonzero(beyond > 0):
                continue
            broken = beyond > TOLERANCE * np.maximum(np.abs(limits), 1)
            violations += [
                Violation(
                    carrier,
                    monitored.elements[row],
                    monitored.quantity,
                    float(value[row]),
                    float(limits[row]),
                )
                for row in np.flatnonzero(broken).tolist()
            ]
    return tuple(violations)


class NearLimit(NamedTuple):
    """One side of one element's limits. `row` counts within the quantity named `monitored`."""

    monitored: str
    row: int
    element: str
    quantity: str
    value: float
    limit: float
    upper: bool


def near_limits(
    monitored_quantities: Mapping[str, MonitoredQuantity],
    values: Mapping[str, Array],
    margins: Mapping[str, float] | None = None,
    most: int = 8,
) -> list[NearLimit]:
    """The limits that are violated or nearly so: at most `most` for each quantity and side, the worst first.

    `margins` says by quantity, in its unit, how close is near. The default is a tenth of the band between
    an element's two limits, or of its only limit.
    """
    found = []
    for name, monitored in monitored_quantities.items():
        value = values[name]
        for upper, limits in monitored.sides:
            margin: float | Array | None = (margins or {}).get(name)
            if margin is None:
                band = monitored.upper - monitored.lower
                margin = 0.1 * np.where(np.isfinite(band), band, np.abs(limits))
            room = limits - value if upper else value - limits
            if not len(rows := (room <= margin).nonzero()[0]):
                continue
            found += [
                NearLimit(
                    name,
                    int(row),
                    monitored.elements[row],
                    monitored.quantity,
                    float(value[row]),
                    float(limits[row]),
                    upper,
                )
                for row in rows[np.argsort(room[rows], kind="stable")][:most]
            ]
    return found


def geodata(net: Any, table: str) -> dict[int, tuple[float, float]]:
    """The coordinates that a net has for its `bus` or `junction` table, by index."""
    points: dict[int, Any] = {}
    if (old := net.get(f"{table}_geodata")) is not None and len(old):
        points = dict(zip(old.index, zip(old["x"], old["y"], strict=True), strict=True))
    for index, geo in net[table].get("geo", {}).items():
        try:
            points[index] = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
        except (TypeError, KeyError, ValueError):
            continue
    return {
        int(index): (float(point[0]), float(point[1]))
        for index, point in points.items()
        if len(point) >= 2 and all(isinstance(x, int | float) and math.isfinite(x) for x in point[:2])
    }


def positions(
    nodes: Sequence[NodeId],
    edges: Iterable[tuple[NodeId, NodeId]],
    known: Mapping[NodeId, tuple[float, float]] | None = None,
    roots: Iterable[NodeId] = (),
) -> dict[NodeId, tuple[float, float]]:
    """Coordinates to draw: `known` ones if most nodes have them, else a tree that grows from `roots`."""
    neighbours: dict[NodeId, list[NodeId]] = {node: [] for node in nodes}
    for start, end in edges:
        neighbours[start].append(end)
        neighbours[end].append(start)
    placed = {node: point for node, point in (known or {}).items() if node in neighbours}
    if 2 * len(placed) <= len(nodes) or len(set(placed.values())) < min(2, len(nodes)):
        return _tree_positions(neighbours, [*roots, *nodes])
    # A node without coordinates sits on its nearest neighbour that has some.
    queue = list(placed)
    for node in queue:
        for other in neighbours[node]:
            if other not in placed:
                placed[other] = placed[node]
                queue.append(other)
    return {node: placed.get(node, placed[queue[0]]) for node in nodes}


def _tree_positions(
    neighbours: Mapping[NodeId, list[NodeId]], roots: list[NodeId]
) -> dict[NodeId, tuple[float, float]]:
    """Depth from left to right. The largest branch runs straight on, and each other one takes a new row."""
    placed: dict[NodeId, tuple[float, float]] = {}
    row = 0
    for root in roots:
        if root in placed:
            continue
        children: dict[NodeId, list[NodeId]] = {root: []}
        order = [root]
        for node in order:
            for other in neighbours[node]:
                if other not in children:
                    children[other] = []
                    children[node].append(other)
                    order.append(other)
        size: dict[NodeId, int] = {}
        for node in reversed(order):
            size[node] = 1 + sum(size[child] for child in children[node])
        stack = [(root, 0)]
        while stack:
            node, depth = stack.pop()
            placed[node] = (float(depth), float(-row))
            stack += [(child, depth + 1) for child in sorted(children[node], key=size.__getitem__)]
            row += not children[node]
    return {node: placed[node] for node in neighbours}
