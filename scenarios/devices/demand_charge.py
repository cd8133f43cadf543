"""What a supply charges for the highest import of each period."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import notify
from scenarios.core.periods import DAY, Periods, intervals_of, periods_of, shares_in_run
from scenarios.schema.model import Model
from scenarios.schema.periods import Recurring
from scenarios.schema.quantities import Money, Period, Quantity, Rating
from scenarios.units.measures import Measure

POWER_PRICE = Measure("a price by power", "money/kW", "12 EUR/kW")
# Keys of the supply's state: the current peak, the period's highest earlier peaks, and the charge so far.
PEAK, EARLIER_PEAKS, CHARGED = "peak_kw", "earlier_peaks_kw", "charged"
# With an `interval`: the energy imported so far in the current interval.
INTERVAL_ENERGY = "interval_kwh"
# A key in a supply's forecast with a longer `controller.step`: how far the highest interval's load exceeds the step's
# mean.
SWING = "load_swing"


class PeakTier(Model):
    """A tier of a demand charge."""

    up_to_kw: Rating | None = None
    """The tier's highest peak. The last tier needs none."""
    cost: Money
    """The whole charge for a period in this tier."""

    def holds(self, peak_kw: float) -> bool:
        """Return whether the peak is within this tier.

        The margin of a watt covers plans that run at the tier's edge.
        """
        return self.up_to_kw is None or peak_kw <= self.up_to_kw * (1 + 1e-6) + 1e-3


class DemandCharge(CheckedModel):
    """A charge on each period's peak: the highest import, as a mean over the metering interval."""

    price_per_kw: Annotated[float, Quantity(POWER_PRICE, low=0)] | None = None
    """The price of each period's peak. Give this or `tiers`."""
    tiers: list[PeakTier] = Field(default_factory=list, max_length=100)
    """Tiers in rising order. The first tier that holds the peak gives the cost."""
    daily_peaks: Annotated[StrictInt, Field(ge=1, le=366)] = 1
    """How many of the period's highest daily peaks are averaged for the bill."""
    period_h: Recurring
    """The billing period."""
    interval_h: Period | None = None
    """The metering interval over which the import is averaged. By default one step."""

    @model_validator(mode="after")
    def _one_rising_tariff(self) -> Self:
        if (self.price_per_kw is None) == (not self.tiers):
            raise InputError(Problem('give either price, such as "12 EUR/kW", or tiers.'))
        for index, (lower, upper) in enumerate(pairwise(self.tiers), 1):
            if lower.up_to_kw is None:
                raise InputError(Problem("only the last tier may be open. Add up_to.", ("tiers", index - 1)))
            if upper.up_to_kw is not None and upper.up_to_kw <= lower.up_to_kw:
                fault = f"it must lie above the tier before it ({lower.up_to_kw:g} kW)."
                raise InputError(Problem(fault, ("tiers", index, "up_to")))
            if upper.cost < lower.cost:
                fault = f"it is the whole cost of a period, so it cannot lie below {lower.cost:g}."
                raise InputError(Problem(fault, ("tiers", index, "cost")))
        return self

    def periods(self, clock: Clock) -> Periods:
        return periods_of(clock, self.period_h)

    def peak_spans(self, clock: Clock) -> Periods:
        """Return the spans that have one peak each: days, or whole periods if only the highest peak counts."""
        return periods_of(clock, self.period_h, DAY) if self.daily_peaks > 1 else self.periods(clock)

    def intervals(self, clock: Clock) -> Periods:
        """Return the metering intervals. They start again with each of the `peak_spans`."""
        periods = (self.period_h, DAY) if self.daily_peaks > 1 else (self.period_h,)
        return intervals_of(clock, self.interval_h or clock.step_h, *periods)

    def peaks_counted(self, clock: Clock, step: int) -> int:
        """Return how many peaks are averaged: `daily_peaks`, or the period's days within the run if those are fewer."""
        periods, number = self.periods(clock), self.peak_spans(clock).number
        return min(self.daily_peaks, int(number[periods.end(step) - 1] - number[periods.start(step)]) + 1)

    def billed_kw(self, peaks_kw: Sequence[float], clock: Clock, step: int) -> float:
        """Return the billed peak of this step's period, assuming no further imports in it."""
        count = self.peaks_counted(clock, step)
        return sum(sorted(peaks_kw, reverse=True)[:count]) / count

    def cost(self, billed_kw: float) -> float:
        if self.price_per_kw is not None:
            return self.price_per_kw * billed_kw
        return next((tier for tier in self.tiers if tier.holds(billed_kw)), self.tiers[-1]).cost

    def check(self, around: Surroundings) -> Iterable[Problem]:
        clock, length = around.clock, self.period_h
        if faults := list(around.whole_periods(length, "period")):
            yield from faults
            return
        if self.interval_h:
            yield from around.fitting_pieces(self.interval_h, length, "interval", "period")
            if self.interval_h < clock.step_h - 1e-9:
                notify(
                    "It is shorter than time.step, so the peak is a mean over a whole step, and the charge may be too "
                    "low. Shorten time.step.",
                    ("interval",),
                )
        if shares_in_run(clock, length).min() < 1 - 1e-9:
            notify(
                "The run covers only a part of a billing period. It pays in full for that period, on the "
                "peak of that part. For a representative cost, run whole periods."
            )
