"""The switching states of a net that have been met, each with the devices that form its islands."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandapower
from pandapower import LoadflowNotConverged

from networks.base import Loadcase
from networks.pandapower_internals import copy_of_tables
from networks.power.flow.topology import Columns, Topology
from networks.power.tables.preparation import slack_buses
from networks.power.tables.switching import Branches, Change, shapes_the_case

# Each holds the net's matrices, so their number is bounded by their buses.
_TOPOLOGIES_KEPT, _BUSES_KEPT = 8, 10_000
# Beside the branches, a set of outages names each grid-forming device that has failed, with this in front.
_FAILED = "device "


class Topologies:
    """`formers` has each grid-forming device's row in the table of buses, and the change that makes it a slack."""

    def __init__(
        self, net: Any, columns: Columns, by_apparent_power: bool, formers: Mapping[str, tuple[int, Change]]
    ) -> None:
        self._net, self._columns, self._by_apparent_power = _with_stub(net), columns, by_apparent_power
        self.branches, self.formers = Branches(net), formers
        self.kept = max(_TOPOLOGIES_KEPT, min(_BUSES_KEPT // len(net.bus), 40))
        self._saved = Topology(self._net, (), columns, by_apparent_power)
        self._known: dict[frozenset[Change], Topology | None] = {}
        self._forming: dict[frozenset[str], tuple[str, ...]] = {}
        self.intact = self.of(self.changes(frozenset())) or self._saved

    def of(self, changes: Sequence[Change]) -> Topology | None:
        """None where what is left of the net is no case that pandapower can build."""
        if not (key := frozenset({one[:3]: one for one in changes if shapes_the_case(one)}.values())):
            return self._saved
        if key not in self._known:
            if len(self._known) >= self.kept:
                del self._known[next(iter(self._known))]
            try:
                self._known[key] = Topology(self._net, key, self._columns, self._by_apparent_power)
            except LoadflowNotConverged:
                self._known[key] = None
        return self._known[key]

    def with_failures(self, outages: frozenset[str], availability: Mapping[str, float]) -> frozenset[str]:
        """The outages, with the grid-forming devices that are not available."""
        return outages | {_FAILED + name for name in self.formers if availability.get(name, 1.0) <= 0}

    def forming(self, outages: frozenset[str]) -> tuple[str, ...]:
        """The devices that are a slack: in each island without one, the first that has not failed."""
        if self.formers and outages not in self._forming:
            names: list[str] = []
            for name, (row, _) in self.formers.items():
                topology = self.of(self._changes(outages, names))
                if topology and not topology.live[row] and _FAILED + name not in outages:
                    names.append(name)
            self._forming[outages] = tuple(names)
        return self._forming.get(outages, ())

    def changes(self, outages: frozenset[str]) -> list[Change]:
        """What these outages change in the net's tables."""
        return self._changes(outages, self.forming(outages))

    def changes_in(self, case: Loadcase) -> list[Change]:
        """The same for the outages and failures of a load case."""
        return self.changes(self.with_failures(case.outages, case.availability))

    def _changes(self, outages: frozenset[str], forming: Collection[str]) -> list[Change]:
        branches = outages - {_FAILED + name for name in self.formers}
        return [*self.branches.changes(branches), *(self.formers[name][1] for name in forming)]


def _with_stub(net: Any) -> Any:
    """A copy with one more, idle bus. pandapower does not build its case where only slacks are left."""
    net, slack = copy_of_tables(net), slack_buses(net)[0]
    net["impedance"] = net.impedance.copy()
    stub = pandapower.create_bus(net, net.bus.vn_kv.at[slack])
    pandapower.create_impedance(net, slack, stub, rft_pu=0.0, xft_pu=1.0, sn_mva=net.sn_mva)
    return net
