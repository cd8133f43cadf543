"""A curtailable load in the MILP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from controllers.model.blocks.base import build
from controllers.model.blocks.responsive import ahead, draw, runs, steps_in_sight
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.daily import spans_of
from scenarios.devices.curtailable_load import CurtailableLoad
from scenarios.messages import Observation


@build.register
def _curtailable_load(load: CurtailableLoad, part: Part) -> None:
    """load = power·(1 − cut),   min_cut·on ≤ cut ≤ max_cut·on"""
    spans, power = spans_of(part.window.system.clock, load.window), part.series(load.power_kw)
    possible = part.vector(lambda seen: (spans.left[ahead(part, seen)] > 0) * load.responsive)
    cut = part.var("cut", 0, lambda t: load.max_cut * possible[t])
    if load.lowest_cut and load.responsive:
        on = _switch(load, part, possible)
        part.rows("at_least", lambda t: cut[t] >= load.lowest_cut * on[t])
        part.rows("at_most", lambda t: cut[t] <= load.max_cut * on[t])
    part.cost(lambda t: part.hours * load.compensation_per_kwh * power[t] * cut[t])
    draw(part, load.carrier, part.each(lambda t: power[t] * (1 - cut[t])))
    part.setpoint("cut", cut)


def _switch(load: CurtailableLoad, part: Part, possible: Sequence[Expression]) -> list[Expression]:
    """on[t] ≤ Σ start[t − longest + 1 … t],   and each day's Σ on and Σ start within their limits"""
    clock = part.window.system.clock
    spans, limits = spans_of(clock, load.window), load.limits(clock)

    def carried_for(steps: float) -> list[Expression]:
        """1 until the cut that is under way has lasted this many steps."""

        def get(seen: Observation) -> Any:
            on_steps = seen.states[part.name]["on_steps"]
            return (on_steps > 0) & (on_steps + np.arange(part.window.horizon) < steps)

        return part.vector(get)

    on = part.var("on", carried_for(limits.shortest), possible, binary=True)
    before = [part.scalar(lambda seen: seen.states[part.name]["on_steps"] > 0), *on]
    may_start = part.vector(lambda seen: steps_in_sight(part, spans, seen) >= limits.shortest)
    start = runs(part, on, before, may_start, limits.shortest)
    if math.isfinite(limits.longest):
        longest, carried = int(limits.longest), carried_for(limits.longest)
        part.rows("starts_from_off", lambda t: start[t] <= 1 - before[t])
        part.rows("ends", lambda t: on[t] <= carried[t] + sum(start[max(t - longest + 1, 0) : t + 1]))
    same_day = part.vector(lambda seen: ~spans.opens[ahead(part, seen)])
    for key, amounts, most in (
        ("steps_today", on, limits.steps_a_day),
        ("cuts_today", start, limits.cuts_a_day),
    ):
        if math.isfinite(most):
            _ration(part, key, amounts, most, same_day)
    return on


def _ration(
    part: Part, key: str, amounts: Sequence[Expression], most: float, same_day: Sequence[Expression]
) -> None:
    used = part.var(key, 0, most)
    # The plant's limit may be higher than the model's.
    before = [part.scalar(lambda seen: min(seen.states[part.name][key], most)), *used]
    part.rows(f"counts_{key}", lambda t: used[t] == same_day[t] * before[t] + amounts[t])
