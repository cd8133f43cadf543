"""One network, as the planner follows it through the rounds of a step."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np

from controllers.base import System
from controllers.model.announcements import announcements
from controllers.model.cuts import Cut, limit_name, outage_cuts, planning_cuts
from controllers.model.window import Window
from controllers.redispatch.cut_pool import AIM, CLOSE, CutPool
from controllers.redispatch.cut_rows import Correction, CutRows, Expected
from controllers.redispatch.lookahead import Lookahead
from controllers.redispatch.unforeseen import Unforeseen
from controllers.solver.compiler import Program
from controllers.solver.problem import MilpProblem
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
        self.unforeseen, self._told = Unforeseen(program, windows, carrier), announcements(system)
        self._models: dict[frozenset[str], list[Cut]] = {}
        # By step of the last plan's window, the announced outages where they differ from those of its first.
        self._switched_at: dict[int, frozenset[str]] = {}
        self._start_over(frozenset())
        self._horizon = windows[0].horizon
        self._follows_plans = system.scenario.controller.replan_steps(system.clock) > 1
        self._memory_steps = (
            max(system.clock.steps_in(_MEMORY_H), windows[0].horizon) if self._looks_ahead else 0
        )
        # By step, for those that the plan in force covers.
        self.plan: dict[int, Expected] = {}
        self.begin_step(0)

    def _model(self, outages: frozenset[str]) -> list[Cut]:
        if self._looks_ahead and outages not in self._models:
            self._models[outages] = (
                outage_cuts(*self._subject, outages) if outages else planning_cuts(*self._subject)
            )
        return self._models.get(outages, [])

    def _start_over(self, outages: frozenset[str]) -> None:
        self._outages, self.pool = outages, CutPool(self.inputs, self._model(outages))
        self.lookahead.by_step.clear()

    def switch_to(self, outages: frozenset[str]) -> bool:
        """Whether a branch has gone out or come back. All that was learned then belongs to another net."""
        if changed := outages != self._outages:
            self._start_over(outages)
        return changed

    def remember(self, verdict: Verdict) -> None:
        """Improve the cuts by the verdict on the step that has ended."""
        known = verdict.outages.get(self.carrier) == self._outages
        if known and (expected := self.plan.get(self.step)):
            self._absorb(verdict, expected, may_loosen=True)

    def begin_step(self, step: int) -> None:
        self.step = step
        self.lookahead.forget(step)
        self._previewed = not self._looks_ahead
        self.pool.forget(step - self._memory_steps)
        self.begin_attempts()

    def begin_attempts(self) -> None:
        self.unforeseen.clear()
        self._correction: Correction | None = None
        self._last: tuple[Array, Array] | None = None
        self._misses = 0

    def binds(self) -> bool:
        """Whether a limit holds the plan back in the present step."""
        return self.step in self.plan and bool(self.plan[self.step].limits)

    def concedes(self) -> bool:
        """Whether the plan itself breaks a limit in the present step."""
        return self.binds() and any(self.plan[self.step].limits.values())

    def expected_inputs(self) -> dict[str, float]:
        """What the plant would make of the plan's present step."""
        x = np.array(self.plan[self.step].x[0])
        if self._correction:
            x = self._correction.follows * x + self._correction.offset[0]
        return dict(zip(self.inputs.names, x.tolist(), strict=True))

    def constrain(self, problem: MilpProblem, views: Sequence[Observation], length: int) -> MilpProblem:
        cuts, steps = self.pool.cuts(), length if self._looks_ahead else 1
        margins_kw = np.outer([self._aim(), *[AIM] * (self._horizon - 1)], [cut.size_kw for cut in cuts])
        margins_kw += self.lookahead.shifts_kw(cuts, self.step, self._horizon)
        # A step with another announced topology has that net's cuts instead.
        self._switched_at = {
            t: outages
            for t in range(1, steps)
            if (outages := self._told.outages(self.carrier, views[0], self._outages, t)) != self._outages
        }
        margins_kw[list(self._switched_at)] = -np.inf
        for outages in dict.fromkeys(self._switched_at.values()):
            applies = np.array([self._switched_at.get(t) == outages for t in range(self._horizon)])
            cuts = cuts + (more := self._model(outages))
            margins_kw = np.hstack(
                [margins_kw, np.where(applies, 0.0, -np.inf)[:, None].repeat(len(more), 1)]
            )
        guess = [self.plan[step] for step in range(self.step, self.step + steps) if step in self.plan]
        problem = self.unforeseen.add(problem)
        return self.rows.add(problem, views, cuts, steps, self._correction, margins_kw, guess)

    def _aim(self) -> float:
        return min(AIM * 4.0 ** max(self._misses - _PATIENCE, 0), _WIDEST_AIM)

    def planned(self, solution: Array) -> bool:
        """Return whether the solution also keeps the cuts that had no row."""
        expected, complete = self.rows.read(solution)
        self.plan = dict(enumerate(expected, self.step))
        return complete

    def preview(self) -> bool:
        """Once a step. The next plan puts right what was misjudged, unless it would come too late."""
        if self._previewed or not self._subject[1].previews:
            return False
        self._previewed, urgent = True, self._follows_plans or not self.lookahead.by_step
        first = min(self.plan, default=0)
        later = {
            step: expected.x[0]
            for step, expected in self.plan.items()
            if step > self.step and step - first not in self._switched_at
        }
        return self.lookahead.check(self.step, later, self.pool.cuts(), self._outages) and urgent

    def learn(self, verdict: Verdict, renewables: Collection[str], may_loosen: bool, real: bool) -> bool:
        """Take in a verdict of the plant, or of a trial. Return whether another plan could do better."""
        if (expected := self.plan.get(self.step)) is None:
            return False
        # The verdict knows better than the preview of this step.
        self.lookahead.forget(self.step + 1)
        switched = self.switch_to(verdict.outages.get(self.carrier, frozenset()))
        x, broken = self._absorb(verdict, expected, may_loosen)
        self._correct(np.array(expected.x), x, renewables, verdict.availability, real)
        if any(self._unforeseen(cut, x, expected) for cut in broken):
            self._misses += 1
            return True
        loosen = may_loosen and self._misses <= _PATIENCE
        if loosen and any(self.pool.has_room(limit, x) for limit in expected.limits):
            return True
        return switched and self._looks_ahead and any(v.network == self.carrier for v in verdict.violations)

    def _absorb(self, verdict: Verdict, expected: Expected, may_loosen: bool) -> tuple[Array, list[Cut]]:
        """Return the delivered point, and the fresh cuts that it breaks."""
        found = [s for s in verdict.sensitivities if s.network == self.carrier]
        faults = [v for v in verdict.violations if v.network == self.carrier and v.quantity != "cut_off"]
        delivered = {**verdict.injections_kw[self.carrier], **verdict.conditions[self.carrier]}
        x = self.inputs.vector(delivered, np.array(expected.x[0]))
        # A network that backs off linearises at another point than the delivered one.
        points = {id(s.point): s.point for s in found}
        at_delivered = {key: _at(point, delivered) for key, point in points.items()}
        here = [s for s in found if at_delivered[id(s.point)]]
        if here:
            x = self.inputs.vector(here[0].point, x)
        fresh = self.pool.absorb(found, self.step)
        if any(fault.quantity == "convergence" for fault in faults):
            fresh += self.pool.feasibility_cut(fresh, x)
        elif len(here) == len(found):
            reported = {limit_name(s.element, s.quantity, s.upper) for s in found}
            reported |= {limit_name(v.element, v.quantity, v.value > v.limit) for v in faults}
            settled = not faults or any(expected.limits.values())
            self.pool.refute(
                x, reported, self.step, settled and may_loosen, partial(self.lookahead.room, verdict)
            )
        return x, [cut for cut in fresh if cut.excess_kw(x) > 0] if faults else []

    def _correct(
        self,
        planned: Array,
        x: Array,
        renewables: Collection[str],
        availability: Mapping[str, float],
        real: bool,
    ) -> None:
        """Take the plant's difference from the plan to last for this step."""
        follows = self._correction.follows.copy() if self._correction else np.ones(len(x))
        if self._last:
            asked, moved = np.abs(planned[0] - self._last[0]), np.abs(x - self._last[1])
            noise = 1e-6 * (1 + np.abs(x))
            # A device that stayed put when asked to move has failed, is at a bound, or is busy balancing.
            follows[(asked > 100 * noise) & (moved < 0.01 * asked)] = 0.0
            follows[moved > np.maximum(0.01 * asked, 100 * noise)] = 1.0
        failed = np.array([availability.get(name) == 0 for name in self.inputs.names], bool)
        follows[failed] = 0.0
        offset, other_kw = x - follows * planned, np.zeros(len(planned))
        for column, name in enumerate(self.inputs.devices):
            if name in renewables and not failed[column]:
                if not _same(planned[:, column], x[column]):
                    first = self.unforeseen.renewables_kw.get(name, (planned[:, column],))[0]
                    self.unforeseen.renewables_kw[name] = first, float(x[column])
                follows[column], offset[:, column] = 1.0, 0.0
            elif failed[column] or not self.inputs.decided[column]:
                other_kw += x[column] - planned[:, column]
        if real or self.unforeseen.renewables_kw:
            self.unforeseen.other_kw = other_kw + self._own_kw(x) - self._own_kw(planned.T)
        self._correction, self._last = Correction(follows, offset), (planned[0], x)

    def _own_kw(self, x: Array) -> Array:
        """What the net's own generators and loads feed in."""
        series = self.inputs.series
        drawn_kw, fed_kw = self._subject[1].own_power_kw(dict(zip(series, x[-len(series) :], strict=True)))
        return np.asarray(fed_kw - drawn_kw)

    def _unforeseen(self, cut: Cut, x: Array, expected: Expected) -> bool:
        conceded_kw = expected.limits.get(cut.limit, 0.0)
        return not conceded_kw or cut.excess_kw(x) > 1.1 * conceded_kw + CLOSE * cut.size_kw

    def save_state(self) -> State:
        plan = [[step, expected.x, expected.limits] for step, expected in self.plan.items()]
        return {
            "plan": plan,
            "outages": sorted(self._outages),
            "step": self.step,
            "switched_at": [[t, sorted(outages)] for t, outages in self._switched_at.items()],
            **self.pool.save_state(),
            **self.lookahead.save_state(),
        }

    def load_state(self, state: State) -> None:
        self.plan = {step: Expected(x, limits) for step, x, limits in state["plan"]}
        if (outages := frozenset(state["outages"])) != self._outages:
            self._start_over(outages)
        self.step = state.get("step", -1)
        self._switched_at = {t: frozenset(outages) for t, outages in state.get("switched_at", ())}
        self.pool.load_state(state)
        self.lookahead.load_state(state)


def _at(point: Mapping[str, float], delivered: Mapping[str, float]) -> bool:
    pairs = np.array([(point.get(key, kw), kw) for key, kw in delivered.items()])
    return _same(*pairs.T)


def _same(one: Array | float, other: Array | float) -> bool:
    return bool((np.abs(one - other) <= 1e-5 + 1e-7 * np.abs(other)).all())
