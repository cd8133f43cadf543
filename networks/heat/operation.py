"""How a heat network runs through one step: its sub-steps, and whether the slack takes part.

Where producers away from the slack feed about what the net needs, the equations have several solutions: the pipe to
the slack can stand still, or carry warm water in either direction that only heats the ground. The one that counts
is found from the heat that the net needs with the slack at rest.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from networks.heat.hydraulics import HeatHydraulics, NoSolution
from networks.heat.pipeflow import heat_tolerance_kw
from networks.heat.regulation import settle
from networks.heat.thermal import CircuitState, Duty
from scenarios.core.clock import Array

# The duty and the operating point of each sub-step.
Trace = list[tuple[Duty, CircuitState]]
# From a duty, and an operating point to start from, to the operating point.
Solver = Callable[[Duty, CircuitState | None], CircuitState]

# Producers that feed less than this share of the load surely need the slack.
_SURELY_SHORT = 0.5


@dataclass(frozen=True)
class Operation:
    """`surplus_kw` is what the producers feed beyond the heat that the net needs with the slack at rest.

    It is negative where they feed less, and 0 where `at_rest` is not known or the slack does rest.
    """

    trace: Trace
    surplus_kw: float = 0.0
    # The step with the producers' heat scaled so that the slack rests. Empty where no water then flows.
    at_rest: Trace | None = None

    def loses_surplus(self, slack_kw: float) -> bool:
        """Whether there is a surplus, and the slack takes none of it, because all is lost on the way."""
        return self.surplus_kw > 0 and slack_kw > -heat_tolerance_kw(self.trace[0][0])


def operate(
    hydraulics: HeatHydraulics, duty: Duty, lift_bar: Array, sub_steps: int, solve: Solver | None = None
) -> Operation:
    """Run a step by `solve`, or else by our own equations alone."""

    def estimate(duty: Duty, near: CircuitState | None) -> CircuitState:
        return settle(hydraulics, duty, lift_bar, near)

    heat_kw = duty.heat_kw * hydraulics.live
    fed_kw, drawn_kw = -heat_kw[duty.regulated < 0].sum(), heat_kw[duty.regulated >= 0].sum()
    if fed_kw <= max(_SURELY_SHORT * drawn_kw, 0.0):
        return Operation(follow(duty, sub_steps, solve or estimate))
    resting = replace(duty, slack_rests=True)
    try:
        at_rest = follow(resting, sub_steps, estimate)
    except NoSolution:
        trace = follow(duty, sub_steps, solve or estimate)
        needs_nothing = not (heat_kw > 0).any() and not duty.flow_kg_per_s.any()
        return Operation(trace, fed_kw, []) if needs_nothing else Operation(trace)
    near = [point for _, point in at_rest]
    surplus_kw = fed_kw * (1 - float(np.mean([point.feed_share for point in near])))
    if abs(surplus_kw) <= heat_tolerance_kw(duty):
        return Operation(follow(resting, sub_steps, solve, near) if solve else at_rest, 0.0, at_rest)
    with suppress(NoSolution):
        return Operation(follow(duty, sub_steps, solve or estimate, near), surplus_kw, at_rest)
    return Operation(follow(duty, sub_steps, solve or estimate), surplus_kw, at_rest)


def follow(duty: Duty, sub_steps: int, solve: Solver, near: Sequence[CircuitState] = ()) -> Trace:
    """Solve each sub-step from the water that the one before has left. `near` has a start for each."""
    trace: Trace = []
    for number in range(sub_steps):
        point = solve(duty, near[number] if near else trace[-1][1] if trace else None)
        trace.append((duty, point))
        if duty.before_c is not None:
            duty = replace(duty, before_c=point.outlet_c)
    return trace
