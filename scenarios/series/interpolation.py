"""Straight lines between the values of a series, averaged to the run's steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.core.clock import Array, Clock
from scenarios.core.notices import notify
from scenarios.core.zones import Seconds, distinct
from scenarios.series.reading import duration
from scenarios.series.resampling import Cover, span_of


@dataclass(frozen=True)
class Interpolation:
    """The run, cut into parts that each lie on one straight line between two samples.

    The middle of a part lies `share` of the way from the sample `before` it to the one `after` it.
    """

    before: Seconds
    after: Seconds
    share: Array
    step: Seconds
    # The part's length, as a share of its step.
    weight: Array

    @classmethod
    def of(
        cls, edges: Seconds, delay_s: int | None, laid: Cover, clock: Clock, cyclic: bool
    ) -> Interpolation:
        """Build it for samples that lie `delay_s` after the start of each piece, or else at its middle."""
        samples = (edges[:-1] + edges[1:]) / 2 if delay_s is None else edges[:-1] + float(delay_s)
        start, end = span_of(clock)
        cuts = distinct(np.r_[np.arange(start, end, clock.step_s), laid.starts])
        within = np.searchsorted(laid.starts, cuts, "right") - 1
        pieces = laid.pieces[within]
        # In the data's own time, each cut is split once more, at its piece's sample.
        first = edges[pieces] + laid.elapsed_s[within] + cuts - laid.starts[within]
        last = first + np.diff(cuts, append=end)
        split = np.clip(samples[pieces], first, last)
        lengths = np.r_[split - first, last - split]
        middles = (np.r_[first + split, split + last] / 2)[lengths > 0]
        steps = np.tile((cuts - start) // clock.step_s, 2)[lengths > 0]
        lengths, count, period = lengths[lengths > 0], len(samples), edges[-1] - edges[0]
        times = np.r_[samples[-1] - period, samples, samples[0] + period]
        owners = np.r_[count - 1 if cyclic else 0, np.arange(count), 0 if cyclic else count - 1]
        place = np.clip(np.searchsorted(times, middles, "right") - 1, 0, count)
        if not cyclic and (held_s := round(lengths[(place == 0) | (place == count)].sum())):
            notify(
                f"For {duration(held_s)} of the run it has a value on one side only, so that value is "
                "held. To interpolate there too, add a row before or after the run."
            )
        share = (middles - times[place]) / (times[place + 1] - times[place])
        return cls(owners[place], owners[place + 1], share, steps, lengths / clock.step_s)

    @property
    def needed(self) -> Seconds:
        """The pieces whose values are used."""
        return np.r_[self.before, self.after]

    def step_means(self, values: Array) -> Array:
        heights = values[self.before] + self.share * (values[self.after] - values[self.before])
        # Rounding errors must not push a mean outside the samples' range, where it could break a limit.
        used = values[self.needed]
        return np.asarray(np.clip(np.bincount(self.step, heights * self.weight), used.min(), used.max()))
