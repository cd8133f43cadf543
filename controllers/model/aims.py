"""What a plan minimises, in order: the ranks, money, and the ties. See docs/controllers.md."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from controllers.model.window import Part, Window
from controllers.solver.compiler import Expression, Program
from controllers.solver.problem import Aims, MilpProblem, Rank
from scenarios.core.clock import Array
from scenarios.messages import Observation
from scenarios.terminal_value import ValuedStore

# Ties, for a kWh. They only choose among plans of equal cost, so only their order matters. `late` makes each of
# the first four up to twice as heavy in the window's first step as in its last.
EXPORT, IMPORT, CURTAIL, SHED = 0.5, 1.0, 1.0, 1e3
DUMP = 2.1
# Above curtailing, so that no unit or store runs in circles to burn a surplus.
MOVE = 2.5
# Above the moves of any chain that refills a store.
KEEP = 100.0
# For what is next to harmless, such as cooling a stack.
SLIGHT = 1e-2
# The spread between the first device and the last.
_BY_PLACE = 1e-3
# The spread between the first step and the last: what is otherwise equal happens as late as it can.
_BY_STEP = 1e-2
# An outcome's slack counts at least this much, however unlikely the outcome.
_LEAST_PROBABILITY = 1e-3
_IS_NETWORK = [rank == Rank.NETWORK for rank in Rank]


def late(part: Part, weight: float) -> list[float]:
    return [weight * (2 - t / part.window.horizon) for t in part.steps]


def avoid(part: Part, weight: float | Sequence[float], power_kw: Sequence[Expression]) -> None:
    """Of equally cheap plans, take the one with the least of this energy."""
    factor = part.hours * _place_factor(part)
    weights = [w * (1 + _BY_STEP * (1 - t / part.window.horizon)) for t, w in enumerate(part.each(weight))]
    part.window.ties.append(sum(factor * w * kw for w, kw in zip(weights, power_kw, strict=True)))


def _place_factor(part: Part) -> float:
    places = part.window.places
    return 1 + _BY_PLACE * places.get(part.name, 0) / len(places)


def forbid(part: Part, rank: Rank, slack: Expression) -> None:
    """Keep a weighted sum of variables, each with a lower bound of 0, as low as the higher ranks allow."""
    part.window.slacks[rank].append(slack)


def value_the_end(
    part: Part,
    held: ValuedStore,
    above_target_kwh: Expression,
    stated: Callable[[Observation], float | None] | None = None,
    keeps_surplus: bool = True,
) -> tuple[Expression, Expression]:
    """above target = over − under.   What is `under` is charged for as in the score. Return both.

    In a window that ends before the run, a `stated` value of the content takes the place of the target.
    """
    window = part.window

    def values(seen: Observation) -> tuple[float, float, float]:
        value, early = window.terminal_value.of(held), seen.steps_left > window.horizon
        if early and stated and (price := stated(seen)) is not None:
            return price, price, value.effort_kwh
        return value.missing, value.surplus * (early and keeps_surplus), value.effort_kwh

    over, under = (part.single_var(f"{side}_{held.stored.carrier}_kwh") for side in ("over", "under"))
    part.row(f"end_{held.stored.carrier}", above_target_kwh == over - under)
    missing, surplus, effort_kwh = part.vector(values, 3)
    window.steering.append(missing * under - surplus * over)
    window.ties.append(
        KEEP * effort_kwh / _place_factor(part) * (under - int(keeps_surplus) * over) + SLIGHT * under
    )
    return over, under


def at_the_end(part: Part, values: Sequence[Expression]) -> Expression:
    return sum(part.window.last[t] * values[t] for t in part.steps)


class CompiledAims:
    """The aims of a model with one window for each outcome."""

    def __init__(self, program: Program, windows: Sequence[Window]) -> None:
        self._program = program
        self._own = program.linear([window.own_costs() for window in windows])
        self._steering = program.linear([sum(window.steering) for window in windows])
        self._booked = program.linear([sum(map(sum, window.default_costs)) for window in windows])
        self._ties = program.linear([sum(window.ties) for window in windows])
        self._shed = program.linear([sum(window.shed_at_stated_price_kwh) for window in windows])
        self._slacks = program.linear([sum(window.slacks[rank]) for window in windows for rank in Rank])
        self._rank = np.zeros(len(program.variables), np.int8)
        self._rank[self._slacks.columns] = 1 + self._slacks.rows % len(Rank)
        self._peers = -1 - np.arange(len(self._rank))

    def objectives(self) -> tuple[sparse.csr_array, Array]:
        """For each outcome, the coefficients and the constant of its money with the terminal value."""
        (own, fixed), (more, constants) = map(self._program.matrix, (self._own, self._steering))
        return sparse.csr_array(own + more), fixed + constants

    def money(self, x: Array) -> Array:
        """What the plant would book in each outcome."""
        return self._program.values(self._own, x) + self._program.values(self._booked, x)

    def added_to(self, problem: MilpProblem, probabilities: Array, costed: bool = True) -> MilpProblem:
        """The problem with its ranks and ties, and if `costed` with the expected money as its cost."""
        program, counts = self._program, np.maximum(probabilities, _LEAST_PROBABILITY)
        # A network's limit counts in full in every outcome, as its cuts do.
        by_rank = np.array(
            [1.0 if is_network else count for count in counts.tolist() for is_network in _IS_NETWORK]
        )
        own, own_offset = program.weighted(self._own, probabilities)
        aims = Aims(
            rank=self._rank,
            weight=program.weighted(self._slacks, by_rank)[0],
            peers=self._peers,
            size=np.zeros(len(self._rank)),
            shed=program.weighted(self._shed, counts)[0],
            ties=program.weighted(self._ties, counts)[0],
            own=own,
            own_offset=own_offset,
        )
        if not costed:
            return replace(problem, aims=aims)
        steering, offset = program.weighted(self._steering, probabilities)
        return replace(problem, aims=aims, cost=own + steering, offset=own_offset + offset)
