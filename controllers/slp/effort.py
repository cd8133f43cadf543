"""How exact each step of a window must be, and when its network is solved again."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from controllers.slp.accuracy import Errors
from controllers.slp.limits import CLOSE
from scenarios.core.clock import Array, Mask

# A later step is linearised again once an input has moved by this share for each step that it lies ahead: where a
# limit binds, where none does, and at most.
_MOVED_IF_BINDING, _MOVED, _MOVED_AT_MOST = 0.004, 0.03, 0.25
# A later step asks for a further round only above this error, and only in the first rounds of a window.
_ROUGH, _LATER_ROUNDS, _LATER_ROUNDS_AT_FIRST = 3e-3, 3, 8
# The later steps that are refined hold about this many decisions together, and are at least so many. Each step beyond
# them keeps its model while that is good enough, since new slopes there would reshuffle the whole plan in each window.
_REFINED_DECISIONS, _FEWEST_REFINED_STEPS = 400, 1
# A round of a window with more decisions is expensive. The outputs' tolerance then grows in proportion, up to this.
_DECISIONS_OF_A_SMALL_WINDOW, _WIDEST_TOLERANCE = 250, 1e-3
# Each decision of a step adds to its error, so even a shorter window counts with this many steps.
_SHORTEST_COUNTED = 10


class Renewal(NamedTuple):
    """By step, when its linear model is renewed."""

    # The network is solved again once an input has moved by this share of its largest value in the window. With 0,
    # a model of an earlier window is renewed too, where the measured state may differ.
    moved: Array
    # The error up to which the model is then kept all the same, or 0.
    rough: Array


@dataclass(frozen=True)
class Effort:
    """One round of a window of `length` steps, of which the first `firm_steps` will be carried out."""

    length: int
    firm_steps: int
    # The inputs of one step that the plan decides.
    decisions: int
    # With linepack or transport delay, each step's model depends on the steps before it, so none can be kept alone.
    has_memory: bool
    # The rounds that are done, and whether the window began without a plan to start from.
    rounds: int
    first_window: bool

    @property
    def refined_steps(self) -> int:
        """These first steps have trust regions and follow the plan with their slopes. The others are rough."""
        later = max(_REFINED_DECISIONS // max(self.decisions, 1), _FEWEST_REFINED_STEPS)
        return self.length if self.has_memory else min(self.firm_steps + later, self.length)

    def tolerance(self, of_a_small_window: float) -> float:
        """For the outputs of the steps to be carried out, as a share of the net's throughput."""
        size = self.decisions * max(self.length, _SHORTEST_COUNTED) / _DECISIONS_OF_A_SMALL_WINDOW
        return max(of_a_small_window, min(of_a_small_window * size, _WIDEST_TOLERANCE))

    def gain_tolerance(self, of_a_small_window: float) -> float:
        """For what wider trust regions would gain. It grows more slowly, since the gains of many rounds add up."""
        return float(math.sqrt(of_a_small_window * self.tolerance(of_a_small_window)))

    def checked_steps(self, solved: bool) -> int:
        """After the first window, the rough steps are checked once in each window, before its first solve.

        Where the plan decides nothing in the network, the points are known before the solve, and it cannot move them.
        """
        if self.first_window or not (solved or self.rounds):
            return self.length
        return 0 if solved and not self.decisions else self.refined_steps

    def renewal(self, binds: Mask, solved: bool) -> Renewal:
        """For the points of a plan that has just been `solved`, or for the guess before a solve.

        `binds` says for each of the checked steps whether a limit holds the plan back.
        """
        steps = np.arange(len(binds))
        moved = np.where(binds, _MOVED_IF_BINDING, _MOVED) * (steps - self.firm_steps + 1)
        moved[: self.firm_steps] = 0.0 if solved or not self.decisions else _MOVED
        return Renewal(
            moved.clip(0, _MOVED_AT_MOST), self._allowed_error(steps) * (steps >= self.refined_steps)
        )

    def good_enough(self, error: Errors, t: int) -> bool:
        """Whether a later step may be left to later windows.

        A step that was rough until this window nearly always moves. The next window refines it in any case.
        """
        if t + 1 == self.refined_steps < self.length and t > self.firm_steps and not self.first_window:
            return True
        if self.rounds >= (_LATER_ROUNDS_AT_FIRST if self.first_window else _LATER_ROUNDS):
            return True
        worst = max(error.excess, error.room - CLOSE, error.outputs * self.first_window)
        return bool(worst <= self._allowed_error(t))

    def _allowed_error(self, t: Any) -> Any:
        return _ROUGH * (1 + (t - self.firm_steps) / 8)
