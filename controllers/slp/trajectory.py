"""The operating points of all steps and outcomes of a window, and when each is linearised again."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from controllers.slp.effort import Renewal
from controllers.slp.inputs import Inputs
from controllers.slp.lineariser import Linearised, Lineariser, Situation
from controllers.slp.point import LinearModel, Point
from controllers.slp.trust_region import TrustRegion
from scenarios.core.clock import Array
from scenarios.messages import State


@dataclass(frozen=True)
class NetworkOutlook:
    """What is known of the network for the window that starts at `step`. Sequences are by step of the window."""

    step: int
    state: State
    availability: Mapping[str, float]
    outages: Sequence[frozenset[str]]
    exact_limits: Sequence[bool]
    # With N−1 security: whether a step that this window has solved before may be solved with its close outages alone.
    may_screen: bool = False


class Trajectory:
    """The points are kept by outcome and by step of the run, so each window starts from those of the last plan."""

    def __init__(self, has_memory: bool) -> None:
        """With `has_memory`, as with linepack, each step's linear model depends on all steps before it."""
        self.points: dict[tuple[int, int], Point] = {}
        self.has_memory = has_memory

    def shift_to(self, step: int, inputs: Inputs) -> None:
        """Forget the steps that have passed. A window that no plan has reached starts like the step before it."""
        before = {(outcome, step): point for (outcome, t), point in self.points.items() if t == step - 1}
        self.points = before | {key: point for key, point in self.points.items() if key[1] >= step}
        for point in self.points.values():
            point.region = point.region.for_new_window(inputs.control_range)
            point.model = None if self.has_memory else point.model

    def guess(self, step: int, length: int, inputs: Inputs) -> Array | None:
        """The last plan's inputs within this window's bounds, or None before the first plan.

        A step that no plan has reached yet starts like the one before it.
        """
        if (0, step) not in self.points:
            return None
        x = np.zeros(inputs.shape)
        for outcome, t in np.ndindex(inputs.shape[0], length):
            if (outcome, step + t) not in self.points:
                before = self.points[outcome, step + t - 1]
                region = before.region.for_new_window(inputs.control_range)
                self.points[outcome, step + t] = Point(before.planned, region)
            x[outcome, t] = self.points[outcome, step + t].planned
        x = np.clip(x, inputs.low, inputs.high)
        self.move_to(step, length, x, inputs)
        return x

    def move_to(self, step: int, length: int, x: Array, inputs: Inputs) -> None:
        for outcome, t in np.ndindex(len(x), length):
            if point := self.points.get((outcome, step + t)):
                point.planned = x[outcome, t]
            else:
                self.points[outcome, step + t] = Point(x[outcome, t], TrustRegion.first(inputs.control_range))

    def linearise(
        self,
        lineariser: Lineariser,
        inputs: Inputs,
        outlook: NetworkOutlook,
        planned: Array,
        renewals: Mapping[int, Renewal],
        binding: Sequence[Collection[str]],
    ) -> dict[tuple[int, int], Linearised | None]:
        """Renew the models that `renewals` ask for, and return the new ones. Other steps are left as they are."""
        x, length = inputs.delivered(planned), len(outlook.outages)
        largest = np.abs(x[:, :length]).max(axis=(0, 1))
        sizes = np.where(
            np.isfinite(inputs.control_range) & (inputs.control_range > 0), inputs.control_range, largest
        )

        def serves(model: LinearModel | None, outcome: int, t: int, checked: Array | None = None) -> bool:
            if model is None or (model.outages, model.exact_limits) != (
                outlook.outages[t],
                outlook.exact_limits[t],
            ):
                return False
            if not renewals[t].moved and (
                model.window != outlook.step or model.screened > outlook.may_screen
            ):
                return False
            last = checked if renewals[t].rough and checked is not None else model.anchor
            allowed = (renewals[t].moved + 1e-9) * np.maximum(sizes, np.abs(last)) + 1e-9
            return bool((np.abs(x[outcome, t] - last) <= allowed).all())

        renewed: dict[tuple[int, int], Linearised | None] = {}
        for outcome in range(len(x)):
            points = [self.points[outcome, outlook.step + t] for t in range(length)]
            due = [
                t in renewals and not serves(point.model, outcome, t, point.checked)
                for t, point in enumerate(points)
            ]
            state, before, earlier_x = outlook.state, None, x[outcome, :0]
            for t, point in enumerate(points):
                if t not in renewals:
                    continue
                if point.model is None and t > 1 and not self.has_memory:
                    others = points[t - 1].model, self.points[0, outlook.step + t].model
                    point.model = next((model for model in others if serves(model, outcome, t)), None)
                    due[t] = point.model is None
                if any(due) if self.has_memory else due[t]:
                    ranges = inputs.ranges(outcome, t)
                    outages, exact = outlook.outages[t], outlook.exact_limits[t]
                    known = point.model if point.model and point.model.window == outlook.step else None
                    only = known.close_outages if known and outlook.may_screen else None
                    at = Situation(
                        outlook.step,
                        state,
                        outages,
                        outlook.availability,
                        ranges,
                        before,
                        earlier_x,
                        exact,
                        only,
                    )
                    found = renewed[outcome, t] = lineariser.linearise(
                        x[outcome, t], at, point.model, binding[t], renewals[t].rough
                    )
                    point.model = found.model if found else None
                    point.checked = x[outcome, t] if found and found.reached else None
                    if found and not found.reached:
                        back = np.where(inputs.decided, found.model.anchor - x[outcome, t], 0.0)
                        point.planned, point.region = point.planned + back, point.region.short_of(back)
                    if self.has_memory:
                        before = found.source if found else None
                        earlier_x = np.vstack([earlier_x, found.model.anchor]) if found else earlier_x[:0]
                if point.model:
                    state = {**state, **point.model.state}
        return renewed

    def save_state(self) -> list[State]:
        return [{"outcome": key[0], "step": key[1], **point.as_state()} for key, point in self.points.items()]

    def load_state(self, state: Sequence[State]) -> None:
        self.points = {(saved["outcome"], saved["step"]): Point.from_state(saved) for saved in state}
