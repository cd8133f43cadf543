"""Solve a network's model at an operating point, and turn the result into the linear model of that step."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controllers.model.network_model import NetworkOutput, PlanningModel
from controllers.slp.gradients import Gradients
from controllers.slp.inputs import Inputs
from controllers.slp.limits import CLOSE, Limits
from controllers.slp.linear_model import LinearModel
from controllers.slp.tangents import Tangents, limit_name
from networks.base import Network
from networks.linearisation import LOSSES, Linearisation
from scenarios.core.clock import Array, Indices
from scenarios.messages import State

# The row that stops a plan where the flow has no solution although no limit explains it.
COLLAPSE = limit_name("network", "convergence", False)

_MOST_TANGENTS_OF_A_LIMIT, _MOST_EARLIER_LOSSES = 5, 8
# An earlier tangent may lie this far above the truth, as a share of the power that bears on its limit.
_ABOVE = CLOSE / 4
# In kW for each kW: two tangents are the same where no slope differs by more than the first, and clearly differ
# from the second on.
_SAME_SLOPE, _OTHER_SLOPE = 1e-3, 0.1
# In a rough step: a limit gets a row within this share of the power that bears on it; and a row may be too strict by
# this many times the allowed error.
_CLOSE_IF_ROUGH, _TOO_STRICT = 0.1, 4
# It leaves out the slopes below this many times that error, as a share of its largest slope, and at most this share.
_SMALL_SLOPE_PER_ERROR, _SMALL_SLOPE = 5, 0.04
# The search for a point with a solution ends within this share of the way.
_BACK_OFF_RESOLUTION = 0.05


@dataclass(frozen=True)
class Situation:
    """All that a step's flow depends on beside its inputs."""

    window: int
    state: State
    outages: frozenset[str]
    availability: Mapping[str, float]
    # The lowest and the highest value of each decided input.
    ranges: Mapping[str, tuple[float, float]]
    # With linepack: the linearisation of the step before, and the inputs at which the earlier steps were solved.
    before: Linearisation | None
    earlier_x: Array
    # Whether the limits come from the nonlinear model.
    exact_limits: bool
    # With N−1 security, the outages to solve, or None for all.
    contingencies: frozenset[str] | None = None


@dataclass(frozen=True)
class Linearised:
    """A new linear model. `new` has the tangents of the limits at its anchor."""

    model: LinearModel
    new: Tangents
    source: Linearisation
    # False where the flow has no solution at the point that was asked for, and the anchor lies on the way to it.
    reached: bool
    # The limits of which an earlier tangent was dropped, since it crosses the truth at the anchor.
    crossed: tuple[str, ...] = ()


class Lineariser:
    def __init__(
        self,
        network: Network,
        inputs: Inputs,
        limits: Limits,
        outputs: Sequence[NetworkOutput],
        planning: PlanningModel,
    ) -> None:
        self._network, self._inputs, self._limits = network, inputs, limits
        self._outputs, self._planning = outputs, planning
        self._orders: dict[tuple[str, ...], Indices] = {}
        self.is_loss = np.array([output.quantity == LOSSES for output in outputs], bool)
        # The window of the last search for a point with a solution, and how far from its start it ended, in kW.
        self._last_way = -1, 0.0

    def solve(self, x: Array, at: Situation) -> Linearisation | None:
        case = self._inputs.loadcase(x, at.outages, at.availability)
        case = case if at.contingencies is None else replace(case, contingencies=at.contingencies)
        return self._network.linearise(at.state, case, at.before, at.ranges)

    def linearise(
        self, x: Array, at: Situation, old: LinearModel | None, binding: Collection[str], rough: float = 0.0
    ) -> Linearised | None:
        """The model that follows `old`, with a row for each `binding` limit. None where no point has a solution.

        A step that may be `rough` by some share keeps its model if it can, and has rows only for its closest limits.
        """
        if old and (old.outages, old.exact_limits) != (at.outages, at.exact_limits):
            old = None
        found = self.solve(anchor := x, at)
        if rough and old and found and (amended := self._amended(old, found, x, at, binding, rough)):
            return amended
        if not (reached := found is not None):
            if not (nearest := self._back_off(x, at, old)):
                return None
            anchor, found = nearest
        assert found is not None
        trajectory, limited = np.vstack([at.earlier_x, anchor]), self._with_limits(found, anchor, at)
        values = limited.values if limited else {}
        new = self._limits.tangents(
            values, self._gradients(limited or found), self._inputs, trajectory, binding
        )
        if rough:
            close = new.at(trajectory) > -_CLOSE_IF_ROUGH * self._inputs.sizes_kw(new.gradient, anchor)
            new = self._thinned(new.where(close | new.having(binding)), anchor, rough)
        if not reached:
            new = self._stopping_at(anchor, x, new, at)
        excess, outputs = self._limits.excess(values), self._output_tangents(found, trajectory)
        limits, losses, crossing = new, Tangents.none(len(x)), Tangents.none(len(x))
        if old and (rough or not old.rough):
            below, crossing = self._earlier_limits(old.limits, new, excess, trajectory)
            limits = new + below
            if old.window == at.window:
                limits += old.limits.where(old.limits.having({COLLAPSE}))
            limits = limits.where(limits.ranks() < _MOST_TANGENTS_OF_A_LIMIT)
            losses = self._earlier_losses(old, outputs, trajectory)
        losses_kw = float(outputs.at(trajectory)[self.is_loss].sum())
        exact = self._limits.excess(found.values, squared=False)
        close_outages = None
        if found.worst_outages or at.contingencies is not None:
            earlier = old.close_outages if old and old.window == at.window else None
            close_outages = self._limits.close_outages(found.worst_outages, exact).union(earlier or ())
        model = LinearModel(
            anchor,
            at.window,
            at.outages,
            at.availability,
            at.exact_limits,
            found.state,
            limits,
            outputs,
            losses,
            losses_kw,
            exact,
            close_outages,
            screened=at.contingencies is not None,
            rough=bool(rough),
        )
        return Linearised(model, new, found, reached, crossing.names)

    def _amended(
        self,
        old: LinearModel,
        found: Linearisation,
        x: Array,
        at: Situation,
        binding: Collection[str],
        rough: float,
    ) -> Linearised | None:
        """The old model, with a further row for each limit that it lets x break. None where it is too far off.

        No row is replaced, so the plan cannot jump back and forth between two points.
        """
        inputs, limits, rows = self._inputs, self._limits, old.limits
        errors_kw = old.outputs.at(x) - self._output_values(found)
        if np.abs(errors_kw).max(initial=0.0) > rough * inputs.throughput_kw(x):
            return None
        limited = self._with_limits(found, x, at)
        excess = limits.excess(limited.values if limited else {})
        errors_kw = rows.at(x) - limits.of(rows.names, excess, np.nan) / rows.scale
        errors = errors_kw / (rough * inputs.sizes_kw(rows.gradient, x))
        if (rows.having(binding) & (errors > _TOO_STRICT)).any():
            return None
        known, new = set(rows.where(errors >= -1).names), Tangents.none(len(x))
        if limited and any(limits.names[place] not in known for place in np.flatnonzero(excess > 0)):
            new = limits.tangents(limited.values, self._gradients(limited), inputs, x, (), only_broken=True)
            broken = new.at(x) > rough * inputs.sizes_kw(new.gradient, x)
            new = new.where(broken & ~new.having(known))
            rows = self._thinned(new, x, rough) + rows
        model = replace(old, limits=rows.where(rows.ranks() < _MOST_TANGENTS_OF_A_LIMIT)) if new else old
        return Linearised(model, new, found, reached=True)

    def _thinned(self, rows: Tangents, x: Array, rough: float) -> Tangents:
        """Hold the decisions with the least effect at x. The solver is much faster with such sparse rows."""
        effects = self._inputs.effects(rows.gradient)
        least = min(_SMALL_SLOPE_PER_ERROR * rough, _SMALL_SLOPE) * effects.max(axis=1, keepdims=True)
        dropped = rows.gradient * ((effects < least) & self._inputs.decided)
        return replace(rows, gradient=rows.gradient - dropped, offset=rows.offset + dropped @ x)

    def _output_values(self, found: Linearisation) -> Array:
        values = np.array([found.values[one.quantity][list(one.elements)].sum() for one in self._outputs])
        return np.where(np.isfinite(values), values, 0.0)

    def _with_limits(self, found: Linearisation, x: Array, at: Situation) -> Linearisation | None:
        if at.exact_limits:
            return found
        other = self._planning.other_limits
        return other(self._inputs.loadcase(x, at.outages, at.availability)) if other else None

    def _gradients(self, found: Linearisation) -> Gradients:
        if (order := self._orders.get(found.inputs)) is None:
            places = {name: place for place, name in enumerate(found.inputs)}
            order = np.array([places.get(name, -1) for name in self._inputs.names])
            self._orders[found.inputs] = order
        return Gradients(found, order, self._inputs)

    def _output_tangents(self, found: Linearisation, trajectory: Array) -> Tangents:
        if not self._outputs:
            return Tangents.none(trajectory.shape[1])
        gradients, x = self._gradients(found), trajectory.ravel()
        parts = (gradients.rows(one.quantity, np.array(one.elements, np.intp)) for one in self._outputs)
        rows = np.array([np.sum(part, axis=0) for part in parts if part is not None])
        if not self._planning.marginal_losses:
            rows[self.is_loss] = 0.0
        offsets = self._output_values(found) - rows @ x[len(x) - rows.shape[1] :]
        return Tangents(tuple(one.name for one in self._outputs), rows, offsets, np.ones(len(rows)))

    def _earlier_limits(
        self, old: Tangents, new: Tangents, excess: Array, trajectory: Array
    ) -> tuple[Tangents, Tangents]:
        """The earlier tangents that lie below the truth at the new point, and those that cross it there.

        One that a new tangent repeats is left out. One that crosses would hold the plan at a false optimum.
        """
        if not len(old):
            return old, old
        true_kw = self._limits.of(old.names, excess, np.nan) / old.scale
        below = (true_kw - old.at(trajectory)) / self._inputs.sizes_kw(old.gradient, trajectory[-1])
        slopes = self._inputs.directions((new + old).gradient)
        places = {name: place for place, name in enumerate(new.names)}
        newer = np.array([places.get(name, -1) for name in old.names], int)
        change = np.abs(slopes[len(new) :] - slopes[newer]).max(axis=1, initial=0.0)
        crosses = (newer >= 0) & (np.abs(below) <= _ABOVE) & (change >= _OTHER_SLOPE)
        kept = (below > -_ABOVE) & ((newer < 0) | (change > _SAME_SLOPE)) & ~crosses
        return old.where(kept), old.where(crosses)

    def _earlier_losses(self, old: LinearModel, outputs: Tangents, trajectory: Array) -> Tangents:
        is_curved = self.is_loss.any() and self._planning.marginal_losses and self._network.convex_losses
        if not (is_curved and self._inputs.decided.any()):
            return Tangents.none(trajectory.shape[1])
        earlier = old.outputs.where(self.is_loss) + old.earlier_losses
        true_kw = outputs.where(self.is_loss).at(trajectory)[0]
        earlier = earlier.where(
            earlier.at(trajectory) < true_kw - 1e-7 * self._inputs.throughput_kw(trajectory[-1])
        )
        return earlier.where(np.arange(len(earlier)) < _MOST_EARLIER_LOSSES)

    def _back_off(
        self, x: Array, at: Situation, old: LinearModel | None
    ) -> tuple[Array, Linearisation] | None:
        """Find a point with a solution on the way to x, by bisection. It lies where a further limit breaks.

        Next to the collapse of a flow, the gradients are too steep to be of use.
        """
        inputs = self._inputs
        is_control = inputs.control_range > 0
        kept = is_control & np.isfinite(inputs.control_range) | (inputs.kw_per_unit == 0)
        idle = np.where(inputs.decided & ~kept, 0.0, x)
        unloaded = np.where(is_control & np.isfinite(inputs.control_range), x, 0.0)
        starts = [np.where(inputs.decided, old.anchor, x)] if old else []
        solved = (
            (start, self.solve(start, at)) for start in (*starts, idle, np.where(kept, x, 0.0), unloaded)
        )
        if not (best := next(((start, found) for start, found in solved if found), None)):
            return None
        start, broken = best[0], self._limits.excess(best[1].values) > 0
        way_kw = float(np.abs((x - start) * inputs.kw_per_unit).sum())
        window, last_kw = self._last_way
        # The steps of a window are alike, so the search begins as far out as the last one ended, with short strides.
        is_alike = window == at.window and 0 < last_kw < way_kw
        share, stride = (last_kw / way_kw, 1 + _BACK_OFF_RESOLUTION) if is_alike else (0.25, 4.0)
        good, bad = 0.0, 1.0
        while bad - good > _BACK_OFF_RESOLUTION * bad and bad > 1e-9:
            if found := self.solve(trial := start + share * (x - start), at):
                best = trial, found
            if found is None or ((self._limits.excess(found.values) > 0) & ~broken).any():
                bad = share
            else:
                good = share
            share = min(good * stride, (good + bad) / 2) if good else bad / stride
            stride = min(stride**2, 4.0)
        self._last_way = at.window, good * way_kw
        return best

    def _stopping_at(self, anchor: Array, x: Array, new: Tangents, at: Situation) -> Tangents:
        """Where no tangent rules out the x that has no solution, add a row that ends the way to x at the anchor."""
        way = np.where(self._inputs.decided, (x - anchor) * self._inputs.kw_per_unit, 0.0)
        if (new.at(np.vstack([at.earlier_x, x])) > 0).any() or not way.any():
            return new
        gradient = way / np.abs(way).max() * self._inputs.kw_per_unit
        return new + Tangents((COLLAPSE,), gradient[None], np.array([-gradient @ anchor]), np.ones(1))
