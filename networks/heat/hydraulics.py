"""Flows and pressures from the prescribed flows, by a spanning tree and its loops."""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from networks.heat.circuit import Circuit
from networks.heat.directions import Directions
from networks.heat.water import Water
from networks.matrices import Inverse, SquarePattern
from scenarios.core.clock import Array, Indices, Mask

# Below this a flow is rounding noise. pandapipes takes water to stand at 1e-10.
STILL_KG_PER_S = 1e-9
_MOST_DIRECTIONS = 64


class NoSolution(Exception):
    """The equations of the net could not be solved."""


class HeatHydraulics:
    """The circuit with some branches out. `prescribed` branches set their own flow; the others carry it.

    Water passes the `stopped` pumps without a lift.
    """

    def __init__(
        self, circuit: Circuit, in_service: Mask, prescribed: Mask, stopped: Collection[int] = ()
    ) -> None:
        self.curves = {row: curve for row, curve in circuit.curves.items() if row not in stopped}
        self.circuit, self.nominal_water = circuit, Water.nominal(circuit)
        start, end = circuit.start, circuit.end
        self._root = int(end[circuit.slack])
        parents = _spanning_tree(circuit, np.flatnonzero(in_service & ~prescribed), self._root)
        self._children = np.array(list(parents), dtype=np.intp)
        self._tree = np.array(list(parents.values()), dtype=np.intp)
        self.live_nodes: Mask = np.isin(np.arange(circuit.nodes), [self._root, *parents])
        self.live: Mask = in_service & self.live_nodes[start] & self.live_nodes[end]
        self.prescribed: Mask = prescribed & self.live
        chords = np.setdiff1d(np.flatnonzero(self.live & ~prescribed), self._tree)

        others = np.setdiff1d(np.arange(circuit.nodes), self._children)
        ones = np.ones(len(self._tree))
        rows = np.concatenate([end[self._tree], start[self._tree], others])
        columns = np.concatenate([self._children, self._children, others])
        entries = np.concatenate([ones, -ones, np.ones(len(others))])
        self._inverse = factorise(SquarePattern(rows, columns, circuit.nodes), entries)
        self._is_given = self.live & ~np.isin(np.arange(circuit.branches), self._tree)
        self._loops = np.zeros((len(chords), circuit.branches))
        for loop, chord in zip(self._loops, chords, strict=True):
            loop[chord] = 1
            loop[:] = self._completed(loop)

        # In the Jacobian, a tree branch's row is the mass balance of its node and a chord's is its loop.
        row_of = np.full(circuit.nodes, -1)
        row_of[self._children] = self._tree
        fixed = np.flatnonzero(prescribed | ~self.live)
        every = np.arange(circuit.branches)
        rows, columns = (
            np.concatenate([row_of[end], row_of[start], fixed]),
            np.concatenate([every, every, fixed]),
        )
        entries = np.concatenate([np.ones(len(end)), -np.ones(len(end)), np.ones(len(fixed))])
        loops = coo_array(self._loops)
        places = (
            np.concatenate([rows[rows >= 0], chords[loops.row]]),
            np.concatenate([columns[rows >= 0], loops.col]),
        )
        self._balance_entries, self._loop_entries, self._loop_columns = (
            entries[rows >= 0],
            loops.data,
            loops.col,
        )
        self.stations = stations = np.flatnonzero(self.prescribed)
        self._directions = lru_cache(_MOST_DIRECTIONS)(
            lambda backwards: Directions(circuit, np.frombuffer(backwards, bool), stations, places)
        )
        self.chords, self.has_loops = chords, bool(len(chords))
        self.has_sloping_loops = bool((self._loops * circuit.fall_m).any())

    def _completed(self, flow: Array) -> Array:
        """With the tree's flows set so that mass balances at every node."""
        circuit, flow = self.circuit, flow * self._is_given
        leaving: Any = np.bincount(circuit.start, flow, circuit.nodes) - np.bincount(
            circuit.end, flow, circuit.nodes
        )
        flow[self._tree] = self._inverse(leaving)[self._children]
        return flow

    def directions(self, flow_kg_per_s: Array) -> Directions:
        return self._directions((flow_kg_per_s < 0).tobytes())

    def drop_bar(self, flow_kg_per_s: Array, water: Water) -> tuple[Array, Array]:
        """As `Water.drop_bar`, less what the pumps lift by their curves."""
        (drop_bar, slope), density = water.drop_bar(flow_kg_per_s), self.circuit.curve_density_kg_per_m3
        for row, curve in self.curves.items():
            m3_per_s = max(flow_kg_per_s[row], 0.0) / density
            drop_bar[row] -= curve.get_pressure(m3_per_s)
            slope[row] += max(-curve.get_pressure_derivative(m3_per_s), 0.0) / density
        return drop_bar, slope

    def flows(self, given_kg_per_s: Array, lift_bar: Array, water: Water | None = None) -> Array:
        """All flows. The prescribed branches keep what is given; for the others it is a first guess."""
        flow = self._completed(given_kg_per_s)
        for _ in range(200 if len(self._loops) else 0):
            drop, slope = self.drop_bar(flow, water or self.nominal_water)
            shift = np.linalg.solve((self._loops * slope) @ self._loops.T, self._loops @ (lift_bar - drop))
            flow += shift @ self._loops
            if np.abs(shift).max() <= 1e-8 * np.abs(flow).max() + 1e-12:
                break
        return np.where(np.abs(flow) > STILL_KG_PER_S, flow, 0.0)

    def pressures(self, flow_kg_per_s: Array, lift_bar: Array, water: Water) -> Array:
        """Gauge pressure by node; NaN where it is cut off."""
        circuit = self.circuit
        rise = np.zeros(circuit.nodes)
        rise[self._children] = (lift_bar - self.drop_bar(flow_kg_per_s, water)[0])[self._tree]
        rise[self._root] = circuit.slack_bar + circuit.air_bar[self._root]
        return np.where(self.live_nodes, self._inverse(rise, transposed=True) - circuit.air_bar, np.nan)

    def pressure_changes(self, rise_bar: Array) -> Array:
        """By node, from the change of the pressure's rise along each branch. Both have a row for each case."""
        rise = np.zeros((self.circuit.nodes, len(rise_bar)))
        rise[self._children] = rise_bar[:, self._tree].T
        return self._inverse(rise, transposed=True).T

    def jacobian(self, slope: Array) -> Array:
        """The derivatives by the flows, from the `slope` of each branch's pressure drop.

        A prescribed branch has only a 1 on the diagonal. Without loops, the slopes are not needed.
        """
        if not self.has_loops:
            return self._balance_entries
        return np.concatenate([self._balance_entries, self._loop_entries * slope[self._loop_columns]])


def _spanning_tree(circuit: Circuit, branches: Indices, root: int) -> dict[int, int]:
    """By node, the branch that leads towards the root."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(circuit.nodes)]
    for branch in branches.tolist():
        start, end = int(circuit.start[branch]), int(circuit.end[branch])
        neighbours[start].append((end, branch))
        neighbours[end].append((start, branch))
    parents: dict[int, int] = {}
    queue = [root]
    for node in queue:
        for other, branch in neighbours[node]:
            if other != root and other not in parents:
                parents[other] = branch
                queue.append(other)
    return parents


def factorise(pattern: SquarePattern, entries: Array) -> Inverse:
    """Raises `NoSolution` if the matrix is singular."""
    try:
        return pattern.inverse(entries)
    except RuntimeError:
        raise NoSolution from None
