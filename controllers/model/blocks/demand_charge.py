"""A supply's demand charge in the MILP."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controllers.model.blocks.responsive import once_per_plan
from controllers.model.blocks.slots import Slots
from controllers.model.guidance import LEEWAY, Carried, either_side
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array, Indices
from scenarios.devices.demand_charge import CHARGED, EARLIER_PEAKS, INTERVAL_ENERGY, PEAK, SWING, DemandCharge
from scenarios.messages import Observation
from scenarios.series.fields import Series


class _Rest(NamedTuple):
    """What is expected of the window's last period after the window."""

    # The peak of the day in which the window ends, and the highest peaks of later days.
    same_day_kw: float
    later_kw: Array
    # How many further days repeat the window's peak.
    repeats: int
    # What it costs to hold all of those peaks a kW lower.
    lowering_cost: float = 0.0

    @property
    def peaks_kw(self) -> list[float]:
        return [self.same_day_kw, *self.later_kw]


def charge_for_peaks(
    charge: DemandCharge, part: Part, bought: list[Expression], net: list[Expression], most: Series
) -> None:
    """Each period that the window touches pays its charge, less what it has paid already."""
    peaks = _Peaks(charge, part, _metered_kw(charge, part, bought, net))
    for slot in range(peaks.periods.count):
        billed = peaks.billed_kw(slot)
        if charge.price_per_kw is None:
            part.window.window_costs.append(_tiered(charge, peaks, slot, billed, most))
        else:
            part.window.window_costs.append(charge.price_per_kw * billed)
    part.window.window_costs.append(-part.state(CHARGED))


def _swings_kw(part: Part, seen: Observation) -> Array:
    return np.asarray(seen.forecast.get(f"{part.name}.{SWING}", np.zeros(1)))


def _metered_kw(
    charge: DemandCharge, part: Part, bought: list[Expression], net: list[Expression]
) -> list[Expression]:
    """Return, for each step, a power that the peak must cover.

    An interval of several steps:   energy[t] = energy[t − 1] + import[t]·Δt,   metered[t] = energy[t]/its length
    A step of several intervals:    metered[t] = net import[t] + swing[t]

    The swing is how far the load's highest interval lies above its mean over the step. Setpoints are held for the
    whole step, so the supply carries it. An interval that the window cuts off counts by its mean up to there.
    """
    clock = part.window.system.clock
    if (intervals := charge.intervals(clock)).edges.size > clock.steps:
        if not clock.decision_step_s:
            return bought
        swing_kw = part.vector(lambda seen: _swings_kw(part, seen))
        return part.each(lambda t: net[t] + swing_kw[t])

    def spans(seen: Observation) -> tuple[Indices, Indices, Indices]:
        steps = seen.step + np.arange(part.window.length(seen))
        numbers = intervals.number[steps]
        return steps, intervals.edges[numbers], np.minimum(intervals.edges[numbers + 1], steps[-1] + 1)

    continues = part.vector(lambda seen: spans(seen)[0] > spans(seen)[1])
    per_hour = part.vector(lambda seen: 1 / (part.hours * (spans(seen)[2] - spans(seen)[1])))
    energy = part.var(INTERVAL_ENERGY)
    before = [part.state(INTERVAL_ENERGY), *energy]
    part.rows("interval", lambda t: energy[t] == continues[t] * before[t] + part.hours * bought[t])
    return part.each(lambda t: per_hour[t] * energy[t])


class _Peaks:
    """metered[t] ≤ peak[day of t],   billed = min over u of u + Σ max(peak − u, 0)/N

    That is the mean of the N highest peaks. The sum takes in the days before the window, and those after it. Where only
    the highest peak counts, a "day" is the whole period.
    """

    def __init__(self, charge: DemandCharge, part: Part, metered: list[Expression]) -> None:
        self.charge, self.part, self.clock = charge, part, part.window.system.clock
        self.periods = periods = Slots(part, charge.periods(self.clock))
        self.days = days = Slots(part, charge.peak_spans(self.clock)) if charge.daily_peaks > 1 else periods
        self.rest = once_per_plan(self._expected_rest)
        peak = [part.single_var(f"peak_{day}_kw") for day in range(days.count)]
        part.rows("peaks", lambda t: metered[t] <= sum(flag * peak[d] for d, flag in days.of_step[t].items()))
        self._level = [part.single_var(f"peak_level_{slot}_kw") for slot in range(periods.count)]
        self._excesses: list[list[Expression]] = [[] for _ in self._level]
        part.window.carried[f"{part.name}.import_kw"] = Carried(metered, list(part.block.peaks.values()))
        lowered = self._lowered_kw() if part.window.guidance.expected else 0
        so_far = [part.state(PEAK), *[0] * (days.count - 1)]
        still_to_come = part.vector(self._same_day_kw, days.count)
        owners = [self._owners(day) for day in range(days.count)]
        for day, owner in enumerate(owners):
            self._count(f"day_{day}", owner, peak[day], so_far[day], still_to_come[day] - lowered)
        if charge.daily_peaks == 1:
            return
        earlier = part.vector(lambda seen: seen.states[part.name][EARLIER_PEAKS], charge.daily_peaks)
        later = part.vector(lambda seen: self.rest(seen).later_kw, charge.daily_peaks)
        repeated = part.vector(lambda seen: np.ones(self.rest(seen).repeats), charge.daily_peaks)
        is_last = part.vector(
            lambda seen: np.arange(periods.count) == periods.numbers(seen)[-1], periods.count
        )
        usual = part.single_var("usual_peak_kw")
        for day, owner in enumerate(owners):
            in_last = sum(flag * is_last[slot] for slot, flag in owner.items())
            part.row(f"usual_peak_{day}", usual >= in_last * peak[day])
        for rank in range(charge.daily_peaks):
            self._count(f"earlier_{rank}", {0: 1}, earlier[rank])
            self._count(f"later_{rank}", dict(enumerate(is_last)), later[rank] - lowered)
            self._count(f"repeated_{rank}", dict(enumerate(is_last)), repeated[rank] * usual)

    def billed_kw(self, slot: int) -> Expression:
        def share(seen: Observation) -> float:
            steps = np.flatnonzero(self.periods.numbers(seen) == slot)
            return 1 / self.charge.peaks_counted(self.clock, seen.step + steps[0]) if len(steps) else 1.0

        return self._level[slot] + self.part.scalar(share) * sum(self._excesses[slot])

    def known_kw(self, seen: Observation) -> list[float]:
        """The peaks outside the window."""
        state = seen.states[self.part.name]
        return [state[PEAK], *state[EARLIER_PEAKS], *self.rest(seen).peaks_kw]

    def _count(self, name: str, owner: dict[int, Expression], *at_least_kw: Expression) -> None:
        """Count a day's peak in the period for which `owner` is 1."""
        excess = self.part.single_var(f"{name}_excess_kw")
        level = sum(flag * self._level[slot] for slot, flag in owner.items())
        for index, kw in enumerate(at_least_kw):
            self.part.row(f"{name}_counts_{index}", excess + level >= kw)
        for slot, flag in owner.items():
            self._excesses[slot].append(flag * excess)

    def _owners(self, day: int) -> dict[int, Expression]:
        """For each period that a day can fall in, 1 where it does."""
        if self.days is self.periods:
            return {day: 1}
        slots = sorted({slot for t in self.days.steps_of[day] for slot in self.periods.of_step[t]})

        def flags(seen: Observation) -> Array:
            return np.isin(slots, self.periods.numbers(seen)[self.days.numbers(seen) == day]).astype(float)

        return dict(zip(slots, self.part.vector(flags, len(slots)), strict=True))

    def _same_day_kw(self, seen: Observation) -> Array:
        return np.where(
            np.arange(self.days.count) == self.days.numbers(seen)[-1], self.rest(seen).same_day_kw, 0
        )

    def _lowered_kw(self) -> Expression:
        """The long-term plan's peaks can give way a little, so that one small excess does not give a tier up."""
        part = self.part
        lowered = part.single_var(
            "later_peaks_lowered_kw", 0, part.scalar(lambda s: LEEWAY * max(self.rest(s).peaks_kw))
        )
        part.window.steering.append(part.scalar(lambda seen: self.rest(seen).lowering_cost) * lowered)
        return lowered

    def _expected_rest(self, seen: Observation) -> _Rest:
        """The days that neither the window nor a long-term plan reaches are taken to have the window's highest peak."""
        rest, number = self.periods.rest(seen), self.days.periods.number
        plan, key = self.part.window.guidance.plan, f"{self.part.name}.import_kw"
        if not plan or not (planned := plan.covered(rest)):
            return _Rest(0.0, np.zeros(0), int(number[rest.stop - 1] - number[rest.start - 1]))
        days = number[planned.start : planned.stop] - number[rest.start - 1]
        peaks_kw = np.zeros(days[-1] + 1)
        np.maximum.at(peaks_kw, days, plan.during(plan.values[key], rest))
        worth = float(np.abs(plan.during(plan.duals[key], rest)).sum()) / plan.ratio
        unplanned = int(number[rest.stop - 1] - number[planned.stop - 1])
        return _Rest(peaks_kw[0], np.sort(peaks_kw[1:])[::-1], unplanned, either_side(worth)[0])


def _tiered(charge: DemandCharge, peaks: _Peaks, slot: int, billed: Expression, most: Series) -> Expression:
    """billed ≤ up_to[0] + Σ above[k]·(up_to[k + 1] − up_to[k]),   above[k + 1] ≤ above[k]"""
    part = peaks.part

    def edges_kw(seen: Observation) -> list[float]:
        state = seen.states[part.name]
        so_far_kw = (
            0.0 if slot else charge.billed_kw([state[PEAK], *state[EARLIER_PEAKS]], peaks.clock, seen.step)
        )
        # What the meter has let pass stays within its tier.
        edges = [max(tier.up_to_kw or 0, so_far_kw * tier.holds(so_far_kw)) for tier in charge.tiers[:-1]]
        most_kw = float(seen.forecast[most.key].max() + _swings_kw(part, seen).max())
        return [*edges, max(most_kw, *edges, *peaks.known_kw(seen))]

    def passed_later(seen: Observation) -> list[bool]:
        """The tiers that the long-term plan leaves after the window, whatever happens within it."""
        later_kw = charge.billed_kw(
            peaks.rest(seen).peaks_kw, peaks.clock, peaks.periods.rest(seen).start - 1
        )
        return [slot == peaks.periods.numbers(seen)[-1] and not tier.holds(later_kw) for tier in charge.tiers]

    edges = part.vector(edges_kw, len(charge.tiers))
    reached = part.scalar(lambda seen: peaks.periods.sizes(seen)[slot] > 0)
    passed = part.vector(passed_later, len(edges))
    above = [
        part.single_var(f"above_tier_{slot}_{k}", passed[k], reached, binary=True)
        for k in range(len(edges) - 1)
    ]
    for k, (lower, upper) in enumerate(pairwise(above)):
        part.row(f"tiers_in_order_{slot}_{k}", upper <= lower)
    widths = sum(passes * (high - low) for passes, (low, high) in zip(above, pairwise(edges), strict=True))
    part.row(f"within_tier_{slot}", billed <= edges[0] + widths)
    rises = (high.cost - low.cost for low, high in pairwise(charge.tiers))
    return reached * charge.tiers[0].cost + sum(
        passes * rise for passes, rise in zip(above, rises, strict=True)
    )
