"""Take one network's verdicts into the plan: as one more linearisation, and as a correction of its inputs."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

import numpy as np

from controllers.base import System
from controllers.model.window import Window
from controllers.redispatch.unforeseen import Unforeseen
from controllers.slp.accuracy import STANDING_TOLERANCE
from controllers.slp.inputs import Correction
from controllers.slp.limits import AIM, CLOSE, WIDEST_AIM
from controllers.slp.lineariser import Situation
from controllers.slp.measured import MeasuredLimits
from controllers.slp.planner import NetworkPlanner
from controllers.slp.tangents import Tangents, limit_name
from controllers.solver.compiler import Program
from scenarios.core.clock import Array
from scenarios.messages import ByElement, Sensitivity, State, Verdict

# After this many missed attempts the plan aims further inside the limits, fourfold each time, so that the step ends.
_PATIENCE = 5
# A step that breaks a limit in any case gets only this many further plans.
_ATTEMPTS_IF_BROKEN_ANYWAY = 3
# A measured tangent is used for this long, so that one day's congestion informs the next.
_MEMORY_H = 48
# A new plan changes the losses again. A reserve of this share of a shortfall leaves the rest where a supply has room.
_LOSS_RESERVE = 0.3
_NEGLIGIBLE_KW = 1e-3


class VerdictReader:
    """A verdict comes from the plant, or from a trial on the controller's own model of the plant."""

    def __init__(self, system: System, planner: NetworkPlanner) -> None:
        self.planner, self._carrier, self._clock = planner, planner.carrier, system.clock
        # The network's state at the start of the step.
        self.state: State = {}

    def attach(self, program: Program, windows: Sequence[Window]) -> None:
        self.unforeseen = Unforeseen(program, windows, self._carrier)
        remembered = max(self._clock.steps_in(_MEMORY_H), windows[0].horizon)
        self.memory_steps = remembered if self.planner.looks_ahead else 0

    def begin_attempts(self) -> None:
        self.unforeseen.clear()
        self._last: tuple[Array, Array] | None = None
        self._misses = 0
        # The sign of the last shortfall in this step, or 0 once there has been one on each side.
        self._shortfall_sign: float | None = None

    def switch_to(self, outages: frozenset[str]) -> bool:
        """Return whether a branch has gone out or come back. The measured tangents then belong to another net."""
        if changed := outages != self.planner.measured.outages:
            self.planner.measured = MeasuredLimits(outages)
        return changed

    def binding(self) -> Mapping[str, float]:
        """The limits that hold the plan back in the present step, each with the excess that the plan expects."""
        return self.planner.binding.get(self.planner.step, {})

    def _planned(self) -> Array | None:
        """The plan's inputs of the present step, by outcome."""
        trajectory = self.planner.trajectory
        return trajectory.planned[:, 0].copy() if len(trajectory) else None

    def remember(self, verdict: Verdict) -> None:
        """Learn from the verdict on the step that has ended."""
        if (
            verdict.outages.get(self._carrier) == self.planner.measured.outages
            and (x := self._planned()) is not None
        ):
            self._measure(verdict, x[0], real=True)

    def learn(self, verdict: Verdict, renewables: Collection[str], may_loosen: bool, real: bool) -> bool:
        """Take in a verdict on the present step. Return whether another plan could do better."""
        if (planned := self._planned()) is None:
            return False
        planner, binding = self.planner, self.binding()
        switched = self.switch_to(verdict.outages.get(self._carrier, frozenset()))
        x, tangents = self._measure(verdict, planned[0], real)
        self._correct(planned, x, renewables, verdict.availability, real)
        faults = [v for v in verdict.violations if v.network == self._carrier and v.quantity != "cut_off"]
        excess_kw, sizes_kw = tangents.at(x), planner.inputs.sizes_kw(tangents.gradient, x)
        expected_kw = self._expected_excess(tangents.names) / tangents.scale
        allowed_kw = np.where(expected_kw > 0, STANDING_TOLERANCE * expected_kw + CLOSE * sizes_kw, 0.0)
        allowed_kw += planner.limits.noise_kw(tangents)
        collapsed = len(tangents) and any(fault.quantity == "convergence" for fault in faults)
        if faults and self._misses >= _ATTEMPTS_IF_BROKEN_ANYWAY and any(binding.values()):
            return False
        if faults and ((excess_kw > allowed_kw).any() or (collapsed and not any(binding.values()))):
            self._misses += 1
            planner.aim = min(AIM * 4.0 ** max(self._misses - _PATIENCE, 0), WIDEST_AIM)
            planner.exact_steps.add(planner.step)
            return True
        if may_loosen and self._misses <= _PATIENCE and self._leaves_room(x):
            return True
        return (
            switched and planner.looks_ahead and any(v.network == self._carrier for v in verdict.violations)
        )

    def _expected_excess(self, names: Sequence[str]) -> Array:
        """In each limit's unit, or NaN. Where a plan must break limits, its model also knows those without a row."""
        binding, model = self.binding(), self.planner.trajectory.present
        expected = np.array([binding.get(name, np.nan) for name in names])
        if not (any(binding.values()) and model and model.exact_limits):
            return expected
        return np.where(np.isnan(expected), self.planner.limits.of(names, model.excess, np.nan), expected)

    def _leaves_room(self, x: Array) -> bool:
        """Whether the plant, by departing from the plan, stays further from a binding limit than it needs to."""
        rows, inputs = self._present_rows(), self.planner.inputs
        rows = rows.where(np.array([self.binding().get(name) == 0 for name in rows.names], bool))
        has_room = rows.at(x) < -(AIM + 2 * CLOSE) * inputs.sizes_kw(rows.gradient, x)
        return bool(set(rows.names) - set(rows.where(~has_room).names))

    def _present_rows(self) -> Tangents:
        """The tangents that the plan has for the present step."""
        planner = self.planner
        model = planner.trajectory.present
        exact = planner.has_exact_limits(planner.step)
        rows = planner.measured.tangents(len(planner.inputs.names), planner.step, only_misjudged=exact)
        if (
            model
            and model.outages == planner.measured.outages
            and model.limits.gradient.shape[1] == len(planner.inputs.names)
        ):
            rows += model.limits.where(~model.limits.having(set(rows.names)))
        return rows

    def _measure(self, verdict: Verdict, planned: Array, real: bool) -> tuple[Array, Tangents]:
        """Keep the tangents that the planning model lacks. Return the delivered inputs, and the verdict's tangents."""
        inputs, carrier = self.planner.inputs, self._carrier
        # The point of this verdict at which the nonlinear model was last solved, and the excesses there.
        self._modelled: tuple[Array, Array] | None = None
        delivered = {**verdict.injections_kw[carrier], **verdict.conditions[carrier]}
        if self._confirms_the_model(verdict, x := inputs.vector(delivered, planned)):
            return x, Tangents.none(len(x))
        found = [one for one in verdict.sensitivities if one.network == carrier]
        # A network that has backed off from a flow without a solution linearises at another point.
        groups = [list(group) for _, group in groupby(found, lambda one: id(one.point))]
        here = next((group[0].point for group in groups if _at(group[0].point, delivered)), {})
        x = inputs.vector({**here, **delivered}, planned)
        if real:
            self.planner.measured.bounds |= {
                limit_name(s.element, s.quantity, s.upper): s.limit for s in found
            }
        # A trial shares the model's errors, so it cannot overrule what the plant has shown.
        known, measured = self.planner.limits.places, self.planner.measured.by_name
        shown = (
            [] if real else [name for name, limit in measured.items() if limit.misjudged and name in known]
        )
        reported = Tangents.none(len(x))
        for group in groups:
            point = inputs.vector(group[0].point, x)
            tangents = self._tangents(group, point)
            reported += (tangents := tangents.where(~tangents.having(shown)))
            self._keep(tangents, point, verdict)
        if here or not found:
            self._keep(self._loosened(verdict, x, [*reported.names, *shown]), x, verdict)
        return x, reported

    def _confirms_the_model(self, verdict: Verdict, x: Array) -> bool:
        """Whether the plant keeps all limits just as the model says. Its tangents would then teach nothing."""
        planner, limits, model = self.planner, self.planner.limits, self.planner.trajectory.present
        if not (model and model.exact_limits) or planner.measured.by_name or planner.outputs.is_feed.any():
            return False
        if any(fault.network == self._carrier for fault in verdict.violations):
            return False
        values = {}
        for name, own in planner.network.monitored_quantities.items():
            read = verdict.values.get(self._carrier, {}).get(name)
            if not (
                isinstance(read, ByElement) and read.limits and _equal(read.limits, (own.lower, own.upper))
            ):
                return False
            values[name] = np.asarray(read.array)
        excess = limits.excess(values, squared=False)
        if limits.are_far(excess) and not model.limits:
            return True
        return limits.are_alike(excess, model.excess) or limits.are_alike(
            excess, self._modelled_excess(x, verdict)
        )

    def _tangents(self, found: Sequence[Sensitivity], point: Array) -> Tangents:
        """Those of the limits that a decision can move."""
        inputs, signs = self.planner.inputs, np.array([1 if one.upper else -1 for one in found])
        gradients = signs[:, None] * np.array([inputs.vector(one.gradient) for one in found])
        excess, scales = signs * np.array([one.value - one.limit for one in found]), inputs.scales(gradients)
        usable = (scales > 0) & np.isfinite(excess)
        scales = np.where(usable, scales, 1.0)
        names = tuple(limit_name(one.element, one.quantity, one.upper) for one in found)
        return Tangents(
            names, gradients / scales[:, None], (excess - gradients @ point) / scales, scales
        ).where(usable)

    def _loosened(self, verdict: Verdict, x: Array, reported: Collection[str]) -> Tangents:
        """Move each row that x meets or breaks to the measured value, where the verdict shows more room."""
        planner, rows = self.planner, self._present_rows()
        sizes_kw, believed_kw = planner.inputs.sizes_kw(rows.gradient, x), rows.at(x)
        doubted = (believed_kw > -CLOSE * sizes_kw) & ~rows.having(set(reported))
        if not doubted.any() or not (measured := verdict.values.get(self._carrier)):
            return Tangents.none(len(x))
        values = {name: np.array(list(by_element.values())) for name, by_element in measured.items()}
        true_kw = (
            planner.limits.of(
                rows.names, planner.limits.measured_excess(values, planner.measured.bounds), np.nan
            )
            / rows.scale
        )
        moved = Tangents(rows.names, rows.gradient, rows.offset + true_kw - believed_kw, rows.scale)
        moved = moved.where(doubted & (true_kw < np.minimum(believed_kw, 0) - CLOSE * sizes_kw))
        return moved.where(moved.ranks() == 0)

    def _keep(self, tangents: Tangents, x: Array, verdict: Verdict) -> None:
        """Compare tangents that were measured at x with the nonlinear model, and store those that the plan needs."""
        planner, limits, measured = self.planner, self.planner.limits, self.planner.measured
        if not len(tangents):
            return
        exact = planner.modelled and planner.planning.limits
        excess_kw, tolerance_kw = tangents.at(x), AIM / 2 * planner.inputs.sizes_kw(tangents.gradient, x)
        modelled = self._modelled_excess(x, verdict)
        agrees = (
            np.abs(limits.of(tangents.names, modelled, np.nan) / tangents.scale - excess_kw) <= tolerance_kw
        )
        for row, name in enumerate(tangents.names):
            if exact and agrees[row]:
                measured.by_name.pop(name, None)
            else:
                # A supply's limit is no part of the network's model, and may be another in the next step.
                until = planner.step + self.memory_steps * (name in limits.places)
                measured.add(tangents.where(np.arange(len(tangents)) == row), x, until, not agrees[row])

    def _modelled_excess(self, x: Array, verdict: Verdict) -> Array:
        """The excess of each limit at x, by the nonlinear model."""
        planner, outages = self.planner, self.planner.measured.outages
        model = planner.trajectory.present
        if model and model.outages == outages and _same(model.anchor, x):
            return model.excess
        if not (self._modelled and _same(self._modelled[0], x)):
            at = Situation(planner.step, self.state, outages, verdict.availability, {}, None, x[:0], True)
            solved = planner.lineariser.solve(x, at)
            self._modelled = x, planner.limits.excess(solved.values if solved else {}, squared=False)
        return self._modelled[1]

    def _correct(
        self,
        planned: Array,
        x: Array,
        renewables: Collection[str],
        availability: Mapping[str, float],
        real: bool,
    ) -> None:
        """Assume that the plant's difference from the plan lasts for the rest of this step."""
        planner, inputs, unforeseen = self.planner, self.planner.inputs, self.unforeseen
        follows = planner.correction.follows.copy() if planner.correction else np.ones(len(x))
        if self._last:
            asked, moved = np.abs(planned[0] - self._last[0]), np.abs(x - self._last[1])
            noise = 1e-6 * (1 + np.abs(x))
            # A device that did not move when it was asked to has failed, is at a bound, or is busy balancing.
            follows[(asked > 100 * noise) & (moved < 0.01 * asked)] = 0.0
            follows[moved > np.maximum(0.01 * asked, 100 * noise)] = 1.0
        failed = np.array([availability.get(name) == 0 for name in inputs.names], bool)
        follows[failed] = 0.0
        offset, other_kw = x - follows * planned, np.zeros(len(planned))
        for column, name in enumerate(inputs.devices):
            if name in renewables and not failed[column]:
                if not _same(planned[:, column], x[column]):
                    first = unforeseen.renewables_kw.get(name, (planned[:, column],))[0]
                    unforeseen.renewables_kw[name] = first, float(x[column])
                follows[column], offset[:, column] = 1.0, 0.0
            elif failed[column] or not inputs.decided[column]:
                other_kw += x[column] - planned[:, column]
        if real or unforeseen.renewables_kw:
            (drawn_kw, fed_kw), (expected_drawn_kw, expected_fed_kw) = map(
                inputs.own_power_kw, (x, planned.T)
            )
            unforeseen.other_kw = other_kw + (fed_kw - expected_fed_kw) - (drawn_kw - expected_drawn_kw)
        if unforeseen.renewables_kw:
            # Output beyond the forecast earns nothing, so its losses must be no reason to curtail it.
            planner.loss_free = np.isin(inputs.names, list(unforeseen.renewables_kw))
        planner.correction, self._last = Correction(follows, offset), (planned[0], x)

    def misjudged_losses(self, verdict: Verdict) -> bool:
        """Return whether energy went unserved or was dumped only because the plan had the losses wrong."""
        planner = self.planner
        if (true_kw := measured_losses_kw(verdict).get(self._carrier)) is None:
            return False
        planner.last_losses_kw, model = true_kw, planner.trajectory.present
        if model and planner.outputs.is_loss.any() and model.outages == planner.measured.outages:
            true_kw = model.losses_kw
        error_kw = true_kw - planner.planned_losses_kw.get(planner.step, true_kw)
        shortfall_kw = verdict.shortfall_kw[self._carrier]
        if not 0 < abs(shortfall_kw) <= 1.01 * abs(error_kw) + _NEGLIGIBLE_KW:
            return False
        # A negligible shortfall is the solvers' noise, which is worth one further plan at most.
        negligible = abs(shortfall_kw) <= _NEGLIGIBLE_KW
        if self._shortfall_sign is not None if negligible else shortfall_kw * error_kw <= 0:
            return False
        sign = float(np.sign(shortfall_kw))
        self._shortfall_sign = sign if self._shortfall_sign in (None, sign) else 0.0
        planner.loss_reserve_kw = (
            self._shortfall_sign * (2.0 if negligible else _LOSS_RESERVE) * abs(shortfall_kw)
        )
        return True


def measured_losses_kw(verdict: Verdict) -> dict[str, float]:
    """By carrier, for the networks whose flow has a solution."""
    failed = {violation.network for violation in verdict.violations if violation.quantity == "convergence"}
    return {carrier: kw for carrier, kw in verdict.losses_kw.items() if carrier not in failed}


def _at(point: Mapping[str, float], delivered: Mapping[str, float]) -> bool:
    pairs = np.array([(point.get(key, kw), kw) for key, kw in delivered.items()])
    return _same(*pairs.T)


def _equal(arrays: Sequence[Array], others: Sequence[Array]) -> bool:
    return all(a is b or np.array_equal(a, b, equal_nan=True) for a, b in zip(arrays, others, strict=True))


def _same(one: Array | float, other: Array | float) -> bool:
    return bool((np.abs(one - other) <= 1e-5 + 1e-7 * np.abs(other)).all())
