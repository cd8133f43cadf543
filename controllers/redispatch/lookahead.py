"""Check the later steps of a plan against a network's nonlinear model, and correct the cuts for each.

A store that is charged for what a linear model expects runs empty before the real congestion ends.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controllers.model.cuts import Cut, Inputs, limit_name
from controllers.redispatch.cut_pool import CLOSE
from networks.base import Network
from scenarios.core.clock import Array
from scenarios.messages import State, Verdict

# As shares of all the power that bears on a limit: within this it is near, and a step is checked again once
# its plan has moved by this for each step that it lies ahead.
_NEAR, _MOVED = 0.1, 0.005
# Kept in hand for later steps, since the present one may use a little more of a store than it needs.
_RESERVE = 0.75 * CLOSE


class Preview(NamedTuple):
    """A planned point, and by limit how far the network lies beyond it there, in the limit's unit."""

    x: list[float]
    excess: dict[str, float]


class Lookahead:
    def __init__(self, network: Network, inputs: Inputs) -> None:
        self._network, self._inputs = network, inputs
        self._monitored_quantities = {
            limit_name(element, monitored.quantity, upper): (name, row, 1 if upper else -1, float(limit))
            for name, monitored in network.monitored_quantities.items()
            for upper, limits in ((False, monitored.lower), (True, monitored.upper))
            for row, (element, limit) in enumerate(zip(monitored.elements, limits, strict=True))
            if network.previews and np.isfinite(limit)
        }
        self.by_step: dict[int, Preview] = {}

    def room(self, verdict: Verdict, limit: str) -> float:
        """How far inside a limit a verdict lies, in the limit's unit; NaN where it does not say."""
        if limit not in self._monitored_quantities or not (
            values := verdict.values.get(self._network.carrier)
        ):
            return np.nan
        name, row, sign, bound = self._monitored_quantities[limit]
        return sign * (bound - values[name][self._network.monitored_quantities[name].elements[row]])

    def forget(self, before_step: int) -> None:
        self.by_step = {step: preview for step, preview in self.by_step.items() if step >= before_step}

    def check(
        self, now: int, planned: Mapping[int, list[float]], cuts: Sequence[Cut], outages: frozenset[str]
    ) -> bool:
        """Preview the planned steps that come near a limit. Return whether the cuts misjudged any of them."""
        cuts = [cut for cut in cuts if cut.limit in self._monitored_quantities]
        if not cuts or not planned:
            return False
        gradients, x = np.array([cut.gradient for cut in cuts]), np.array(list(planned.values()))
        bounds_kw = np.array([cut.bound_kw for cut in cuts])
        excess_kw, sizes_kw = x @ gradients.T - bounds_kw, np.abs(x) @ np.abs(gradients).T
        near = excess_kw > -_NEAR * sizes_kw
        steps, due = list(planned), {}
        for row in near.any(axis=1).nonzero()[0].tolist():
            step, places = steps[row], near[row].nonzero()[0]
            limits = [cuts[place].limit for place in places.tolist()]
            if (old := self.by_step.get(step)) and all(limit in old.excess for limit in limits):
                moved_kw = np.abs(gradients[places]) @ np.abs(x[row] - old.x)
                if (moved_kw <= _MOVED * (step - now) * sizes_kw[row, places]).all():
                    continue
            due[row] = limits
        if not (rows := list(due)):
            return False
        before_kw = self.shifts_kw(cuts, now, max(steps) - now + 1)
        for row, limits in due.items():
            self._preview(steps[row], planned[steps[row]], limits, outages)
        ahead = np.array(steps)[rows] - now
        before_kw, after_kw = before_kw[ahead], self.shifts_kw(cuts, now, len(before_kw))[ahead]
        binds = excess_kw[rows] + np.maximum(before_kw, after_kw) > -CLOSE * sizes_kw[rows]
        return bool((binds & (np.abs(after_kw - before_kw) > CLOSE * sizes_kw[rows])).any())

    def _preview(self, step: int, x: list[float], limits: Sequence[str], outages: frozenset[str]) -> None:
        values = self._network.preview(dict(zip(self._inputs.names, x, strict=True)), outages)
        excess = {}
        for limit in limits if values else ():
            monitored, row, sign, bound = self._monitored_quantities[limit]
            if np.isfinite(value := values[monitored][row]):
                excess[limit] = sign * (float(value) - bound)
        self.by_step[step] = Preview(x, excess)

    def shifts_kw(self, cuts: Sequence[Cut], now: int, steps: int) -> Array:
        """By step from now and by cut: what to take off its bound, so that the limit is exact at the preview."""
        shifts_kw = np.zeros((steps, len(cuts)))
        lookahead = {step - now: seen for step, seen in self.by_step.items() if step - now < steps}
        limits = {limit for seen in lookahead.values() for limit in seen.excess}
        if not (places := [place for place, cut in enumerate(cuts) if cut.limit in limits]):
            return shifts_kw
        cuts = [cuts[place] for place in places]
        gradients, numbers = (
            np.array([cut.gradient for cut in cuts]),
            {name: n for n, name in enumerate(limits)},
        )
        groups = np.array([numbers[cut.limit] for cut in cuts])
        bounds_kw, scales = np.array([(cut.bound_kw, cut.scale) for cut in cuts]).T
        x, ahead = np.array([seen.x for seen in lookahead.values()]), np.array(list(lookahead))
        truth = np.full((len(x), len(limits)), np.nan)
        for row, seen in zip(truth, lookahead.values(), strict=True):
            row[[numbers[limit] for limit in seen.excess]] = list(seen.excess.values())
        believed = scales * (x @ gradients.T - bounds_kw)
        # The tightest cut of a limit speaks for it, but not for those of the other direction of flow.
        tightest = np.tile(np.arange(len(cuts)), (len(x), 1))
        for group in np.flatnonzero(np.bincount(groups) > 1):
            members = np.flatnonzero(groups == group)
            tightest[:, members] = members[believed[:, members].argmax(axis=1), None]
        decided = gradients[:, self._inputs.decided]
        alike = (decided @ decided.T > 0)[np.arange(len(cuts)), tightest]
        error_kw = (truth[:, groups] - np.take_along_axis(believed, tightest, axis=1)) / scales
        count = len(self._inputs.devices)
        error_kw += _RESERVE * (ahead > 0)[:, None] * (np.abs(x[:, :count]) @ np.abs(gradients[:, :count]).T)
        shifts_kw[np.ix_(ahead, np.array(places, int))] = np.where(
            alike & np.isfinite(error_kw), error_kw, 0.0
        )
        return shifts_kw

    def save_state(self) -> State:
        return {"previews": [[step, *preview] for step, preview in self.by_step.items()]}

    def load_state(self, state: State) -> None:
        self.by_step = {step: Preview(x, excess) for step, x, excess in state["previews"]}
