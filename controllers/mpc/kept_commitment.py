"""Keep a hard window's unit commitment through the further rounds of successive linear programming."""

from __future__ import annotations

from dataclasses import dataclass, replace

from controllers.solver.branching import with_fixed
from controllers.solver.problem import MilpProblem, Solution, padded

_NOISE = 1e-6


@dataclass(frozen=True)
class KeptCommitment:
    """A solution whose search stopped at a limit, and its gap.

    Each further search would take as long, and would end at another of many nearly equal plans. So the next rounds
    only adjust the powers, for as long as that serves the demand and keeps the limits as well as this solution did.
    """

    solution: Solution
    gap: float

    def fixed_in(self, problem: MilpProblem) -> MilpProblem:
        x = padded(self.solution.x[: len(problem.cost)], len(problem.cost))
        lower, upper = with_fixed((problem.lower, problem.upper), problem.integer, x)
        return replace(problem, lower=lower, upper=upper)

    def serves(self, found: Solution | MilpProblem | None) -> bool:
        """Whether a solution with this commitment needs no more slack in the ranked aims than the kept one."""
        return isinstance(found, Solution) and _slack(found) <= _slack(self.solution) + _NOISE


def _slack(solution: Solution) -> float:
    assert solution.problem
    return float(solution.x[padded(solution.problem.aims.rank, len(solution.x)) > 0].sum())
