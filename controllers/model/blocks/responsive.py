"""What the blocks of demand response share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from controllers.model.aims import forbid
from controllers.model.blocks.availability import availability
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from scenarios.core.daily import Spans
from scenarios.devices.responsive import TwoTiers
from scenarios.messages import Observation

T = TypeVar("T")


def once_per_plan(work_out: Callable[[Observation], T]) -> Callable[[Observation], T]:
    """Share one calculation among the parameters that read from it."""
    latest: list[tuple[Observation, T]] = []

    def remembered(seen: Observation) -> T:
        if not latest or latest[0][0] is not seen:
            latest[:] = [(seen, work_out(seen))]
        return latest[0][1]

    return remembered


def ahead(part: Part, seen: Observation) -> slice:
    """The run's steps that the window covers."""
    return slice(seen.step, seen.step + part.window.length(seen))


def steps_in_sight(part: Part, spans: Spans, seen: Observation) -> Any:
    """For each step, how many steps of its span the window still holds, itself included."""
    left = spans.left[ahead(part, seen)]
    return np.minimum(left, np.arange(len(left), 0, -1))


def draw(part: Part, carrier: str, power_kw: Sequence[Expression]) -> None:
    """What is cut off leaves the balance, but the plant books it as unserved, so it is no free way out."""
    share = availability(part)
    part.flow(carrier, lambda t: -power_kw[t] * share[t])
    penalties, cut_off = part.window.system.penalties, part.single_var(f"cut_off_{carrier}_kwh")
    part.row(
        f"loses_{carrier}", cut_off >= part.hours * sum((1 - share[t]) * power_kw[t] for t in part.steps)
    )
    if carrier in penalties.may_shed:
        part.window.steering.append(penalties.unserved_per_kwh[carrier] * cut_off)
    else:
        forbid(part, Rank.UNSERVED, cut_off)


def compensate(
    load: TwoTiers, part: Part, change_kw: Sequence[Expression], most_kw: Sequence[Expression]
) -> None:
    """|change| ≤ small + large,   small ≤ threshold·(1 − above),   large ≤ most·above"""
    if not load.responsive or not load.high_rate_per_kwh:
        return
    size = large = part.var("large_change_kw", 0, most_kw)
    part.cost(lambda t: part.hours * load.high_rate_per_kwh * large[t])
    if load.threshold_kw and load.high_rate_per_kwh > load.compensation_per_kwh:
        small, above = part.var("small_change_kw", 0, load.threshold_kw), part.var("above", binary=True)
        part.rows("low_tier", lambda t: small[t] <= load.threshold_kw * (1 - above[t]))
        part.rows("high_tier", lambda t: large[t] <= most_kw[t] * above[t])
        part.cost(lambda t: part.hours * load.compensation_per_kwh * small[t])
        size = part.each(lambda t: small[t] + large[t])
    part.rows("pays_increase", lambda t: change_kw[t] <= size[t])
    part.rows("pays_decrease", lambda t: -change_kw[t] <= size[t])


def make_up(part: Part, change_kw: Sequence[Expression], settles: Callable[[Observation], Any]) -> None:
    """owed[t] = owed[t−1] − change[t]·Δt,   and 0 after each step that `settles` marks

    A forecast may hold too little room for what is owed. The rest is then written off.
    """
    settled = part.vector(settles)
    owed = part.var("owed_kwh", None, None)
    unpaid, overpaid = part.var("unpaid_kwh"), part.var("overpaid_kwh")
    before = [part.state("owed_kwh"), *owed]
    part.rows(
        "owes",
        lambda t: (
            (1 - settled[t]) * owed[t] + settled[t] * (unpaid[t] - overpaid[t])
            == before[t] - part.hours * change_kw[t]
        ),
    )
    part.rows("settles", lambda t: settled[t] * owed[t] == 0)
    forbid(part, Rank.PHYSICS, sum(unpaid) + sum(overpaid))


def runs(
    part: Part, on: Sequence[Expression], was_on: Sequence[Expression], may_start: Any, min_steps: int
) -> list[Expression]:
    """Return the starts.   start[t] ≥ on[t] − was_on[t],   Σ start[t − min_steps + 1 … t] ≤ on[t]"""
    start = part.var("start", 0, may_start)
    part.rows("starts", lambda t: start[t] >= on[t] - was_on[t])
    part.rows("stays_on", lambda t: sum(start[max(t - min_steps + 1, 0) : t + 1]) <= on[t])
    return start
