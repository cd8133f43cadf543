"""What a step's first attempt revealed may correct a violation, and must earn nothing.

The repeat plans with the renewables' true output, so that its caps are right. But the difference from the first plan
is kept out of the balance: as far as money goes, the plan still believes its forecast.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from controllers.model.blocks.balance import UNFORESEEN
from controllers.model.window import Window
from controllers.solver.compiler import Program
from controllers.solver.problem import MilpProblem
from scenarios.core.clock import Array
from scenarios.devices.renewable import renewables


class Unforeseen:
    """One carrier's surprises in the present step. Arrays are by outcome."""

    def __init__(self, program: Program, windows: Sequence[Window], carrier: str) -> None:
        self._program, self._windows, self._carrier = program, windows, carrier
        blocks = [window.part(f"carriers.{carrier}").block for window in windows]
        self._columns = [program.linear([b.component(name) for b in blocks]).columns for name in UNFORESEEN]
        self.clear()

    def clear(self) -> None:
        # By renewable: what the first plan expected of it, and what it gave.
        self.renewables_kw: dict[str, tuple[Array, float]] = {}
        # What all else in the network fed in beyond the plan.
        self.other_kw: Array | None = None

    def true_outputs_kw(self) -> Mapping[str, float]:
        return {name: true_kw for name, (_, true_kw) in self.renewables_kw.items()}

    def add(self, problem: MilpProblem) -> MilpProblem:
        """Σ output − kept out ≤ Σ expected,   and other surprises enter the balance only to relieve a limit."""
        if self.other_kw is None:
            return problem
        surplus, deficit, kept_out = self._columns
        lower, upper, cost = problem.lower.copy(), problem.upper.copy(), problem.cost.copy()
        more_kw = np.array([true - expected for expected, true in self.renewables_kw.values()])
        more_kw = more_kw.reshape(-1, len(kept_out))
        upper[surplus] = self.other_kw.clip(0) + more_kw.clip(0).sum(axis=0)
        upper[deficit] = (-self.other_kw).clip(0) + (-more_kw).clip(0).sum(axis=0)
        lower[kept_out], upper[kept_out] = more_kw.clip(None, 0).sum(axis=0), more_kw.sum(axis=0)
        if not self.renewables_kw:
            return replace(problem, upper=upper)
        first, names = self._windows[0], list(self.renewables_kw)
        sources = renewables({name: first.system.scenario.devices[name] for name in names}).values()
        # Output that is kept out earns nothing, so its upkeep must be no reason to curtail it.
        cost[kept_out] = -first.hours * max(source.upkeep_per_kwh for source in sources) / len(kept_out)
        sums = [
            sum(window.flows[self._carrier][name][0] for name in names)
            - window.part(f"carriers.{self._carrier}").block.component(UNFORESEEN[2])
            for window in self._windows
        ]
        matrix, constants = self._program.matrix(self._program.linear(sums))
        expected_kw = sum(expected for expected, _ in self.renewables_kw.values())
        problem = replace(problem, lower=lower, upper=upper, cost=cost)
        return problem.with_rows(
            sparse.csr_array(matrix), np.full(len(sums), -np.inf), expected_kw - constants
        )
