"""A supply's demand charge. A step pays the rise in its period's charge, so the steps add up to the bill.

    billed peak = the mean of the period's N highest daily peaks of import, with 0 for days still to come
    charge = price·billed peak,   or the cost of the first tier with billed peak ≤ up_to

N is `daily_peaks`, or the number of the period's days within the run if that is less. A peak is the highest mean
import over an `interval`, by default over a step.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from scenarios.core.periods import shares_in_run
from scenarios.devices.demand_charge import CHARGED, EARLIER_PEAKS, INTERVAL_ENERGY, PEAK, DemandCharge
from scenarios.messages import State
from simulators.devices.base import Moment

# The state's key for a list with an entry for each billing period that the run covers only partly. The entry is the
# part of the charge that belongs to the time outside the run.
OUTSIDE_RUN = "charged_outside_run"


class Metered(NamedTuple):
    state: State
    cost: float
    billed_kw: float


def new_period(charge: DemandCharge) -> State:
    """Return the meter's state at the start of a billing period."""
    return {
        PEAK: 0.0,
        EARLIER_PEAKS: [],
        CHARGED: 0.0,
        **({INTERVAL_ENERGY: 0.0} if charge.interval_h else {}),
    }


def meter(charge: DemandCharge, state: State, import_kw: float, now: Moment) -> Metered:
    """Record this step's import. Return the new state, the increase of the charge, and the billed peak."""
    after: dict[str, Any] = {}
    clock, step, mean_kw = now.clock, now.step, import_kw
    if charge.interval_h:
        # Until its last step, an interval counts as if nothing more were imported in it.
        intervals, energy_kwh = charge.intervals(clock), state[INTERVAL_ENERGY] + import_kw * now.hours
        if intervals.start(step) == step:
            energy_kwh = import_kw * now.hours
        mean_kw = energy_kwh / ((intervals.end(step) - intervals.start(step)) * now.hours)
        after[INTERVAL_ENERGY] = 0.0 if intervals.close_with(step) else energy_kwh
    peak_kw, earlier_kw = max(state[PEAK], mean_kw), list(state[EARLIER_PEAKS])
    billed_kw = charge.billed_kw([peak_kw, *earlier_kw], clock, step)
    charged = charge.cost(billed_kw)
    if charge.peak_spans(clock).close_with(step):
        peak_kw, earlier_kw = 0.0, sorted([peak_kw, *earlier_kw], reverse=True)[: charge.daily_peaks]
    after |= {PEAK: peak_kw, EARLIER_PEAKS: earlier_kw, CHARGED: charged}
    if (periods := charge.periods(clock)).close_with(step):
        after |= new_period(charge)
        if (share := float(shares_in_run(clock, charge.period_h)[periods.number[step]])) < 1 - 1e-9:
            after[OUTSIDE_RUN] = [*state.get(OUTSIDE_RUN, ()), charged * (1 - share)]
    return Metered(after, charged - state[CHARGED], billed_kw)
