"""The cuts of one network: taken from verdicts, checked against each later one, and forgotten when stale."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from controllers.model.cuts import Cut, Inputs, limit_name
from scenarios.core.clock import Array
from scenarios.messages import Sensitivity, State

# As shares of the power that bears on a limit: how far inside it a plan aims, so that the last round lands
# inside; and how much room counts as meeting it.
AIM = 2e-4
CLOSE = 2e-3

# Where the flow has no solution although no limit explains it.
COLLAPSE = limit_name("network", "convergence", False)
_KEPT_PER_LIMIT = 2
_KEPT = 40


class CutPool:
    """`model` holds the planning model's cuts; each is set aside while a measurement knows better."""

    def __init__(self, inputs: Inputs, model: Sequence[Cut]) -> None:
        self.inputs, self.model = inputs, model
        # The newest first.
        self.measured: list[Cut] = []
        # By place in `model`, the step in which it was last set aside.
        self.set_aside: dict[int, int] = {}
        self._places: dict[str, list[int]] = {}
        for place, cut in enumerate(model):
            for limit in cut.stands_for:
                self._places.setdefault(limit, []).append(place)

    def cuts(self) -> list[Cut]:
        return self.measured + [cut for place, cut in enumerate(self.model) if place not in self.set_aside]

    def forget(self, before_step: int) -> None:
        """Drop what is older than a step, and all but the newest cuts of each limit and direction of flow."""
        self.set_aside = {place: step for place, step in self.set_aside.items() if step >= before_step}
        newest: dict[str, Cut] = {}
        counts: Counter[tuple[str, bool]] = Counter()
        kept = []
        for cut in self.measured:
            side = (cut.limit, self._alike(cut, newest.setdefault(cut.limit, cut)))
            counts[side] += 1
            if cut.step >= before_step and counts[side] <= _KEPT_PER_LIMIT:
                kept.append(cut)
        self.measured = kept[:_KEPT]

    def absorb(self, sensitivities: Sequence[Sensitivity], step: int) -> list[Cut]:
        """Add the tangents, and return them.

        An older cut of the same limit stays only if it makes the new point look better than it is. Then the
        limit curves away from both, and together they describe it better than either.
        """
        fresh = []
        for found in sensitivities:
            if (new := self.inputs.tangent(found, step)) is None:
                continue
            point = self.inputs.vector(found.point)
            truth = new.scale * (new.excess_kw(point) - 1e-6 * new.size_kw)
            self.measured = [new] + [
                old
                for old in self.measured
                if old.limit != new.limit or old.scale * old.excess_kw(point) < truth
            ]
            self._set_aside_like(new, step)
            fresh.append(new)
        return fresh

    def feasibility_cut(self, fresh: Sequence[Cut], x: Array) -> list[Cut]:
        """Where no fresh cut rules out an x that has no solution, stop at the point that had one."""
        if not fresh or any(cut.excess_kw(x) > 0 for cut in fresh):
            return []
        cut = max(fresh, key=lambda cut: float(cut.gradient @ x) - cut.measured_kw)
        feasibility = replace(cut, limit=COLLAPSE, bound_kw=cut.measured_kw)
        self.measured.insert(0, feasibility)
        return [feasibility]

    def refute(
        self, x: Array, reported: Collection[str], step: int, binding_too: bool, room: Callable[[str], float]
    ) -> None:
        """Loosen each cut that x breaks, or just meets, although the network does not report its limit.

        A verdict reports only so many limits, so a cut stays where its limit's true `room` bears it out.
        """
        if not (cuts := self.cuts()):
            return
        gradients = np.array([cut.gradient for cut in cuts])
        excesses_kw = gradients @ x - [cut.bound_kw for cut in cuts]
        doubted = excesses_kw > (-CLOSE if binding_too else CLOSE) * np.array(
            self.inputs.size_kw(gradients, x)
        )
        for cut, excess_kw in zip(compress(cuts, doubted), excesses_kw[doubted].tolist(), strict=True):
            if cut.limit in reported or (cut.limit == COLLAPSE and cut.step == step):
                continue
            if abs(room(cut.limit) / cut.scale + excess_kw) <= CLOSE * self.inputs.size_kw(cut.gradient, x):
                continue
            if cut.stands_for:
                self._set_aside_like(cut, step)
                continue
            self.measured.remove(cut)
            reached_kw = cut.bound_kw + excess_kw
            # Dropping it would lead straight back to this step's violation, so bisect.
            if cut.step == step and cut.measured_kw > max(cut.bound_kw, reached_kw):
                self.measured.insert(0, replace(cut, bound_kw=(reached_kw + cut.measured_kw) / 2))

    def _set_aside_like(self, cut: Cut, step: int) -> None:
        for place in self._places.get(cut.limit, ()):
            if self._alike(self.model[place], cut):
                self.set_aside[place] = step

    def _alike(self, one: Cut, other: Cut) -> bool:
        """A line has one limit, but a cut for each direction of flow."""
        decided = self.inputs.decided
        return bool(one.gradient[decided] @ other.gradient[decided] > 0)

    def has_room(self, limit: str, x: Array) -> bool:
        """Whether x stays further from a limit than it needs to."""
        cuts = (cut for cut in self.cuts() if cut.limit == limit)
        return all(cut.excess_kw(x) < -CLOSE * self.inputs.size_kw(cut.gradient, x) for cut in cuts)

    def save_state(self) -> State:
        return {
            "measured": [cut.as_state() for cut in self.measured],
            "set_aside": [list(entry) for entry in self.set_aside.items()],
        }

    def load_state(self, state: State) -> None:
        self.measured = [Cut.from_state(cut) for cut in state["measured"]]
        self.set_aside = dict(state["set_aside"])
