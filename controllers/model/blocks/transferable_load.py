"""A transferable load in the MILP."""

from __future__ import annotations

from typing import Any

import numpy as np

from controllers.model.blocks.base import build
from controllers.model.blocks.responsive import ahead, draw, make_up, once_per_plan, runs, steps_in_sight
from controllers.model.window import Part
from scenarios.core.daily import spans_of
from scenarios.devices.transferable_load import TransferableLoad
from scenarios.messages import Observation


@build.register
def _transferable_load(load: TransferableLoad, part: Part) -> None:
    """min_power·on ≤ power ≤ max_power·on,   Σ (power − usual) = 0 over each day's window"""
    clock = part.window.system.clock
    left = once_per_plan(lambda seen: _steps_to_settle(load, part, seen))
    usual, free = part.series(load.power_kw), part.vector(lambda seen: left(seen) > 0)
    placed = part.var("placed_kw", 0, lambda t: load.max_power_kw * free[t])
    change = part.each(lambda t: placed[t] - free[t] * usual[t])
    make_up(part, change, lambda seen: left(seen) == 1)
    if load.min_power_kw:
        min_steps, opens = clock.steps_in(load.min_run_h), spans_of(clock, load.window).opens

        def must_stay(seen: Observation) -> Any:
            on_steps, steps = seen.states[part.name]["on_steps"], np.arange(len(left(seen)))
            return (on_steps > 0) & (steps < min_steps - on_steps) & (left(seen) > 0)

        on = part.var("on", part.vector(must_stay), free, binary=True)
        part.rows("at_least", lambda t: placed[t] >= load.min_power_kw * on[t])
        part.rows("at_most", lambda t: placed[t] <= load.max_power_kw * on[t])
        if min_steps > 1:
            before = [part.scalar(lambda seen: seen.states[part.name]["on_steps"] > 0), *on]
            goes_on = part.vector(lambda seen: ~opens[ahead(part, seen)])
            may_start = part.vector(lambda seen: left(seen) >= min_steps)
            runs(part, on, part.each(lambda t: goes_on[t] * before[t]), may_start, min_steps)
    if load.compensation_per_kwh:
        moved = part.var("moved_kw", 0, load.max_power_kw)
        part.rows("pays", lambda t: change[t] <= moved[t])
        part.cost(lambda t: part.hours * load.compensation_per_kwh * moved[t])
    draw(part, load.carrier, part.each(lambda t: usual[t] + change[t]))
    part.setpoint("power_kw", placed, lambda planned, seen: np.where(left(seen) > 0, planned, np.nan))


def _steps_to_settle(load: TransferableLoad, part: Part, seen: Observation) -> Any:
    """For each step, the steps left until all that was moved is made up; 0 where the load stays as usual.

    A usual run that the window's end may cut is left alone, since its unseen rest could be too short to run.
    """
    spans = spans_of(part.window.system.clock, load.window)
    left = steps_in_sight(part, spans, seen) * load.movable()[ahead(part, seen)]
    if load.min_run_h > part.hours and spans.left[ahead(part, seen)][-1] > 1:
        last_span = left == np.arange(len(left), 0, -1)
        running = last_span & (seen.forecast[load.power_kw.key][: len(left)] > 0)
        left[last_span] = np.maximum(left[last_span] - np.cumprod(running[::-1]).sum(), 0)
    return left
