"""Compare what a plan expected of a step with the nonlinear model at the planned point."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from controllers.slp.inputs import Inputs
from controllers.slp.limits import AIM, CLOSE, Limits
from controllers.slp.tangents import Tangents
from scenarios.core.clock import Array

# A violation that the plan expects may turn out this much larger.
STANDING_TOLERANCE = 1.1
# Where limits must be broken, an accurate plan is taken after so many rounds, once one changes them by less than this.
_ROUNDS_IF_BROKEN, _SAME_EXCESS = 8, 0.01


class Errors(NamedTuple):
    """The first two are shares of the power that bears on a limit, for the limit where they are largest."""

    # How far a limit is broken beyond what the plan expected.
    excess: float
    # The room that is left at a limit that held the plan back.
    room: float
    # The largest error of an output, as a share of the net's throughput.
    outputs: float

    def converged(self, tolerance: float) -> bool:
        return self.excess <= 0 and self.room <= CLOSE and self.outputs <= tolerance


class UnavoidableExcess(NamedTuple):
    """The excess that a round expects in the steps to be carried out, summed over the limits of each quantity."""

    by_quantity: Mapping[str, float]
    # Whether there is some, and further rounds would hardly change it.
    settled: bool = False

    def after(self, binding_by_step: Iterable[Mapping[str, float]], rounds: int) -> UnavoidableExcess:
        now: dict[str, float] = {}
        for binding in binding_by_step:
            for name, excess in binding.items():
                if excess:
                    quantity = name.rpartition(" ")[2]
                    now[quantity] = now.get(quantity, 0.0) + excess
        changes = (abs(1 - self.by_quantity.get(quantity, 0.0) / excess) for quantity, excess in now.items())
        return UnavoidableExcess(
            now, rounds >= _ROUNDS_IF_BROKEN and max(changes, default=np.inf) <= _SAME_EXCESS
        )


def errors(
    new: Tangents,
    binding: Mapping[str, float],
    output_errors_kw: Array,
    trajectory: Array,
    inputs: Inputs,
    limits: Limits,
    aim: float,
) -> Errors:
    """`new` has the tangents at the planned point. `binding` has the expected excess, in each limit's unit."""
    outputs = float(np.abs(output_errors_kw).max(initial=0.0)) / inputs.throughput_kw(trajectory[-1])
    if not len(new):
        return Errors(0.0, 0.0, outputs)
    true_kw, sizes_kw = new.at(trajectory), inputs.sizes_kw(new.gradient, trajectory[-1])
    expected_kw = np.array([binding.get(name, np.nan) for name in new.names]) / new.scale
    # A limit that cannot be given its full margin, such as a band of no width, may be missed by the rest of it.
    kept_kw = limits.noise_kw(new) + AIM * sizes_kw - limits.margins_kw(new, AIM * sizes_kw)
    allowed_kw = np.where(expected_kw > 0, STANDING_TOLERANCE * expected_kw + CLOSE * sizes_kw, 0.0) + kept_kw
    room_kw = np.where(expected_kw > 0, expected_kw / STANDING_TOLERANCE, -aim * sizes_kw) - true_kw
    room = np.where(np.isnan(expected_kw), 0.0, room_kw / sizes_kw).max()
    return Errors(float(((true_kw - allowed_kw) / sizes_kw).max()), float(room), outputs)
