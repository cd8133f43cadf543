"""The operating points of all steps and outcomes of a window, and when each is linearised again."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controllers.slp.effort import Renewal
from controllers.slp.inputs import Inputs
from controllers.slp.linear_model import LinearModel
from controllers.slp.lineariser import COLLAPSE, Linearised, Lineariser, Situation
from controllers.slp.trust_region import TrustRegion
from scenarios.core.clock import Array, Mask
from scenarios.core.packing import packed, unpacked
from scenarios.messages import State


@dataclass(frozen=True)
class NetworkOutlook:
    """What is known of the network for the window that starts at `step`. Sequences are by step of the window."""

    step: int
    state: State
    # Whether a step's flow depends on that state.
    uses_state: bool
    # Of the devices that are derated.
    availability: Mapping[str, float]
    outages: Sequence[frozenset[str]]
    exact_limits: Sequence[bool]
    # With N−1 security: whether a step that this window has solved before may be solved with its close outages alone.
    may_screen: bool = False

    def describes(self, model: LinearModel, t: int) -> bool:
        """Whether a model is one of the same topology and the same kind of limits as this step."""
        return model.outages == self.outages[t] and model.exact_limits == self.exact_limits[t]

    def confirms(self, model: LinearModel) -> bool:
        """Whether solving the network again at the model's anchor would give the same result."""
        if model.screened and not self.may_screen:
            return False
        return model.window == self.step or not (
            self.uses_state or model.availability != self.availability or COLLAPSE in model.limits.names
        )


class Snapshot(NamedTuple):
    """The first steps of a trajectory before a round. It has none before the first plan."""

    planned: Array
    region: TrustRegion
    models: list[list[LinearModel | None]]

    def model(self, outcome: int, t: int) -> LinearModel | None:
        return self.models[outcome][t] if self.planned.shape[1] else None


class Trajectory:
    """Each window starts from the points of the last plan. Arrays are by outcome, step of the window and input.

    Attributes:
        planned: The inputs of the last plan, which are the centres of the trust regions.
        checked: The inputs at which the network was last solved. A model's anchor is older where it held there too.
        gains_from_losses: Where the plan gains from losses, as at a negative price. Earlier tangents would then let
            it invent some.
    """

    def __init__(self, has_memory: bool) -> None:
        """With `has_memory`, as with linepack, each step's linear model depends on all steps before it."""
        self.has_memory, self._step = has_memory, 0
        self._start(np.zeros((0, 0, 0)), np.zeros(0))

    def _start(self, planned: Array, control_range: Array) -> None:
        self.planned, self.region = planned.copy(), TrustRegion.first(control_range, planned.shape)
        self.checked = np.full(planned.shape, np.nan)
        self.gains_from_losses: Mask = np.zeros(planned.shape[:2], bool)
        self.models: list[list[LinearModel | None]] = [[None] * planned.shape[1] for _ in planned]

    def __len__(self) -> int:
        """The number of steps that have a point."""
        return int(self.planned.shape[1])

    @property
    def present(self) -> LinearModel | None:
        """The model of the present step in the first outcome."""
        return self.models[0][0] if len(self) else None

    def _keep(self, steps: Sequence[int]) -> None:
        places = np.s_[:, steps.start : steps.stop] if isinstance(steps, range) else np.s_[:, steps]
        self.planned, self.region = self.planned[places], self.region.at(places)
        self.checked, self.gains_from_losses = self.checked[places], self.gains_from_losses[places]
        self.models = [[models[t] for t in steps] for models in self.models]

    def shift_to(self, step: int, inputs: Inputs) -> None:
        """Forget the steps that have passed. A window that no plan has reached starts like the step before it."""
        passed, self._step = step - self._step, step
        self._keep([passed - 1] if 0 < passed == len(self) else range(passed, len(self)))
        if len(self):
            self.region = self.region.for_new_window(inputs.control_range)
        if self.has_memory:
            self.models = [[None] * len(self) for _ in self.models]

    def guess(self, length: int, inputs: Inputs) -> Array | None:
        """The last plan's inputs within this window's bounds, or None before the first plan.

        A step that no plan has reached yet starts like the one before it.
        """
        if not (known := len(self)):
            return None
        if known < length:
            self._keep([min(t, known - 1) for t in range(length)])
            new = np.s_[:, known:]
            self.region.put(new, self.region.at(new).for_new_window(inputs.control_range))
            self.checked[new], self.gains_from_losses[new] = np.nan, False
            for models in self.models:
                models[known:] = [None] * (length - known)
        x = np.zeros(inputs.shape)
        x[:, :length] = self.planned[:, :length]
        self.move_to(length, x := np.minimum(np.maximum(x, inputs.low), inputs.high), inputs)
        return x

    def move_to(self, length: int, x: Array, inputs: Inputs) -> None:
        if not len(self):
            self._start(x[:, :length], inputs.control_range)
        self.planned[:, :length] = x[:, :length]

    def first_steps(self, count: int) -> Snapshot:
        """A copy of the first steps as they are now."""
        first = np.s_[:, :count]
        region = TrustRegion(*(values.copy() for values in self.region.at(first)))
        return Snapshot(self.planned[first].copy(), region, [models[:count] for models in self.models])

    def adapt_regions(
        self, before: Snapshot, planned: Array, accurate: Mask, ranked: Mask, inputs: Inputs
    ) -> Mask:
        """Adapt the regions to a round's moves; see `TrustRegion.after`. Return which grew in their old direction."""
        widened, (_, count, width) = np.zeros(inputs.shape, bool), before.planned.shape
        if not (count and inputs.decided.any()):
            return widened
        move = (planned[:, :count] - before.planned) * inputs.decided
        move[np.abs(move) <= 1e-9 * (1 + np.abs(before.planned))] = 0.0
        for outcome, t in np.argwhere(move.any(axis=2)).tolist():
            model, moved_back = (
                before.models[outcome][t],
                (self.planned[outcome, t] != planned[outcome, t]).any(),
            )
            move[outcome, t] *= model.depends_on(width) if model and not moved_back else 0.0
        outcomes, steps = moved = np.nonzero(move.any(axis=2))
        if len(steps):
            old = before.region.at(moved)
            new = old.after(move[moved], accurate[outcomes, steps, None], ranked[steps, None])
            self.region.put(moved, new)
            widened[moved] = (new.radius > old.radius) & (new.direction == old.direction)
        return widened

    def linearise(
        self,
        lineariser: Lineariser,
        inputs: Inputs,
        outlook: NetworkOutlook,
        planned: Array,
        steps: Sequence[int],
        renewal: Renewal,
        binding: Sequence[Collection[str]],
    ) -> dict[tuple[int, int], Linearised | None]:
        """Renew those models of these steps that no longer serve, and return the new ones."""
        x = inputs.delivered(planned)[:, : len(outlook.outages)]
        has_range = np.isfinite(inputs.control_range) & (inputs.control_range > 0)
        sizes = np.where(has_range, inputs.control_range, np.abs(x).max(axis=(0, 1)))
        moved, rough = renewal.moved.tolist(), renewal.rough.tolist()

        def anchor(model: LinearModel | None, t: int) -> Array:
            """NaN where the model cannot serve, however near its anchor is."""
            if model and outlook.describes(model, t) and (rough[t] or not model.rough):
                return model.anchor if moved[t] or outlook.confirms(model) else nowhere
            return nowhere

        def is_near(at: Array, last: Array, share: Array | float) -> Mask:
            allowed = (share + 1e-9) * np.maximum(sizes, np.abs(last)) + 1e-9
            return np.asarray((np.abs(at - last) <= allowed).all(axis=-1))

        renewed: dict[tuple[int, int], Linearised | None] = {}
        nowhere, places = np.full(len(sizes), np.nan), np.array(steps, np.intp)
        for outcome, models in enumerate(self.models):
            last, checked = np.array([anchor(models[t], t) for t in steps]), self.checked[outcome, places]
            was_checked = (renewal.rough[places] > 0) & ~np.isnan(last[:, 0] + checked[:, 0])
            last[was_checked] = checked[was_checked]
            due = ~is_near(x[outcome, places], last, renewal.moved[places, None])
            due_steps = set(steps if self.has_memory and due.any() else places[due].tolist())
            state, before, earlier_x = outlook.state, None, x[outcome, :0]
            for t in steps[: bisect_right(steps, max(due_steps, default=-1))]:
                if models[t] is None and t > 1 and not self.has_memory:
                    others = models[t - 1], self.models[0][t]
                    serving = (one for one in others if is_near(x[outcome, t], anchor(one, t), moved[t]))
                    if borrowed := next(serving, None):
                        models[t] = borrowed
                        due_steps.remove(t)
                if t in due_steps:
                    old, ranges = models[t], inputs.ranges(outcome, t)
                    may_screen = outlook.may_screen and old and old.window == outlook.step
                    at = Situation(
                        outlook.step,
                        state,
                        outlook.outages[t],
                        outlook.availability,
                        ranges,
                        before,
                        earlier_x,
                        outlook.exact_limits[t],
                        old.close_outages if old and may_screen else None,
                    )
                    found = renewed[outcome, t] = lineariser.linearise(
                        x[outcome, t], at, old, binding[t], rough[t]
                    )
                    self._adopt(found, outcome, t, x[outcome, t], inputs)
                    if self.has_memory:
                        before = found.source if found else None
                        earlier_x = np.vstack([earlier_x, found.model.anchor]) if found else earlier_x[:0]
                if (model := models[t]) and model.state:
                    state = {**state, **model.state}
        return renewed

    def _adopt(self, found: Linearised | None, outcome: int, t: int, x: Array, inputs: Inputs) -> None:
        """Where the flow has no solution at x, the point moves back to the model's anchor."""
        self.models[outcome][t] = found.model if found else None
        self.checked[outcome, t] = x if found and found.reached else np.nan
        if found and not found.reached:
            back = np.where(inputs.decided, found.model.anchor - x, 0.0)
            self.planned[outcome, t] += back
            self.region.put((outcome, t), self.region.at((outcome, t)).short_of(back))

    def save_state(self) -> State:
        arrays = self.planned, self.checked, self.gains_from_losses, *self.region
        models = [[model and model.as_state() for model in own] for own in self.models]
        return {"step": self._step, "arrays": [packed(values) for values in arrays], "models": models}

    def load_state(self, state: State) -> None:
        self.planned, self.checked, self.gains_from_losses, *region = map(unpacked, state["arrays"])
        self._step, self.region = state["step"], TrustRegion(*region)
        self.models = [[model and LinearModel.from_state(model) for model in own] for own in state["models"]]
