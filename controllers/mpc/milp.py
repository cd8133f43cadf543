"""The rolling-horizon MILP controller."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from controllers.base import Controller, System, make_controller
from controllers.model.aims import CompiledAims
from controllers.model.assembly import assemble
from controllers.model.guidance import Guidance, LongPlan
from controllers.model.plan import Plan, PlanReader
from controllers.model.window import Window
from controllers.mpc.headroom import Headroom
from controllers.mpc.kept_commitment import KeptCommitment
from controllers.mpc.long_term import LongTermPlanner
from controllers.mpc.marginal_prices import MarginalPrices
from controllers.mpc.order_plans import OrderPlans
from controllers.mpc.window_file import SolvedWindow
from controllers.redispatch.loop import MOST_TRIALS, Redispatch
from controllers.rule_based.rules import RulesController
from controllers.slp.planner import MOST_ROUNDS
from controllers.solver.basis import Basis
from controllers.solver.compiler import Program
from controllers.solver.lexicographic import Solver
from controllers.solver.problem import MilpProblem, PlanningError, Solution
from scenarios.core.clock import Array
from scenarios.devices.supply import ORDERS, ordered_supplies, orders_with, steps_to_order, window_steps
from scenarios.markets.reserves import AWARDS, steps_to_award
from scenarios.messages import Observation, Setpoints, State, Verdict
from scenarios.settings.control import MilpSettings, SolverSettings
from scenarios.terminal_value import TerminalValue

logger = logging.getLogger("cosim")

# Adds the networks' rows to a problem, from one observation for each outcome.
Constrain = Callable[[MilpProblem, Sequence[Observation]], MilpProblem]


@dataclass(frozen=True)
class Compiled:
    """A model with one window for each outcome, and what solves and reads it."""

    model: Any
    windows: list[Window]
    program: Program
    reader: PlanReader
    solver: Solver
    aims: CompiledAims
    prices: MarginalPrices


class MilpController(Controller):
    """Model predictive control (MPC) with unit commitment, as a mixed-integer linear program.

    It plans each window of a rolling horizon from the measured state, and follows the plan until the next is due. Its
    settings are the scenario's `controller`. Where no plan is found, the rules decide the step, and the results say so.
    Derive from it and override `extend`; the methods that `Controller` lacks are otherwise internal.
    """

    def extend(self, window: Window) -> None:
        """Override this to add linear constraints or costs. They shape the plan only: the plant books the costs.

        Args:
            window: The model, with the blocks of all devices, markets and networks built. It is built once and used for
                many windows, so whatever changes between them must be a parameter.
        """

    def start(self, system: System) -> None:
        self.system, clock = system, system.clock
        given = system.scenario.controller
        self.settings = given if isinstance(given, SolverSettings) else MilpSettings()
        self.horizon, self.replan = given.horizon_steps(clock), given.replan_steps(clock)
        self.ordered, self.reserves = ordered_supplies(system.scenario.devices), system.scenario.reserves()
        self.redispatch, self._headroom = Redispatch(system), Headroom(system)
        self.terminal_value = TerminalValue(system.scenario, clock)
        self.long_term = LongTermPlanner(system, self.settings, self.extend) if system.long_term else None
        self.guidance = Guidance(expected=bool(self.long_term))
        self._order_plans = OrderPlans(system, self.guidance)
        self.rules = RulesController()
        self.rules.start(system)
        self.plan: Plan | None = None
        # The window behind the plan; or the last that had none, while the rules decide.
        self.solved: SolvedWindow | None = None
        # The present step, and how often a window was solved in it.
        self._step = self._rounds = 0
        # By horizon. There is more than one only where an order reaches beyond the usual window.
        self._models: dict[int, Compiled] = {}
        self._horizon_in_use = 0
        self._use(self._horizon_at(0))

    @property
    def compiled(self) -> Compiled:
        return self._models[self._horizon_in_use]

    def _horizon_at(self, step: int) -> int:
        return window_steps({**self.ordered, **self.reserves}, self.system.clock, step, self.horizon)

    def _use(self, horizon: int) -> bool:
        """Return whether this changes the model."""
        if horizon == self._horizon_in_use:
            return False
        if horizon not in self._models:
            with PauseGC():  # a large model is millions of objects, and none is garbage
                self._models[horizon] = self.build(horizon)
        self._horizon_in_use = horizon
        self.redispatch.attach(self.compiled.program, self.compiled.windows)
        return True

    def build(self, horizon: int) -> Compiled:
        model, windows = self.build_windows(1, horizon)
        return self.compile(model, windows, None, self.settings.gap)

    def build_windows(self, count: int, horizon: int) -> tuple[Any, list[Window]]:
        """A model with one copy of the system for each outcome."""
        model = pyo.ConcreteModel()
        model.steps = pyo.RangeSet(0, horizon - 1)
        model.outcome = pyo.Block(range(count))
        windows = [
            Window(block, model.steps, self.system, self.terminal_value) for block in model.outcome.values()
        ]
        for outcome, window in enumerate(windows):
            window.guidance = self.guidance
            assemble(window, partial(self.redispatch.losses_kw, outcome))
            self.extend(window)
        return model, windows

    def compile(self, model: Any, windows: list[Window], objective: Any, gap: float) -> Compiled:
        """An `objective` other than None takes the place of the first window's money, below the ranks."""
        if objective is not None:
            windows[0].steering.append(objective - windows[0].objective())
        program = Program(model, model.steps, [window.feeds for window in windows])
        reader, aims = PlanReader(program, windows), CompiledAims(program, windows)
        solver = self._solver(gap)
        return Compiled(model, windows, program, reader, solver, aims, MarginalPrices(program, windows))

    def _solver(self, gap: float) -> Solver:
        settings, seconds = self.settings, self.settings.time_limit_h * 3600
        if settings.solver == "highs":
            return Solver(gap, seconds, settings.solver_options, settings.work_limit)
        from controllers.solver.other_solver import OtherSolver  # all of Pyomo is slow to import

        return Solver(gap, seconds, {}, other=OtherSolver(settings.solver, settings.solver_options).search)

    def update(self, views: Sequence[Observation]) -> MilpProblem:
        """The window that starts now, from one observation for each outcome."""
        length, exact_h = self.compiled.windows[0].length(views[0]), self.settings.integer_horizon_h
        awarded = steps_to_award(
            self.reserves, self.system.clock, range(views[0].step, views[0].step + self.replan)
        )
        exact = length if exact_h is None else max(self.system.clock.steps_in(exact_h), self.replan, awarded)
        for view in views:
            self.terminal_value.observe(view.forecast)
        return self.compiled.program.update(views, length, exact)

    def make_plan(self, observation: Observation) -> Plan:
        """Solve the window, and again with the networks linearised at its solution, until the plan has converged.

        Raises `PlanningError` where there is no plan. Its objective is what the plant would book.
        """
        solver, kept = self.compiled.solver, None
        for rounds in range(MOST_ROUNDS):
            constrain = partial(
                self.redispatch.constrain, firm_steps=self._firm_steps(observation), rounds=rounds
            )
            found = self._solve_with(kept, observation, constrain) if kept else None
            if found is None:
                found, kept = self.solve_window(observation, constrain), None
                # The first round may have had no model of the networks, so its commitment is never kept.
                if rounds and found[0].gap > self.settings.gap and isinstance(solver.last, Solution):
                    kept = KeptCommitment(solver.last, found[0].gap)
            plan, x = found
            self._rounds += 1
            if converged := self.redispatch.review(x, solver.last):
                break
        planners = self.redispatch.planners.values()
        settled = all(planner.settled_by_itself() for planner in planners)
        tolerance = max((planner.large_window_tolerance for planner in planners), default=0.0)
        return replace(plan, converged=converged and settled, large_window_tolerance=tolerance)

    def _solve_with(
        self, kept: KeptCommitment, observation: Observation, constrain: Constrain
    ) -> tuple[Plan, Array] | None:
        """One round with the integers fixed. None where they no longer serve."""
        try:
            plan, x = self.solve_window(
                observation, lambda problem, views: constrain(kept.fixed_in(problem), views)
            )
        except PlanningError:
            return None
        return (replace(plan, gap=kept.gap), x) if kept.serves(self.compiled.solver.last) else None

    def solve_window(self, observation: Observation, constrain: Constrain) -> tuple[Plan, Array]:
        """One round: the plan under the networks' present linear models, and the solution that it is read from."""
        compiled, views = self.compiled, [observation]
        solution = compiled.solver.solve(
            constrain(compiled.aims.added_to(self.update(views), np.ones(1)), views)
        )
        table = compiled.reader.finish(compiled.reader.tables(solution.x, observation)[0], observation)
        return Plan(
            observation.step, table, float(compiled.aims.money(solution.x)[0]), solution.gap
        ), solution.x

    def _firm_steps(self, observation: Observation) -> int:
        """The steps that will be carried out before the next plan is due."""
        return min(self.compiled.windows[0].length(observation), self.replan - observation.step % self.replan)

    def act(self, observation: Observation) -> Setpoints:
        self._step = step = observation.step
        self._rounds = 0
        due = self._use(self._horizon_at(step)) or step % self.replan == 0
        due |= (
            self.redispatch.begin_step(observation)
            or steps_to_order(self.ordered, self.system.clock, step) > 0
        )
        if self.long_term and observation.long_term_forecast is not None:
            self.guidance.plan, due = self.long_term.plan(observation), True
        awarded = steps_to_award(self.reserves, self.system.clock, range(step, step + 1))
        if due or self.plan is None or not self.plan.covers(step + max(awarded - 1, 0)):
            self.plan = self._try_to_plan(observation)
        if self.plan is None:
            self._sent = self.rules.act(observation)
        else:
            self._sent = self._checked(self.plan, observation, observation)
        self._first_sent = self._sent
        return self._sent

    def revise(self, observation: Observation, verdict: Verdict) -> Setpoints | None:
        if not self.redispatch.learn(observation, verdict):
            return None
        ordered = self._with_orders_placed(observation)
        if not (plan := self._try_to_plan(self.redispatch.informed(ordered))):
            return None
        self._sent = self._checked(plan, observation, ordered)
        return self._sent

    def _checked(self, plan: Plan, observation: Observation, to_plan_from: Observation) -> Setpoints:
        """Correct a plan by trials on the controller's own model of the plant, adopt it, and give its setpoints."""
        reader, step = self.compiled.reader, observation.step
        for _ in range(MOST_TRIALS if self.redispatch.planners else 0):
            has_headroom = partial(self._headroom.suffices, observation, reader.expected(plan, step))
            if not self.redispatch.fails_trial(observation, reader.setpoints(plan, step), has_headroom):
                break
            if not (better := self._try_to_plan(self.redispatch.informed(to_plan_from))):
                break
            plan = better
        self.plan = plan
        return reader.setpoints(plan, step)

    def _with_orders_placed(self, observation: Observation) -> Observation:
        """What was ordered or bid in the step's first attempt stands."""
        states = dict(observation.states)
        for name, supply in self.ordered.items():
            if isinstance(sent := self._first_sent.get(name, {}), Mapping):
                states[name] = {
                    **states[name],
                    ORDERS: orders_with(supply, states[name], sent, self.system.clock, self._step),
                }
        ledgers = dict(observation.ledgers)
        for name, product in self.reserves.items():
            if isinstance(sent := self._first_sent.get(name, {}), Mapping):
                ledgers[name] = {
                    AWARDS: product.awards_kw(ledgers[name], sent, self.system.clock, self._step)
                }
        return replace(observation, states=states, ledgers=ledgers)

    def _try_to_plan(self, observation: Observation) -> Plan | None:
        compiled, planners = self.compiled, self.redispatch.planners
        compiled.solver.priced_rows, compiled.solver.last = (
            compiled.prices.rows(self._firm_steps(observation)),
            None,
        )
        try:
            plan = self.make_plan(observation)
        except PlanningError as error:
            logger.warning("No plan at %s: %s.", f"{observation.time:%Y-%m-%d %H:%M}", error)
            plan = None
        last: Solution | MilpProblem | None = compiled.solver.last
        if plan or not (self.plan and self.plan.first_step == observation.step):
            added = {carrier: planner.added for carrier, planner in planners.items()} if last else {}
            self.solved = SolvedWindow(last, compiled.program, len(compiled.windows), added) if last else None
        if plan and isinstance(last, Solution) and (free := self.redispatch.without_regions(last)):
            with contextlib.suppress(PlanningError):
                last = compiled.solver.solve_aside(free)
        if plan and isinstance(last, Solution):
            self._order_plans.record(
                observation, plan, last, compiled.program, compiled.windows, compiled.reader
            )
        return compiled.prices.added_to(plan, last, observation, planners) if plan else None

    def figure_names(self) -> list[str]:
        """The keys of `Plan.figures`."""
        return []

    def notes(self) -> Mapping[str, float]:
        plan = self.plan
        new = {**plan.figures, "objective": plan.objective} if plan and plan.first_step == self._step else {}
        unconverged = float(bool(plan and not plan.converged))
        network_notes = {
            "controller.rounds": float(self._rounds),
            "controller.not_converged": unconverged,
            "controller.large_window_tolerance": plan.large_window_tolerance if plan else 0.0,
        }
        return {
            "controller.fallback": float(plan is None),
            **{f"controller.{name}": new.get(name, math.nan) for name in ("objective", *self.figure_names())},
            **self.guidance.notes(),
            "controller.gap": plan.gap if plan else math.nan,
            **(network_notes if self.redispatch.planners else {}),
            **self.compiled.prices.of_step(plan, self._step),
            **self.compiled.reader.expected(plan, self._step),
        }

    def save_state(self) -> State:
        return {
            "plan": self.plan and self.plan.as_state(),
            "long_term": self.guidance.plan and self.guidance.plan.as_state(),
            "order_plans": [plan.as_state() for plan in self.guidance.order_plans],
            "horizon": self._horizon_in_use,
            "redispatch": self.redispatch.save_state(),
            "terminal_value": self.terminal_value.save_state(),
            "bases": [[h, m.solver.basis.as_state()] for h, m in self._models.items() if m.solver.basis],
        }

    def load_state(self, state: State) -> None:
        self.plan = state["plan"] and Plan.from_state(state["plan"])
        self.guidance.plan = LongPlan.from_state(state["long_term"]) if state.get("long_term") else None
        self.guidance.order_plans = [LongPlan.from_state(plan) for plan in state.get("order_plans", ())]
        self.terminal_value.load_state(state.get("terminal_value", {}))
        for horizon, basis in state.get("bases", ()):
            self._use(horizon)
            self.compiled.solver.basis = Basis.from_state(basis)
        self._use(state["horizon"])
        # A plan that an earlier release saved may have other rows.
        if self.plan and len(self.plan.table) != self.compiled.reader.height:
            self.plan = None
        self.redispatch.load_state(state["redispatch"])


@make_controller.register
def _milp(settings: MilpSettings) -> Controller:
    return MilpController()
