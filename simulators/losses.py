"""Find the losses at which a network and its carrier's balance agree.

Losses move the balancing devices, which moves the losses. Plain substitution is too slow, since a heat network in
summer loses nine of every ten further kW. So this takes secant steps, and bisects where they leave the bracket.
"""

from __future__ import annotations

import math

from networks.base import Flow

MAX_SOLVES = 60
# Of those, so many may go to the search for the losses with the slack at rest.
_MAX_SOLVES_AT_REST = 10
# A secant step goes at most 20 times as far as plain substitution.
_STEEPEST = 0.95
# The losses jump where they differ across a bracket by this many times its width.
_JUMP = 30.0


class _FixedPoint:
    """Finds where the losses that are found equal those that were assumed. It lies between `low_kw` and `high_kw`."""

    def __init__(self) -> None:
        self.solves: list[tuple[float, float]] = []
        self.drop_bracket()

    def drop_bracket(self) -> None:
        self.low_kw, self.high_kw = -math.inf, math.inf
        self._widths_kw = [math.inf] * 3

    def record(self, assumed_kw: float, found_kw: float, narrows: bool) -> None:
        self.solves.append((assumed_kw, found_kw))
        if narrows:
            if not self.low_kw < assumed_kw < self.high_kw:
                self.drop_bracket()
            if found_kw > assumed_kw:
                self.low_kw = assumed_kw
            else:
                self.high_kw = assumed_kw
            self._widths_kw.append(self.high_kw - self.low_kw)

    @property
    def jumps(self) -> bool:
        found_kw, width_kw = dict(self.solves), self.high_kw - self.low_kw
        return math.isfinite(width_kw) and found_kw[self.low_kw] - found_kw[self.high_kw] > _JUMP * width_kw

    def next_kw(self) -> float:
        (before_kw, found_before_kw), (assumed_kw, found_kw) = (self.solves * 2)[-2:]
        slope = (found_kw - found_before_kw) / (assumed_kw - before_kw) if assumed_kw != before_kw else 0.0
        if not math.isfinite(self.high_kw - self.low_kw):
            slope = min(slope, _STEEPEST) if -1 < slope < 2 - _STEEPEST else 0.0
            return assumed_kw + (found_kw - assumed_kw) / (1 - slope)
        secant_kw = assumed_kw + (found_kw - assumed_kw) / (1 - slope) if slope != 1 else math.nan
        # Next to a jump, secant steps hardly narrow the bracket.
        is_fast = self._widths_kw[-1] <= self._widths_kw[-3] / 2
        return (
            secant_kw
            if is_fast and self.low_kw < secant_kw < self.high_kw
            else (self.low_kw + self.high_kw) / 2
        )


class LossSearch:
    """The solves of one network in one step. Here, losses include what the pipes store."""

    def __init__(self) -> None:
        self._solves = 0
        self.restart()

    def restart(self) -> None:
        """Forget all but the number of solves, because the balance now follows other rules."""
        self._real, self._at_rest = _FixedPoint(), _FixedPoint()
        self._slack_may_rest = True
        # The losses with the slack at rest are tried first: other roots near them only heat an unused pipe.
        self.at_rest_kw: float | None = None

    @property
    def is_exhausted(self) -> bool:
        return self._solves >= MAX_SOLVES

    @property
    def jump_kw(self) -> tuple[float, float] | None:
        """The assumed losses on each side of a jump of the real ones, if the search has closed in on one."""
        return (self._real.low_kw, self._real.high_kw) if self._real.jumps else None

    def record(self, assumed_kw: float, flow: Flow) -> None:
        """Note a solve."""
        self._solves += 1
        found_kw, rest = flow.losses_kw + flow.stored_kw, self._at_rest
        # The first solve also shows what is cut off, so its balance is not comparable with later ones.
        comparable, self.at_rest_kw = self._solves > 1, None
        if self._slack_may_rest and (flow.losses_at_rest_kw is not None or rest.solves):
            at_rest_kw = found_kw if flow.losses_at_rest_kw is None else flow.losses_at_rest_kw
            rest.record(assumed_kw, at_rest_kw, comparable)
            self._slack_may_rest = len(rest.solves) < _MAX_SOLVES_AT_REST
            if self._slack_may_rest:
                self.at_rest_kw = rest.next_kw()
            elif math.isfinite(rest.high_kw):
                # The losses jump, so the slack cannot rest exactly. The least surplus that was tried comes closest.
                self.at_rest_kw = rest.high_kw
        self._real.record(assumed_kw, found_kw, comparable and self.at_rest_kw is None)

    def give_up_rest(self) -> None:
        """The losses at rest lead to no new load case, so the slack takes part."""
        self._slack_may_rest, self.at_rest_kw = False, None

    def drop_bracket(self) -> None:
        """Forget between which losses the root lies. Another network's solve may have moved it."""
        self._real.drop_bracket()
        self._at_rest.drop_bracket()

    def next_kw(self) -> float | None:
        """The losses to assume next, or None where those of the last solve are the best guess."""
        return self._real.next_kw() if len(self._real.solves) > 1 else None
