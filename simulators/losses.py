"""Find the losses at which a network and its carrier's balance agree.

Losses move the balancing devices, which moves the losses. Plain substitution is too slow, since a heat network in
summer loses nine of every ten further kW. So this takes secant steps, and bisects where they leave the bracket.
"""

from __future__ import annotations

import math

from networks.base import Flow

MAX_SOLVES = 30
# A secant step goes at most 20 times as far as plain substitution.
_STEEPEST = 0.95


class LossSearch:
    """The solves of one network in one step. Here, losses include what the pipes store."""

    def __init__(self) -> None:
        # For each solve, the losses that the balance assumed, and those that the network found.
        self._solves: list[tuple[float, float]] = []
        self._low_kw, self._high_kw = -math.inf, math.inf
        self._slack_may_rest = True
        # Those with the slack at rest are tried first: other roots near them only heat an unused pipe.
        self.at_rest_kw: float | None = None

    @property
    def is_exhausted(self) -> bool:
        return len(self._solves) >= MAX_SOLVES

    def record(self, assumed_kw: float, flow: Flow) -> None:
        """Note a solve."""
        found_kw = flow.losses_kw + flow.stored_kw
        self.at_rest_kw = flow.losses_at_rest_kw if self._slack_may_rest else None
        # The first solve also shows what is cut off, so its balance is not comparable with later ones.
        if self._solves and self.at_rest_kw is None:
            if not self._low_kw < assumed_kw < self._high_kw:
                self.drop_bracket()
            if found_kw > assumed_kw:
                self._low_kw = assumed_kw
            else:
                self._high_kw = assumed_kw
        self._solves.append((assumed_kw, found_kw))

    def give_up_rest(self) -> None:
        """The losses at rest lead to no new load case, so the slack takes part."""
        self._slack_may_rest, self.at_rest_kw = False, None

    def drop_bracket(self) -> None:
        """Forget between which losses the root lies. Another network's solve may have moved it."""
        self._low_kw, self._high_kw = -math.inf, math.inf

    def next_kw(self) -> float | None:
        """The losses to assume next, or None where those of the last solve are the best guess."""
        if len(self._solves) < 2:
            return None
        (before_kw, found_before_kw), (assumed_kw, found_kw) = self._solves[-2:]
        slope = (found_kw - found_before_kw) / (assumed_kw - before_kw) if assumed_kw != before_kw else 0.0
        if not math.isfinite(self._high_kw - self._low_kw):
            slope = min(slope, _STEEPEST) if -1 < slope < 2 - _STEEPEST else 0.0
            return assumed_kw + (found_kw - assumed_kw) / (1 - slope)
        secant_kw = assumed_kw + (found_kw - assumed_kw) / (1 - slope) if slope != 1 else math.nan
        return secant_kw if self._low_kw < secant_kw < self._high_kw else (self._low_kw + self._high_kw) / 2
