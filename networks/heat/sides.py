"""Names of junctions and pipes, and which return junction belongs to a supply junction."""

from __future__ import annotations

import re
from typing import Any

import networkx as nx

from networks.base import NetworkLayout
from networks.elements import element_names, find_element, geodata, positions
from networks.heat.sources import in_service, slack_pump
from scenarios.core.errors import suggest

_SIDE_WORDS = re.compile(
    r"supply|return|flow|feed|vorlauf|r(ü|ue)cklauf|(?<![a-z])(s|r|vl|rl|ret|sup)(?![a-z])"
)


class Sides:
    """The supply and return sides of a net. In a pipe table's net, row i and row i + half are twins."""

    def __init__(self, net: Any, from_table: bool) -> None:
        self._net, self._from_table = net, from_table
        self.junctions, self.pipes = self._names("junction"), self._names("pipe")
        self._lines = nx.Graph()
        self._lines.add_nodes_from(net.junction.index)
        self._lines.add_edges_from(zip(net.pipe.from_junction, net.pipe.to_junction, strict=True))
        self._lines.add_edges_from(_edges(net, "pump", "press_control"))
        if "valve" in net:
            valves = net.valve[net.valve["et"] == "ju"]
            self._lines.add_edges_from(zip(valves["junction"], valves["element"], strict=True))
        table, index = slack_pump(net)
        self.slack = int(net[table].at[index, "flow_junction"])
        self.slack_return = int(net[table].at[index, "return_junction"])
        self._stations = nx.Graph(_edges(net, "heat_consumer", "heat_exchanger", "flow_control"))
        # A flow control in a main line joins two parts of one side.
        for start, end in _edges(net, "flow_control"):
            if not self._joins_sides(start, end):
                self._lines.add_edge(start, end)
        self.supply = nx.node_connected_component(self._lines, self.slack)
        self.returns = nx.node_connected_component(self._lines, self.slack_return)

    def _joins_sides(self, start: int, end: int) -> bool:
        joined = nx.node_connected_component(self._lines, start) | nx.node_connected_component(
            self._lines, end
        )
        return {self.slack, self.slack_return} <= joined

    def _names(self, kind: str) -> dict[int, str]:
        table = self._net[kind]
        names = (
            [f"{kind} {name}" for name in table["name"]] if self._from_table else element_names(kind, table)
        )
        return dict(zip(map(int, table.index), names, strict=True))

    def _find(self, kind: str, name: str | int) -> int:
        """A pipe table's names may be numbers, so a number is a name there and never an index."""
        if not self._from_table:
            return find_element(kind, self._net[kind], name)
        known = list(self._net[kind]["name"][: len(self._net[kind]) // 2])
        for wanted in (str(name), str(name).removeprefix(f"{kind} ")):
            if wanted in known:
                return known.index(wanted)
        raise ValueError(f'there is no {kind} "{name}". {suggest(name, known)}')

    def pipe(self, name: str | int) -> str:
        """The full name of a pipe."""
        return self.pipes[self._find("pipe", name)]

    def pipes_out(self, name: str) -> list[int]:
        """The pipes that an outage takes out: a pipe table's row stands for two."""
        index = self._find("pipe", name)
        return [index, index + len(self.pipes) // 2] if self._from_table else [index]

    def pair(self, node: str | int) -> tuple[int, int]:
        """The supply and return junction between which a device at `node` sits."""
        junction = self._find("junction", node)
        if self._from_table:
            if junction not in self.supply:
                raise ValueError(f'no pipes lead from the slack to "{node}". Connect it in the pipe table.')
            return junction, junction + len(self.junctions) // 2
        if junction in self.supply - self.returns:
            return junction, self._twin(junction, self.returns)
        if junction in self.returns - self.supply:
            return self._twin(junction, self.supply), junction
        raise ValueError(
            f"{self.junctions[junction]} is not clearly on the supply or the return side of the pump. "
            "Choose a junction that pipes alone connect to one side."
        )

    def _twin(self, junction: int, other_side: set[int]) -> int:
        """The junction across a consumer, or else the one at the same place or of the same name."""
        if junction in (self.slack, self.slack_return):
            return self.slack + self.slack_return - junction
        across = (
            nx.node_connected_component(self._stations, junction) if junction in self._stations else set()
        )
        places = geodata(self._net, "junction")
        stems = {
            index: re.sub(r"[\W_]", "", _SIDE_WORDS.sub("", name.lower()))
            for index, name in self._net.junction["name"].items()
            if isinstance(name, str)
        }
        alike = [
            {other for other in other_side if junction in marks and marks.get(other) == marks[junction]}
            for marks in (places, stems)
        ]
        for found in (across & other_side, *alike, alike[0] & alike[1]):
            if len(found) == 1:
                return int(min(found))
        raise ValueError(
            f"{self.junctions[junction]} has no clear twin on the other side of the net. Choose a junction "
            'with a consumer, or give both the same coordinates or names such as "a supply" and "a return".'
        )

    def layout(self, devices: dict[str, int]) -> NetworkLayout:
        """A pipe table is drawn as its supply side; any other net in full."""
        shown = [
            index for index in self.junctions if not self._from_table or index < len(self.junctions) // 2
        ]
        pipes = self._net.pipe[self._net.pipe.from_junction.isin(shown)]
        edges = [*self._lines.subgraph(shown).edges, *self._stations.subgraph(shown).edges]
        places = positions(shown, edges, geodata(self._net, "junction"), [self.slack])
        return NetworkLayout(
            {self.junctions[index]: place for index, place in places.items()},
            {
                self.pipes[index]: (self.junctions[start], self.junctions[end])
                for index, start, end in zip(pipes.index, pipes.from_junction, pipes.to_junction, strict=True)
            },
            {device: self.junctions[junction] for device, junction in devices.items()},
        )


def _edges(net: Any, *tables: str) -> list[tuple[int, int]]:
    return [
        (int(row.from_junction), int(row.to_junction))
        for table in tables
        for row in in_service(net, table).itertuples()
    ]
