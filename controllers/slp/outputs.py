"""What a network's model gives back to a window, such as its losses and the power of its feed points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from controllers.model.window import Window
from controllers.solver.compiler import Program
from networks.linearisation import FEEDS, LOSSES
from scenarios.core.clock import Array


class Outputs:
    """The compiled expressions of a network's `NetworkOutput`s, by outcome, step and output."""

    def __init__(self, program: Program, windows: Sequence[Window], carrier: str) -> None:
        self._program, self.described = program, windows[0].network_outputs[carrier]
        self.names = tuple(output.name for output in self.described)
        self.shape = (len(windows), windows[0].horizon, len(self.described))
        self.is_loss = np.array([output.quantity == LOSSES for output in self.described], bool)
        self.is_feed = np.array([output.quantity == FEEDS for output in self.described], bool)
        self._linear = program.linear(
            [one.values[t] for w in windows for t in w.steps for one in w.network_outputs[carrier]]
        )

    def matrix(self) -> tuple[sparse.csr_array, Array]:
        return self._program.matrix(self._linear)

    def values(self, solution: Array) -> Array:
        return self._program.values(self._linear, solution).reshape(self.shape)
