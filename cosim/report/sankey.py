"""Lay out the diagram of the energy flows, in pixels. assets/sankey.html draws it.

Columns of devices alternate with columns of carriers, and energy flows from left to right. A device that would close
a loop, such as a store or a fuel cell behind an electrolyser, is drawn in parts: where it takes, and where it gives.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

from cosim.figures.colours import ALARM, GREY, carrier_colours
from cosim.figures.flows import REST, Party, energy_unit, grouped
from cosim.figures.units import amount, number, shortened

_LINE_PX, _GAP_PX, _BAR_PX, _LETTER_PX = 16, 4, 10, 5.9
_TALLEST_CARRIER_PX, _LEAST_BANDS_PX = 170, 90


class Size(NamedTuple):
    width_px: int
    # The height to aim for. Many labels need more.
    height_px: int
    # The share of the width that the devices' boxes take.
    boxes: float
    carriers_in_a_row: int


WIDE, NARROW = Size(1200, 330, 0.66, 4), Size(370, 340, 0.75, 1)


@dataclass(eq=False)
class Node:
    """A `device`, a `carrier`, or a `passage` that keeps room for a flow through a column."""

    role: str
    column: int
    kwh: float
    colour: str
    label: str = ""
    tip: str = ""
    value: str = ""
    # Of a converter that is drawn in one piece.
    takes_kwh: float = 0.0
    gives_kwh: float = 0.0
    inflows: list[EnergyFlow] = field(default_factory=list)
    outflows: list[EnergyFlow] = field(default_factory=list)
    x: float = 0.0
    y: float = 0.0
    width: float = 0.0
    height: float = 0.0

    @property
    def middle(self) -> float:
        return self.y + self.height / 2


@dataclass(eq=False)
class EnergyFlow:
    """A band between two neighbouring columns. `start` and `end` are the heights of its centre."""

    source: Node
    target: Node
    kwh: float
    colour: str
    tip: str
    thickness: float = 0.0
    start: float = 0.0
    end: float = 0.0


@dataclass(frozen=True)
class Sankey:
    width: float
    height: float
    unit: str
    nodes: Sequence[Node]
    flows: Sequence[EnergyFlow]
    has_loops: bool


def sankey(found: Sequence[Party], size: Size = WIDE) -> Sankey:
    """The diagram with the most devices by name that is not much too tall."""
    for most in (5, 3, 2):
        if (diagram := _laid_out(grouped(found, most), size)).height <= 1.15 * size.height_px:
            break
    return diagram


def _laid_out(shown: Sequence[Party], size: Size) -> Sankey:
    places, joined = _order_carriers(shown, size.carriers_in_a_row)
    nodes = _connect(shown, places, joined)
    divisor, unit = energy_unit(max(node.kwh for node in nodes))
    first = min(node.column for node in nodes)
    columns = [[n for n in nodes if n.column == c] for c in range(first, max(n.column for n in nodes) + 1)]
    # The bands get the height that the labels leave them.
    px_per_kwh = min(
        max(
            size.height_px - 0.8 * sum(_gap(n) + _LINE_PX * (n.role == "device") for n in column),
            _LEAST_BANDS_PX,
        )
        / sum(node.kwh for node in column)
        for column in columns
    )
    px_per_kwh = min(px_per_kwh, _TALLEST_CARRIER_PX / max(node.kwh for node in nodes))
    _place_across(columns, size)
    total_px = _place_down(columns, px_per_kwh)
    for node in nodes:
        _attach(node, px_per_kwh)
        amounts = (node.takes_kwh, node.gives_kwh) if node.gives_kwh else (node.kwh,)
        node.value = "→".join(
            number(kwh / divisor, 3) if kwh >= divisor / 100 else "<0.01" for kwh in amounts
        )
        if node.role == "device":
            node.label = shortened(node.label, max(int((node.width - 12) / _LETTER_PX) - len(node.value), 7))
    loops = any(party.converts and place not in joined for place, party in enumerate(shown))
    return Sankey(
        size.width_px, total_px, unit, nodes, [flow for node in nodes for flow in node.outflows], loops
    )


def _order_carriers(shown: Sequence[Party], depth: int) -> tuple[dict[str, int], set[int]]:
    """Each carrier's place from the left, and the converters that are drawn in one piece. The largest come first."""
    graph, joined = nx.DiGraph(), set()
    graph.add_nodes_from(carrier for party in shown for carrier in (*party.gives_kwh, *party.takes_kwh))
    for place, party in sorted(enumerate(shown), key=lambda item: -item[1].size_kwh):
        trial = graph.copy()
        trial.add_edges_from(itertools.product(party.takes_kwh, party.gives_kwh))
        if (
            party.converts
            and nx.is_directed_acyclic_graph(trial)
            and nx.dag_longest_path_length(trial) < depth
        ):
            graph = trial
            joined.add(place)
    layers = nx.topological_generations(graph)
    return {carrier: place for place, layer in enumerate(layers) for carrier in layer}, joined


def _connect(shown: Sequence[Party], places: dict[str, int], joined: set[int]) -> list[Node]:
    colours = carrier_colours(list(places))
    carriers = {}
    for carrier, place in places.items():
        kwh = sum(party.gives_kwh.get(carrier, 0.0) for party in shown)
        kwh = kwh or sum(party.takes_kwh.get(carrier, 0.0) for party in shown)
        tip = f"{carrier}: {amount(kwh, 'kWh')}"
        carriers[carrier] = Node("carrier", 2 * place + 1, kwh, colours[carrier], shortened(carrier, 18), tip)
    nodes = list(carriers.values())

    def link(device: Node, carrier: str, kwh: float, gives: bool) -> None:
        ends = (device, carriers[carrier]) if gives else (carriers[carrier], device)
        colour = ALARM if device.colour == ALARM else colours[carrier]
        passages = [Node("passage", c, kwh, colour) for c in range(ends[0].column + 1, ends[1].column)]
        nodes.extend(passages)
        tip = f"{device.label} {'gives' if gives else 'takes'} {amount(kwh, 'kWh')} of {carrier}"
        for source, target in itertools.pairwise([ends[0], *passages, ends[1]]):
            source.outflows.append(flow := EnergyFlow(source, target, kwh, colour, tip))
            target.inflows.append(flow)

    for place, party in enumerate(shown):
        whole = None
        if place in joined:
            column = max(carriers[carrier].column for carrier in party.takes_kwh) + 1
            nodes.append(whole := Node("device", column, party.size_kwh, GREY, party.name, _tip(party)))
            whole.takes_kwh, whole.gives_kwh = party.taken_kwh, party.given_kwh
        for gives, amounts in ((False, party.takes_kwh), (True, party.gives_kwh)):
            for carrier, kwh in amounts.items():
                if (node := whole) is None:
                    colour = ALARM if party.kind in ("unserved", "dumped") else colours[carrier]
                    column = carriers[carrier].column + (-1 if gives else 1)
                    nodes.append(
                        node := Node("device", column, kwh, colour, _label(party, gives), _tip(party))
                    )
                link(node, carrier, kwh, gives)
    return nodes


def _label(party: Party, gives: bool) -> str:
    if party.kind == "own_loads" and gives:
        return "net's own sources"
    if party.kind == "networks":
        return "pipes (out)" if gives else "pipes (in)"
    if party.kind == "supply":
        return party.name + " (sold)" * (not gives)
    if party.converts:
        return f"{party.name} ↻"
    if party.kind == "storage" or (party.gives_kwh and party.takes_kwh and party.kind not in REST):
        return f"{party.name} ({'out' if gives else 'in'})"
    return party.name


def _tip(party: Party) -> str:
    sides = (("takes", party.takes_kwh), ("gives", party.gives_kwh))
    parts = [f"{verb} {amount(kwh, 'kWh')} of {c}" for verb, amounts in sides for c, kwh in amounts.items()]
    if party.converts:
        lost_kwh = party.taken_kwh - party.given_kwh
        parts.append(f"{'loses' if lost_kwh >= 0 else 'gains'} {amount(abs(lost_kwh), 'kWh')}")
    return f"{party.name} {', '.join(parts)}"


def _gap(node: Node) -> float:
    """The room above a node. A carrier's name stands there."""
    return _GAP_PX + _LINE_PX * (node.role == "carrier")


def _place_across(columns: Sequence[Sequence[Node]], size: Size) -> None:
    of_devices = [column[0].column % 2 == 0 for column in columns]
    box_px = min(size.boxes * size.width_px / sum(of_devices), 220)
    widths = [box_px if devices else _BAR_PX for devices in of_devices]
    between_px, x = (size.width_px - sum(widths)) / (len(columns) - 1), 0.0
    for column, own_px in zip(columns, widths, strict=True):
        for node in column:
            node.x, node.width = x, own_px
        x += own_px + between_px


def _place_down(columns: Sequence[list[Node]], px_per_kwh: float) -> float:
    """Move each node towards its neighbours, so that few bands cross. Return the height of the diagram."""
    for node in itertools.chain(*columns):
        node.height = max(node.kwh * px_per_kwh, _LINE_PX if node.role == "device" else 2)
    total_px = max(sum(_gap(node) + node.height for node in column) for column in columns)
    for column in columns:
        column.sort(key=lambda node: -node.kwh)
        _stack(column, dict.fromkeys(column, total_px / 2), total_px)
    for sweep in range(8):
        for column in columns[:: -1 if sweep % 2 else 1]:
            wanted = {node: _among_neighbours(node) for node in column}
            column.sort(key=lambda node: round(wanted[node], 3))
            _stack(column, wanted, total_px)
    return total_px + _GAP_PX


def _among_neighbours(node: Node) -> float:
    ends = [(f.source.middle, f.kwh) for f in node.inflows] + [
        (f.target.middle, f.kwh) for f in node.outflows
    ]
    return sum(middle * kwh for middle, kwh in ends) / sum(kwh for _, kwh in ends)


def _stack(column: Sequence[Node], wanted: dict[Node, float], total_px: float) -> None:
    """Put the nodes, in their order, as near to their wanted heights as they fit without overlap."""
    # Without the room that the nodes above it take, a node's height may only grow down the column.
    bottoms = list(itertools.accumulate(_gap(node) + node.height for node in column))
    blocks: list[list[float]] = []
    for node, bottom in zip(column, bottoms, strict=True):
        blocks.append([wanted[node] + node.height / 2 - bottom])
        while len(blocks) > 1 and sum(blocks[-2]) / len(blocks[-2]) > sum(blocks[-1]) / len(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    shifts = (sum(block) / len(block) for block in blocks for _ in block)
    for node, bottom, shift in zip(column, bottoms, shifts, strict=True):
        node.y = bottom - node.height + min(max(shift, 0.0), total_px - bottoms[-1])


def _attach(node: Node, px_per_kwh: float) -> None:
    """Stack the bands at each side of a node, in the order of their other ends."""
    for flows, other, end in ((node.inflows, "source", "end"), (node.outflows, "target", "start")):
        y = node.middle - sum(flow.kwh for flow in flows) * px_per_kwh / 2
        for flow in sorted(flows, key=lambda flow: getattr(flow, other).middle):
            flow.thickness = flow.kwh * px_per_kwh
            setattr(flow, end, y + flow.thickness / 2)
            y += flow.thickness
