"""One network, as the planner follows it through the rounds of a step."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from controllers.base import System
from controllers.model.cuts import Cut, limit_name, outage_cuts, planning_cuts
from controllers.model.window import Window
from controllers.redispatch.cut_pool import AIM, CLOSE, CutPool
from controllers.redispatch.cut_rows import Correction, CutRows, Expected
from controllers.redispatch.lookahead import Lookahead
from controllers.solver.compiler import Program
from controllers.solver.problem import Problem
from scenarios.core.clock import Array
from scenarios.messages import Observation, State, Verdict

# After this many missed rounds the aim moves inwards, fourfold each round, so that the step ends in time.
_PATIENCE = 5
_WIDEST_AIM = 0.05
# Cuts older than this are dropped. It lets one day's congestion inform the next.
_MEMORY_H = 48


class CutManager:
    """Compares each verdict with the plan, keeps the cuts, and says whether to plan again."""

    def __init__(self, system: System, carrier: str, program: Program, windows: Sequence[Window]) -> None:
        self.carrier, network = carrier, system.networks[carrier]
        self.rows = CutRows(program, windows, network)
        self.inputs = self.rows.inputs
        self._looks_ahead = system.scenario.controller.networks
        self._subject = (system.scenario.networks[carrier], network, self.inputs)
        self.lookahead = Lookahead(network, self.inputs)
        self._start_over(frozenset())
        self._horizon = windows[0].horizon
        self._follows_plans = system.scenario.controller.replan_steps(system.clock) > 1
        self._memory_steps = (
            max(system.clock.steps_in(_MEMORY_H), windows[0].horizon) if self._looks_ahead else 0
        )
        # By step, for those that the plan in force covers.
        self.plan: dict[int, Expected] = {}
        self.begin_step(0)

    def _start_over(self, outages: frozenset[str]) -> None:
        model = []
        if self._looks_ahead:
            model = outage_cuts(*self._subject, outages) if outages else planning_cuts(*self._subject)
        self._outages, self.pool = outages, CutPool(self.inputs, model)
        self.lookahead.by_step.clear()

    def switched(self, verdict: Verdict) -> bool:
        """Whether a branch has gone out or come back. All that was learned then belongs to another net."""
        if changed := (outages := verdict.outages.get(self.carrier, frozenset())) != self._outages:
            self._start_over(outages)
        return changed

    def begin_step(self, step: int) -> None:
        self.step = step
        self.lookahead.forget(step)
        self._previewed = not self._looks_ahead
        self.pool.forget(step - self._memory_steps)
        # Renewables whose output was measured, which the forecast now holds.
        self.informed: dict[str, float] = {}
        self._correction: Correction | None = None
        self._last: tuple[Array, Array] | None = None
        self._misses = 0

    def constrain(self, problem: Problem, views: Sequence[Observation], length: int) -> Problem:
        cuts, steps = self.pool.cuts(), length if self._looks_ahead else 1
        margins_kw = np.outer([self._aim(), *[AIM] * (self._horizon - 1)], [cut.size_kw for cut in cuts])
        margins_kw += self.lookahead.shifts_kw(cuts, self.step, self._horizon)
        return self.rows.add(problem, views, cuts, steps, self._correction, margins_kw)

    def _aim(self) -> float:
        return min(AIM * 4.0 ** max(self._misses - _PATIENCE, 0), _WIDEST_AIM)

    def planned(self, solution: Array) -> None:
        self.plan = dict(enumerate(self.rows.read(solution), self.step))

    def learn(self, verdict: Verdict, renewables: Sequence[str], may_loosen: bool) -> bool:
        """Return whether another plan could do better."""
        if (expected := self.plan.get(self.step)) is None:
            return False
        # The verdict knows better than the preview of this step.
        self.lookahead.forget(self.step + 1)
        switched = self.switched(verdict)
        if self._learn(verdict, expected, renewables, may_loosen) or (switched and self._looks_ahead):
            return True
        return self._preview() and may_loosen

    def _preview(self) -> bool:
        """Once a step. The next plan puts right what was misjudged, unless it would come too late."""
        if self._previewed or not self._subject[1].previews:
            return False
        self._previewed, urgent = True, self._follows_plans or not self.lookahead.by_step
        later = {step: expected.x[0] for step, expected in self.plan.items() if step > self.step}
        return self.lookahead.check(self.step, later, self.pool.cuts(), self._outages) and urgent

    def _learn(
        self, verdict: Verdict, expected: Expected, renewables: Sequence[str], may_loosen: bool
    ) -> bool:
        found = [s for s in verdict.sensitivities if s.network == self.carrier]
        faults = [v for v in verdict.violations if v.network == self.carrier and v.quantity != "cut_off"]
        planned = np.array(expected.x)
        delivered = {**verdict.injections_kw[self.carrier], **verdict.conditions[self.carrier]}
        x = self.inputs.vector(delivered, planned[0])
        # A network that backs off linearises at another point than the delivered one.
        here = [s for s in found if all(_same(s.point.get(key, kw), kw) for key, kw in delivered.items())]
        if here:
            x = self.inputs.vector(here[0].point, x)
        self._correct(planned, x, renewables)

        fresh = self.pool.absorb(found, self.step)
        if any(fault.quantity == "convergence" for fault in faults):
            fresh += self.pool.feasibility_cut(fresh, x)
        elif len(here) == len(found):
            reported = {limit_name(s.element, s.quantity, s.upper) for s in found}
            reported |= {limit_name(v.element, v.quantity, v.value > v.limit) for v in faults}
            settled = not faults or any(expected.limits.values())
            self.pool.refute(x, reported, self.step, binding_too=settled and may_loosen)

        broken = [cut for cut in fresh if cut.excess_kw(x) > 0] if faults else []
        if any(self._unforeseen(cut, x, expected) for cut in broken):
            self._misses += 1
            return True
        loosen = may_loosen and self._misses <= _PATIENCE
        return loosen and any(self.pool.has_room(limit, x) for limit in expected.limits)

    def _correct(self, planned: Array, x: Array, renewables: Sequence[str]) -> None:
        """Take the plant's difference from the plan to last for this step."""
        follows = self._correction.follows.copy() if self._correction else np.ones(len(x))
        if self._last:
            asked, moved = np.abs(planned[0] - self._last[0]), np.abs(x - self._last[1])
            noise = 1e-6 * (1 + np.abs(x))
            # A device that stayed put when asked to move has failed, is at a bound, or is busy balancing.
            follows[(asked > 100 * noise) & (moved < 0.01 * asked)] = 0.0
            follows[moved > np.maximum(0.01 * asked, 100 * noise)] = 1.0
        offset = x - follows * planned
        for name in renewables:
            column = self.inputs.names.index(name)
            if not _same(planned[:, column], x[column]):
                self.informed[name] = float(x[column])
            follows[column], offset[:, column] = 1.0, 0.0
        self._correction, self._last = Correction(follows, offset), (planned[0], x)

    def _unforeseen(self, cut: Cut, x: Array, expected: Expected) -> bool:
        conceded_kw = expected.limits.get(cut.limit, 0.0)
        return not conceded_kw or cut.excess_kw(x) > 1.1 * conceded_kw + CLOSE * cut.size_kw

    def save_state(self) -> State:
        plan = [[step, expected.x, expected.limits] for step, expected in self.plan.items()]
        return {
            "plan": plan,
            "outages": sorted(self._outages),
            **self.pool.save_state(),
            **self.lookahead.save_state(),
        }

    def load_state(self, state: State) -> None:
        self.plan = {step: Expected(x, limits) for step, x, limits in state["plan"]}
        if (outages := frozenset(state["outages"])) != self._outages:
            self._start_over(outages)
        self.pool.load_state(state)
        self.lookahead.load_state(state)


def _same(one: Array | float, other: Array | float) -> bool:
    return bool((np.abs(one - other) <= 1e-5 + 1e-7 * np.abs(other)).all())
