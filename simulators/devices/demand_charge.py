"""A supply's demand charge. A step pays the rise in its period's charge, so the steps add up to the bill.

    billed peak = the mean of the period's N highest daily peaks of import, with 0 for days still to come
    charge = price·billed peak,   or the cost of the first tier with billed peak ≤ up_to

N is `daily_peaks`, or the number of the period's days within the run if that is less.
"""

from __future__ import annotations

from typing import NamedTuple

from scenarios.devices.demand_charge import CHARGED, EARLIER_PEAKS, PEAK, DemandCharge
from scenarios.messages import State
from simulators.devices.base import Moment


class Metered(NamedTuple):
    state: State
    cost: float
    billed_kw: float


def new_period() -> State:
    return {PEAK: 0.0, EARLIER_PEAKS: [], CHARGED: 0.0}


def meter(charge: DemandCharge, state: State, import_kw: float, now: Moment) -> Metered:
    peak_kw, earlier_kw = max(state[PEAK], import_kw), list(state[EARLIER_PEAKS])
    billed_kw = charge.billed_kw([peak_kw, *earlier_kw], now.clock, now.step)
    charged = charge.cost(billed_kw)
    if charge.peak_spans(now.clock).close_with(now.step):
        peak_kw, earlier_kw = 0.0, sorted([peak_kw, *earlier_kw], reverse=True)[: charge.daily_peaks]
    after: State = {PEAK: peak_kw, EARLIER_PEAKS: earlier_kw, CHARGED: charged}
    if charge.periods(now.clock).close_with(now.step):
        after = new_period()
    return Metered(after, charged - state[CHARGED], billed_kw)
