"""The long-term plan: the window's model, relaxed, over a long horizon. See docs/long-term.md."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from controllers.base import System
from controllers.model.aims import CompiledAims
from controllers.model.assembly import assemble
from controllers.model.blocks.commitment import hand_down
from controllers.model.guidance import LongPlan
from controllers.model.window import Window
from controllers.redispatch.loop import Redispatch
from controllers.slp.planner import MOST_ROUNDS
from controllers.solver.compiler import Program
from controllers.solver.duals import PricedRows
from controllers.solver.lexicographic import Solver
from controllers.solver.problem import MilpProblem, PlanningError
from scenarios.controller_model import coarse_states
from scenarios.messages import Observation, Verdict
from scenarios.settings.control import SolverSettings
from scenarios.terminal_value import TerminalValue

logger = logging.getLogger("cosim")

# Committed units are on or off for at least this many of its steps. Later ones are planned again before they count.
_FEWEST_WHOLE_STEPS = 200


class LongTermPlanner:
    """Each plan depends on its observation alone, so a resumed run makes the same ones."""

    def __init__(self, system: System, settings: SolverSettings, extend: Callable[[Window], None]) -> None:
        long_term = system.scenario.controller.long_term
        assert system.long_term and long_term
        self._system, self._settings, self._extend = system.long_term, settings, extend
        self._horizon, self._seconds = (
            long_term.horizon_steps(self._system.clock),
            long_term.time_limit_h * 3600,
        )
        self._ratio = self._system.clock.step_s // system.clock.step_s
        self._window: Window | None = None
        self._networks = Redispatch(self._system)
        own, self._committed = self._system.clock, long_term.commit
        window_steps = -(-system.scenario.controller.horizon_steps(system.clock) // self._ratio)
        self._whole_steps = max(np.diff(long_term.plans(own).edges).max() + window_steps, _FEWEST_WHOLE_STEPS)

    def _build(self) -> Window:
        model = pyo.ConcreteModel()
        model.steps = pyo.RangeSet(0, self._horizon - 1)
        model.long_term = pyo.Block()
        window = Window(model.long_term, model.steps, self._system)
        assemble(window, lambda carrier, seen: self._networks.losses_kw(0, carrier, seen))
        self._extend(window)
        decisions = [value for name in self._committed for value in hand_down(window.part(name))]
        self._program = program = Program(model, model.steps, [window.feeds])
        self._aims = CompiledAims(program, [window])
        self._whole = np.isin(np.arange(len(program.variables)), program.linear(decisions).columns)
        self._whole &= program.column_steps < self._whole_steps
        self._values = {key: program.linear(carried.values) for key, carried in window.carried.items()}
        places = {id(row): place for place, row in enumerate(program.constraints)}
        self._rows = {
            key: [places[id(row)] for row in carried.rows] for key, carried in window.carried.items()
        }
        return window

    def plan(self, observation: Observation) -> LongPlan | None:
        """None, with a warning, where none is found."""
        try:
            return self._solve(observation)
        except PlanningError as error:
            logger.warning("No long-term plan at %s: %s.", f"{observation.time:%Y-%m-%d %H:%M}", error)
            return None

    def _solve(self, observation: Observation) -> LongPlan:
        window = self._window = self._window or self._build()
        seen, program, system = self._on_own_clock(observation), self._program, self._system
        window.terminal_value = TerminalValue(system.scenario, system.clock)
        window.terminal_value.observe(seen.forecast)
        self._networks = networks = Redispatch(system)
        networks.attach(program, [window])
        networks.begin_step(seen)
        for carrier, kw in observation.verdict.losses_kw.items():
            networks.planners[carrier].last_losses_kw = kw
        solver = Solver(
            self._settings.gap, self._seconds, self._settings.solver_options, self._settings.work_limit
        )
        solver.priced_rows = PricedRows(*np.zeros((2, 0), np.intp))
        for rounds in range(MOST_ROUNDS):
            problem = self._problem(window, seen)
            # No step of this plan is carried out, so each may stay as rough as a window's later ones.
            solution = solver.solve(networks.constrain(problem, [seen], firm_steps=0, rounds=rounds))
            if networks.review(solution.x, solution):
                break
        if solution.duals is None:
            raise PlanningError("its dual values were not found")
        return LongPlan(
            observation.step,
            self._ratio,
            window.length(seen),
            min(solution.gap, 1.0),
            {key: program.values(linear, solution.x) for key, linear in self._values.items()},
            {key: solution.duals.rows[rows] for key, rows in self._rows.items()},
        )

    def _problem(self, window: Window, seen: Observation) -> MilpProblem:
        """Decisions of single steps may be fractional, except committed ones. Those of a whole period stay whole."""
        relaxed = self._program.update([seen], window.length(seen), 0)
        return self._aims.added_to(replace(relaxed, integer=relaxed.integer | self._whole), np.ones(1))

    def _on_own_clock(self, seen: Observation) -> Observation:
        """A failure that was not announced is left to the window, which takes it to last."""
        clock, step = self._system.clock, seen.step // self._ratio
        assert seen.long_term_forecast is not None
        return replace(
            seen,
            step=step,
            step_h=clock.step_h,
            steps_left=clock.steps - step,
            states=coarse_states(seen.states, self._ratio),
            ledgers=coarse_states(seen.ledgers, self._ratio),
            forecast=seen.long_term_forecast,
            outcomes=(),
            availability={},
            verdict=Verdict(),
        )
