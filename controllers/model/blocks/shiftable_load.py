"""A shiftable job in the MILP."""

from __future__ import annotations

import numpy as np

from controllers.model.blocks.base import build
from controllers.model.blocks.responsive import draw, once_per_plan
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.shiftable_load import JobTimetable, ShiftableLoad
from scenarios.messages import Observation


@build.register
def _shiftable_load(load: ShiftableLoad, part: Part) -> None:
    """power[t] = committed[t] + Σₖ profile[k]·start[t − k],   jobs due by t ≤ Σ start[… t] ≤ jobs open by t"""
    table = load.timetable(part.window.system.clock)
    choices = once_per_plan(lambda seen: _choices(table, part, seen))

    def given(key: str) -> list[Expression]:
        return part.vector(lambda seen: choices(seen)[key])

    start = part.var("start", 0, given("allowed"), binary=True)
    started = part.var("started", given("due"), given("open"))
    part.rows("counts", lambda t: started[t] == (started[t - 1] if t else 0) + start[t])
    committed = part.vector(lambda seen: table.to_draw_kw(seen.states[part.name], seen.step, False))
    power = part.each(
        lambda t: committed[t] + sum(kw * start[t - k] for k, kw in enumerate(table.profile_kw[: t + 1]))
    )
    shifted = given("shifted")
    part.cost(lambda t: load.shift_cost * shifted[t] * start[t])
    draw(part, load.carrier, power)
    part.setpoint("start", start, lambda planned, _: np.round(planned))


def _choices(table: JobTimetable, part: Part, seen: Observation) -> dict[str, Array]:
    """A job is moved only if the window holds both its usual run and the new one: past it, no cost is known."""
    length = part.window.length(seen)
    last_seen = length - len(table.profile_kw)
    allowed, shifted, opened, due = np.zeros((4, length))
    for job in table.pending(seen.states[part.name]):
        earliest, usual, latest = (step - seen.step for step in (job.earliest, job.usual, job.latest))
        if usual >= length:
            break
        if max(usual, 0) > last_seen:
            earliest = latest = max(usual, 0)
        else:
            earliest, latest = max(earliest, 0), min(latest, last_seen)
        allowed[earliest : latest + 1] = 1
        shifted[earliest : latest + 1] = np.arange(earliest, latest + 1) != usual
        opened[earliest:] += 1
        due[latest:] += 1
    return {"allowed": allowed, "shifted": shifted, "open": opened, "due": due}
