"""The places of the entries in a heat network's matrices. They depend only on which way the water runs."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from networks.heat.circuit import Circuit
from networks.matrices import SquarePattern, for_products
from scenarios.core.clock import Indices, Mask


class Directions:
    """Water runs through each branch from its `source` to its `sink`.

    Args:
        backwards: The branches in which it runs from their end to their start.
        stations: The branches that set their own flow.
        by_flow: The rows and columns of the hydraulic equations' derivatives by the flows.
    """

    def __init__(
        self, circuit: Circuit, backwards: Mask, stations: Indices, by_flow: tuple[Indices, Indices]
    ) -> None:
        self._circuit, self._stations, self._by_flow = circuit, stations, by_flow
        self.source: Indices = np.where(backwards, circuit.end, circuit.start)
        self.sink: Indices = np.where(backwards, circuit.start, circuit.end)
        every = np.arange(circuit.nodes)
        self._mixing = np.concatenate([every, self.sink]), np.concatenate([every, self.source])
        # For `Mixing.entries`.
        self.mixing = SquarePattern(*self._mixing, circuit.nodes)

    @cached_property
    def jacobian(self) -> SquarePattern:
        """For the entries of `regulation.jacobian`, in its order."""
        circuit, stations = self._circuit, self._stations
        first, final = circuit.branches, circuit.branches + circuit.nodes
        places = [
            self._by_flow,
            (self._mixing[0] + first, self._mixing[1] + first),
            (self.sink + first, np.arange(first)),
            (stations, self.source[stations] + first),
            (stations, stations),
            (stations, np.full(len(stations), final)),
            (np.array([final, final]), np.array([circuit.slack, final])),
        ]
        rows, columns = map(np.concatenate, zip(*places, strict=True))
        return SquarePattern(rows, columns, final + 1)

    @cached_property
    def into_nodes(self) -> Any:
        """The matrix that adds up, for each node, the values of the branches that run into it."""
        nodes, branches = self._circuit.nodes, self._circuit.branches
        return for_products(
            csr_array((np.ones(branches), (self.sink, np.arange(branches))), (nodes, branches))
        )
