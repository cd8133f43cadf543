"""Successive linear programming for one network. docs/network-planning.md describes the method."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from controllers.base import System
from controllers.model.announcements import announcements
from controllers.model.network_model import planning_model
from controllers.model.window import Window
from controllers.slp.accuracy import Errors, UnavoidableExcess, errors
from controllers.slp.effort import Effort
from controllers.slp.inputs import Correction, Inputs
from controllers.slp.limits import AIM, WIDEST_AIM, Limits
from controllers.slp.linear_model import LinearModel
from controllers.slp.lineariser import Linearised, Lineariser
from controllers.slp.measured import MeasuredLimits, not_replaced
from controllers.slp.outputs import Outputs
from controllers.slp.rows import Added
from controllers.slp.stacked import StepRows
from controllers.slp.tangents import Tangents
from controllers.slp.trajectory import NetworkOutlook, Trajectory
from controllers.slp.trust_region import LOWEST_CHARGE
from controllers.slp.window_rows import WindowRows, constant_tangents
from controllers.solver.compiler import Program
from controllers.solver.problem import MilpProblem
from scenarios.core.clock import Array, Mask
from scenarios.messages import Observation, State

MOST_ROUNDS = 60
# From this round on, the plan aims twice as far inside the limits in each round, so that it ends within them.
_PATIENT_ROUNDS = 45
# Later steps aim further inside, since the present one may take a little more from a store than was planned.
_LATER_AIM = 1.5e-3
# After this round, an accurate plan is taken although wider regions might still gain a little.
_ROUNDS_TO_GAIN = 35
# With N−1 security, one round in so many solves all outages.
_ROUNDS_PER_FULL_CHECK = 6
# How far a decision that keeps its direction is taken to go on, as a share of its value or of a control's range.
_FURTHER = 0.1
# A change of a slope, in kW for each kW, that asks for a further round.
_NEW_SLOPE = 0.05


class NetworkPlanner:
    """Each round is one call of `constrain`, one solve of the window, and one call of `review`."""

    def __init__(self, system: System, carrier: str) -> None:
        self.carrier, self.network, self._system = carrier, system.networks[carrier], system
        self.planning = planning_model(system.scenario.networks[carrier], self.network)
        self.looks_ahead = system.scenario.controller.networks
        self._checks_ahead = self.looks_ahead and system.scenario.on_violation == "redispatch"
        self.limits, self.measured = Limits(self.network), MeasuredLimits()
        self.trajectory = Trajectory(has_memory=self.network.storing_control is not None)
        # By step of the run: the limits that hold the plan back, each with the excess that the plan expects of it.
        self.binding: dict[int, dict[str, float]] = {}
        # By step of the run, the losses that the plan expects in its first outcome.
        self.planned_losses_kw: dict[int, float] = {}
        # The last measured losses, for steps without a model; and the usual marginal price of the carrier.
        self.last_losses_kw, self._price_per_kwh = 0.0, system.penalties.unserved_per_kwh[carrier] or 1.0
        # With a planning model other than the nonlinear one: the steps of the run that use the latter all the same.
        self.exact_steps: set[int] = set()
        self._last_round = np.zeros(0)
        self._unavoidable = UnavoidableExcess({})
        self.step, self._first_window = -1, True

    def attach(self, program: Program, windows: Sequence[Window]) -> None:
        self.inputs, self.outputs = (
            Inputs(program, windows, self.network),
            Outputs(program, windows, self.carrier),
        )
        self.lineariser = Lineariser(
            self.network, self.inputs, self.limits, self.outputs.described, self.planning
        )
        has_limits = (self.planning.limits or self.planning.other_limits) and self.inputs.decided.any()
        self.modelled = self.looks_ahead and bool(has_limits or self.outputs.described)
        places = {id(row): place for place, row in enumerate(program.constraints)}
        balances = (window.part(f"carriers.{self.carrier}").block.balance for window in windows)
        self._balance_rows = np.array([[places[id(row)] for row in rows.values()] for rows in balances])

    def begin_step(self, step: int) -> None:
        self.step, self.exact_steps = step, {later for later in self.exact_steps if later >= step}
        self.measured.forget_before(step)
        self.begin_attempts()

    def begin_attempts(self) -> None:
        """Start a step of the plant. What its verdicts show is then set by the redispatch."""
        self.trajectory.shift_to(self.step, self.inputs)
        self.correction: Correction | None = None
        self.aim, self.loss_reserve_kw = AIM, 0.0
        # The inputs that the present step's losses do not depend on, as far as money goes.
        self.loss_free: Mask | None = None

    def has_exact_limits(self, step: int) -> bool:
        """Whether a step's limits come from the nonlinear model."""
        return (self.modelled and self.planning.limits) or step in self.exact_steps

    def expected_losses_kw(self, outcome: int, seen: Observation) -> Array:
        """The losses at each step's operating point. The plan adds to them what its own changes bring about."""
        losses_kw = np.full(self.inputs.shape[1], self.last_losses_kw)
        if self.outputs.is_loss.any() and len(self.trajectory):
            known_kw = [self.last_losses_kw]
            for model in self.trajectory.models[outcome][: len(losses_kw)]:
                known_kw.append(model.losses_kw if model else known_kw[-1])
            losses_kw[:], losses_kw[: len(known_kw) - 1] = known_kw[-1], known_kw[1:]
        losses_kw[0] += self.loss_reserve_kw
        return losses_kw[: seen.steps_left]

    def constrain(
        self, problem: MilpProblem, views: Sequence[Observation], firm_steps: int, rounds: int
    ) -> MilpProblem:
        """Add the network's rows. The first `firm_steps` steps will be carried out, and `rounds` rounds are done."""
        seen, inputs = views[0], self.inputs
        inputs.update(problem, views, self.correction)
        self._length, self._firm_steps, self._rounds = (
            min(inputs.shape[1], seen.steps_left),
            firm_steps,
            rounds,
        )
        self._seen, self._rows = (
            seen,
            WindowRows(problem, inputs, self.outputs, self.carrier, self.step, seen.step_h),
        )
        self._outlook, planned = self._look_ahead(), self.trajectory.guess(self._length, inputs)
        self._without_points = planned is None
        self._first_window = self._without_points if not rounds else self._first_window
        if not rounds:
            self._has_tried_without = False
        decisions, has_memory = int(inputs.decided.sum()), self.trajectory.has_memory
        self._effort = Effort(self._length, firm_steps, decisions, has_memory, rounds, self._first_window)
        self._refined, self._tolerance = (
            self._effort.refined_steps,
            self._effort.tolerance(self.planning.tolerance),
        )
        if planned is not None:
            renewed = self._linearise(planned, solved=False).values()
            if not all(found.reached for found in renewed if found):  # a point has moved back
                planned = self.trajectory.guess(self._length, inputs)
        x = inputs.delivered(np.clip(0.0, inputs.low, inputs.high) if planned is None else planned)
        self._aims = np.where(np.arange(self._length) < firm_steps, AIM, _LATER_AIM)
        self._aims[0] = max(self._aims[0], self.aim)
        self._aims = np.minimum(self._aims * 2.0 ** max(rounds - _PATIENT_ROUNDS, 0), WIDEST_AIM)
        self._rows.add_limits(self._limit_rows(), x, self._aims, self.limits)
        if self.outputs.described:
            self._rows.add_outputs(self.outputs, *self._output_rows(x))
        if planned is None:
            self._hold_controls(seen)
        elif decisions and (self.modelled or self.exact_steps):
            trajectory, first = self.trajectory, np.s_[:, : self._refined]
            has_model = np.array(
                [[bool(model) for model in own[: self._refined]] for own in trajectory.models]
            )
            region = trajectory.region.at(first)
            self._rows.add_regions(trajectory.planned[first], region, has_model, self._price_per_kwh)
        return self._rows.builder.finished()

    @property
    def added(self) -> Added:
        return self._rows.builder.added

    def _models(self, steps: int) -> Iterator[tuple[int, int, LinearModel | None]]:
        """Each outcome, each of the window's first steps, and its model."""
        for outcome in range(self.inputs.shape[0]):
            models = self.trajectory.models[outcome] if len(self.trajectory) else [None] * steps
            yield from zip(repeat(outcome), range(steps), models)

    def _look_ahead(self) -> NetworkOutlook:
        told, met, seen = announcements(self._system), self.measured.outages, self._seen
        outages = [told.outages(self.carrier, seen, met, t) if t else met for t in range(self._length)]
        exact = [self.has_exact_limits(self.step + t) for t in range(self._length)]
        derated = {name: share for name, share in seen.availability.items() if share != 1}
        state = seen.states[f"networks.{self.carrier}"]
        return NetworkOutlook(self.step, state, self.network.has_memory, derated, outages, exact)

    def _linearise(
        self, planned: Array, solved: bool, may_screen: bool = True
    ) -> dict[tuple[int, int], Linearised | None]:
        """Renew the models at the points of a plan that has just been `solved`, or at the guess before a solve."""
        if not (self.modelled or self.exact_steps):
            return {}
        count, exact = self._effort.checked_steps(solved), self._outlook.exact_limits
        if not (steps := [t for t in range(count) if self.modelled or exact[t]]):
            return {}
        outlook = replace(self._outlook, may_screen=may_screen)
        binding = [self.binding.get(step, {}) for step in range(self.step, self.step + count)]
        renewal = self._effort.renewal(np.array(list(map(bool, binding))), solved)
        return self.trajectory.linearise(
            self.lineariser, self.inputs, outlook, planned, steps, renewal, binding
        )

    def _limit_rows(self) -> list[StepRows]:
        """Each step's tangents from the model, and the measured ones in their place where those know better."""
        steps, width = self._length if self.looks_ahead else 1, len(self.inputs.names)
        outlook, none = self._outlook, Tangents.none(width)
        self._measured_by_step = [
            self.measured.tangents(width, step, exact)
            if self.measured.by_name and outages == self.measured.outages
            else none
            for step, (exact, outages) in enumerate(
                zip(outlook.exact_limits, outlook.outages, strict=True), self.step
            )
        ]
        blocks = []
        for outcome, t, model in self._models(steps):
            rows = self._measured_by_step[t]
            if model and model.limits.names:
                rows = rows + not_replaced(model.limits, rows, self.inputs)
            if rows.names:
                blocks.append((outcome, t, rows))
        return blocks

    def _output_rows(self, x: Array) -> tuple[list[StepRows], list[StepRows]]:
        """Each step's tangents of the outputs, and the earlier tangents of its losses."""
        outputs, present, earlier = self.outputs, [], []
        # Without a model the losses stay as they were last measured, and the feed points share the power freely.
        unknown = constant_tangents(outputs.names, outputs.is_loss * self.last_losses_kw, x.shape[2])
        for outcome, t, model in self._models(self._length):
            if not model:
                present.append((outcome, t, unknown.where(~outputs.is_feed)))
                continue
            rows, reserve_kw = model.outputs, 0.0 if t else self.loss_reserve_kw
            if not t and self.loss_free is not None:
                dropped = rows.gradient * np.outer(outputs.is_loss, self.loss_free)
                rows = replace(
                    rows, gradient=rows.gradient - dropped, offset=rows.offset + dropped @ model.anchor
                )
            elif (
                t < self._refined
                and model.earlier_losses
                and not self.trajectory.gains_from_losses[outcome, t]
            ):
                earlier.append((outcome, t, model.earlier_losses.raised(reserve_kw)))
            present.append((outcome, t, rows.raised(reserve_kw, outputs.is_loss)))
        return present, earlier

    def _hold_controls(self, seen: Observation) -> None:
        """The plan without a model cannot judge a voltage setpoint or linepack, so it leaves them as they are."""
        inputs, owner = self.inputs, f"networks.{self.carrier}"
        if self.modelled and (held := inputs.control_range > 0).any():
            measured = inputs.vector(
                {f"{owner}.{name}": seen.states[owner].get(name, 0.0) for name in self.network.controls}
            )
            radius = np.broadcast_to(np.where(held, 0.0, np.inf), inputs.shape)
            charges = np.full(inputs.shape, self._price_per_kwh * seen.step_h)
            self._rows.hold(np.clip(measured, inputs.low, inputs.high), radius, charges)

    def review(self, solution: Array, duals: Array | None) -> bool:
        """Move the points to this solution, and linearise again. Return whether the plan has converged."""
        inputs, trajectory, planned = self.inputs, self.trajectory, self.inputs.planned(solution)
        x, outputs = inputs.delivered(planned), self.outputs.values(solution)
        self._read_expectations(x, outputs)
        outputs[:, 0] -= self.loss_reserve_kw * self.outputs.is_loss
        before = trajectory.first_steps(self._refined)
        trajectory.move_to(self._length, planned, inputs)
        invented = self._rows.invented_losses(solution, x)
        trajectory.gains_from_losses[invented] = True
        may_screen = self._rounds % _ROUNDS_PER_FULL_CHECK < _ROUNDS_PER_FULL_CHECK - 1
        renewed = self._linearise(planned, solved=True, may_screen=may_screen)
        converged, accurate = not len(invented[0]), np.ones(inputs.shape[:2], bool)
        for (outcome, t), found in renewed.items():
            if found:
                error = self._errors(found, outcome, t, planned, x, outputs)
                accurate[outcome, t] = error.converged(self._tolerance)
                if t >= self._firm_steps:
                    converged &= self._effort.good_enough(error, t)
                elif not accurate[outcome, t] or self._shows_new_slopes(
                    found.model, before.model(outcome, t)
                ):
                    converged = False
        ranked = np.array([any(self.binding[self.step + t].values()) for t in range(self._refined)], bool)
        widened = trajectory.adapt_regions(before, planned, accurate, ranked, inputs)
        self._last_round = planned
        converged &= self._regions_hold_nothing_back(duals, planned, widened) or self._unavoidable.settled
        converged = converged and not self._was_held_by_a_crossing_tangent(renewed)
        return converged and self._holds_after_all_outages(planned, x, outputs)

    def _was_held_by_a_crossing_tangent(self, renewed: Mapping[tuple[int, int], Linearised | None]) -> bool:
        """Such a plan is solved again without that tangent, but only once, since the limit may have a true kink."""
        firm = ((t, found) for (_, t), found in renewed.items() if found and t < self._firm_steps)
        held = any(name in self.binding[self.step + t] for t, found in firm for name in found.crossed)
        if not held or self._has_tried_without or self._unavoidable.by_quantity:
            return False
        self._has_tried_without = True
        return True

    def _holds_after_all_outages(self, planned: Array, x: Array, outputs: Array) -> bool:
        """The rounds solve only the N−1 outages that come close to a limit. A plan that has converged meets all."""
        if not any(model and model.screened for _, _, model in self._models(self._firm_steps)):
            return True
        return all(
            self._errors(found, *place, planned, x, outputs).converged(self._tolerance)
            for place, found in self._linearise(planned, solved=True, may_screen=False).items()
            if found
        )

    def _read_expectations(self, x: Array, outputs: Array) -> None:
        self.binding = dict(enumerate(self._rows.binding(x, self._length), self.step))
        firm = (self.binding[self.step + t] for t in range(self._firm_steps))
        self._unavoidable = self._unavoidable.after(firm, self._rounds)
        losses_kw = outputs[0, : self._length, self.outputs.is_loss].ravel()
        losses_kw = losses_kw if len(losses_kw) else self.expected_losses_kw(0, self._seen)
        self.planned_losses_kw = dict(enumerate(losses_kw.tolist(), self.step))
        if self._checks_ahead and not self.planning.limits:
            checked = range(self.step, self.step + (self._length if self.planning.checks_later_steps else 1))
            self.exact_steps |= {step for step in checked if self.binding[step]}

    def _shows_new_slopes(self, new: LinearModel, old: LinearModel | None) -> bool:
        """Whether a device's output has slopes that the plan did not know, although its value may be right.

        Hydrogen saves no CO₂ at a point where no burner runs, so a plan made there has no reason to inject any.
        """
        of_devices, count = ~(self.outputs.is_loss | self.outputs.is_feed), len(self.inputs.names)
        if not of_devices.any():
            return False
        change = new.outputs.gradient[:, -count:] - (old.outputs.gradient[:, -count:] if old else 0.0)
        return bool(np.abs(self.inputs.directions(change[of_devices])).max(initial=0.0) > _NEW_SLOPE)

    def _errors(
        self, found: Linearised, outcome: int, t: int, planned: Array, x: Array, outputs: Array
    ) -> Errors:
        if not found.reached:
            # Where the plan stays at a point without a solution, no decision leads to one.
            stays = self._rounds and np.allclose(self._last_round[outcome, t], planned[outcome, t])
            return Errors(0.0 if stays else np.inf, 0.0, 0.0)
        at, rows = x[outcome, : t + 1], found.new
        rows = not_replaced(rows, self._measured_by_step[t], self.inputs)
        output_errors_kw = found.model.outputs.at(at) - outputs[outcome, t]
        return errors(
            rows, self.binding[self.step + t], output_errors_kw, at, self.inputs, self.limits, self._aims[t]
        )

    def _regions_hold_nothing_back(self, duals: Array | None, planned: Array, widened: Mask) -> bool:
        """Whether wider regions would gain next to nothing in the steps to be carried out, by their dual values."""
        rows, hours, inputs = self._rows, self._seen.step_h, self.inputs
        self.regions_distort_prices = False
        if duals is not None:
            prices = np.abs(duals[self._balance_rows[:, : self._length]].sum(axis=0)) / hours
            if len(prices := prices[prices > 1e-9]):
                self._price_per_kwh = statistics.median(prices.tolist())
        if not len(rows.region_rows) or self._without_points or duals is None:
            return not (self._without_points and len(rows.region_rows))
        firm = rows.region_steps < self._firm_steps
        gains = np.abs(duals[rows.region_rows.start : rows.region_rows.stop]) / (hours * self._price_per_kwh)
        self.regions_distort_prices = bool(gains[firm].max(initial=0.0) * len(planned) > 2 * LOWEST_CHARGE)
        # A decision that keeps its direction may have far more to gain than its present region shows.
        sizes = np.where(np.isfinite(inputs.control_range), np.maximum(inputs.control_range, 0.0), 0.0)
        further_kw = _FURTHER * np.where(sizes > 0, sizes, np.abs(planned)) * inputs.kw_per_unit * widened
        reach_kw = np.maximum(rows.region_radii_kw, further_kw.ravel()[rows.region_places])
        throughput_kw = sum(inputs.throughput_kw(x) for x in planned[0, : self._firm_steps])
        if self._rounds >= _ROUNDS_TO_GAIN:
            return True
        return bool(
            gains[firm] @ reach_kw[firm]
            <= self._effort.gain_tolerance(self.planning.tolerance) * throughput_kw
        )

    @property
    def large_window_tolerance(self) -> float:
        """The outputs' tolerance, where the last window was planned less exactly for its size; otherwise 0."""
        is_large = self._tolerance > self.planning.tolerance or self._refined < self._length
        return self._tolerance if is_large and self.modelled else 0.0

    def settled_by_itself(self) -> bool:
        """False where only a very firm trust region ended the jumps of a step that keeps its limits."""
        steps = [t for t in range(self._firm_steps) if not any(self.binding[self.step + t].values())]
        return not self.trajectory.region.at((0, steps)).forced(self.inputs.powers)

    @property
    def region_rows(self) -> range:
        return self._rows.region_rows

    def save_state(self) -> State:
        return {
            "step": self.step,
            "exact_steps": sorted(self.exact_steps),
            "points": self.trajectory.save_state(),
            "binding": list(self.binding.items()),
            "planned_losses_kw": list(self.planned_losses_kw.items()),
            "measured": self.measured.save_state(),
            "last_losses_kw": self.last_losses_kw,
            "price_per_kwh": self._price_per_kwh,
        }

    def load_state(self, saved: State) -> None:
        self.exact_steps = set(saved["exact_steps"])
        self.trajectory.load_state(saved["points"])
        self.binding, self.planned_losses_kw = dict(saved["binding"]), dict(saved["planned_losses_kw"])
        self.measured, self.step = MeasuredLimits.from_state(saved["measured"]), saved["step"]
        self.last_losses_kw, self._price_per_kwh = saved["last_losses_kw"], saved["price_per_kwh"]
