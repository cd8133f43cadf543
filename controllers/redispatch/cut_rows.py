"""Turn one network's cuts into soft rows of a window's problem."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from controllers.model.cuts import Cut, Inputs
from controllers.model.window import Window
from controllers.solver.compiler import Program
from controllers.solver.problem import STEP_BITS, Keys, MilpProblem, Rank
from networks.base import Network
from scenarios.core.clock import Array, Mask
from scenarios.messages import Observation
from scenarios.series.fields import Series

_UNBOUNDED = 1e12
_NOISE_KW = 1e-6
# The present comes before the future, which may yet turn out otherwise.
_LATER = 0.5
# Beyond this many coefficients, rows are added only as solutions break them: so many a step at once.
_MANY_ENTRIES, _CUTS_AT_ONCE = 50_000, 4
# A cut that the last plan came this near to, as a share of the power that bears on it, is likely to bind again.
_NEARLY = 0.002
# So is one that bound within so many steps, unless it is further away than this.
_ABOUT_STEPS, _WITHIN_REACH = 3, 0.2


@dataclass(frozen=True)
class Expected:
    """What a plan expects of a network in one step."""

    # By outcome and input.
    x: list[list[float]]
    # The limits that hold the plan back, each with the kW by which the plan breaks it all the same.
    limits: dict[str, float]


@dataclass(frozen=True)
class Correction:
    """How the plant differs from the plan in the present step: `x = follows·planned + offset`."""

    follows: Array
    # By outcome and input.
    offset: Array


@dataclass(frozen=True)
class Added:
    """Where the cuts stand in a problem. Each row has its limit and its step of the window."""

    first_row: int
    first_column: int
    rows: Sequence[tuple[str, int]]
    # By row, how far it moves for a kW at the device with the most effect, and for a unit of the limit's quantity.
    moves: Array


@dataclass(frozen=True)
class _Omitted:
    """`which` cuts have no row, by outcome, step and cut; and how to tell whether a plan breaks them."""

    which: Mask
    gradients: Array
    bounds: Array
    follows: Array
    offset: Array


class CutRows:
    """`gradient·x[outcome, t] − excess[limit, t] ≤ bound`, for each cut that the bounds of x let bind."""

    def __init__(self, program: Program, windows: Sequence[Window], network: Network) -> None:
        self._program, carrier, first = program, network.carrier, windows[0]
        self._carrier, owner = carrier, f"networks.{carrier}"
        offered = {**network.device_controls, owner: network.controls}
        controls = [
            (part, name) for part in offered for name in offered[part] if (part, name) in first.setpoints
        ]
        self._network = network
        settings = first.system.scenario.networks[carrier]
        self._series = [value.key for _, value in settings.walk() if isinstance(value, Series)]
        # Ordered by outcome, step and input. A series is a constant, which `add` fills in.
        self._linear = program.linear(
            [
                value
                for window in windows
                for t in window.steps
                for value in (
                    *(window.flows[carrier][device][t] for device in network.placed),
                    *(window.setpoints[control].values[t] for control in controls),
                    *[0.0] * len(self._series),
                )
            ]
        )
        self._own = len(network.placed) + len(controls)
        self._shape = (len(windows), first.horizon, self._own + len(self._series))
        decided = np.diff(self._linear.starts).reshape(self._shape).sum(axis=(0, 1))[: self._own] > 0
        names = [key.removeprefix(f"{owner}.") for key in self._series]
        self.inputs = Inputs(network, controls, names, decided.tolist())
        # Of one plan's cuts, those that are known to need a row.
        self._needed: Mask | None = None
        self._omitted: _Omitted | None = None
        # The limit and the step of each row that was last added, and the first step of that window.
        self._limits: list[tuple[str, int]] = []
        self._step = -1
        self.added: Added | None = None

    def add(
        self,
        problem: MilpProblem,
        views: Sequence[Observation],
        cuts: Sequence[Cut],
        steps: int,
        correction: Correction | None,
        margins_kw: Array,
        guess: Sequence[Expected],
    ) -> MilpProblem:
        """Append rows for the first `steps` steps. Margins are by step and cut.

        Where that would be many, only the cuts that bound an earlier plan, the `guess`, get a row. `read` finds the
        others that the solution breaks.
        """
        self._matrix, constants = self._program.matrix(self._linear)
        self._constants = constants = constants.reshape(self._shape)
        self._length = min(self._shape[1], views[0].steps_left)
        for outcome, view in enumerate(views):
            factors = self._network.factors(view.forecast)
            for column, name in enumerate(self.inputs.series, self._own):
                constants[outcome, : self._length, column] = factors[name][: self._length]
        earlier = self._limits if self._step == views[0].step else []
        self._limits, self._step = [], views[0].step
        self._omitted = self.added = None
        if not cuts:
            return problem
        follows, fixed = np.ones(self._shape), constants.copy()
        if correction:
            follows[:, 0] = correction.follows
            fixed[:, 0] = correction.follows * fixed[:, 0] + correction.offset
        low, high = (fixed + follows * end for end in self._ranges(problem))
        gradients = np.array([cut.gradient for cut in cuts])
        bounds = np.array([cut.bound_kw for cut in cuts]) - margins_kw
        highest = high @ np.maximum(gradients, 0).T + low @ np.minimum(gradients, 0).T
        wanted = (highest > bounds)[:, :steps]
        if np.count_nonzero(wanted) * self._shape[2] > _MANY_ENTRIES:
            if self._needed is None or self._needed.shape != wanted.shape:
                expected = [*guess, *list(guess[-1:]) * (steps - len(guess))]
                self._needed = wanted & self._likely(expected, earlier, cuts, gradients, bounds[:steps])
            self._omitted = _Omitted(
                wanted & ~self._needed, gradients, bounds[:steps], follows, fixed - follows * constants
            )
            wanted = wanted & self._needed
        which, outcomes, times = np.nonzero(wanted.transpose(2, 0, 1))
        if not len(which):
            return problem
        self._limits = [(cuts[cut].limit, t) for cut, t in zip(which.tolist(), times.tolist(), strict=True)]
        slacks = {limit: place for place, limit in enumerate(dict.fromkeys(self._limits))}
        count, width = len(which), self._shape[2]
        places = ((outcomes * self._shape[1] + times) * width)[:, None] + np.arange(width)
        weights = (gradients[which] * follows[outcomes, times]).ravel()
        choice = sparse.csr_array(
            (weights, places.ravel(), np.arange(count + 1) * width), shape=(count, self._matrix.shape[0])
        )
        self._rows = choice @ self._matrix
        self._rows.sort_indices()
        self._upper = bounds[times, which] - (gradients[which] * fixed[outcomes, times]).sum(axis=1)
        rows, first = self._rows, len(problem.cost)
        strongest = np.abs(gradients[:, : len(self.inputs.devices)]).max(axis=1, initial=0.0)
        moves = np.column_stack([strongest, [1 / cut.scale for cut in cuts]])[which]
        self.added = Added(len(problem.row_lower), first, self._limits, moves)
        soft = sparse.csr_array(
            (
                np.insert(rows.data, rows.indptr[1:], -1.0),
                np.insert(rows.indices, rows.indptr[1:], [first + slacks[limit] for limit in self._limits]),
                rows.indptr + np.arange(count + 1, dtype=rows.indptr.dtype),
            ),
            shape=(count, first + len(slacks)),
        )
        limits, ahead = zip(*slacks, strict=True)
        step, scales = views[0].step, {cut.limit: cut.scale for cut in reversed(cuts)}
        problem = problem.with_columns(
            np.zeros(len(slacks)),
            np.zeros(len(slacks)),
            np.full(len(slacks), np.inf),
            self._keys(limits) + step + ahead,
            rank=Rank.NETWORK,
            weight=np.where(ahead, _LATER, 1.0),
            peers=self._keys([limit.rpartition(" ")[2] for limit in limits]) + ahead,
            size=[scales[limit] for limit in limits],
        )
        # A new tangent takes the place of the one before it, in the basis too.
        seen: Counter[str] = Counter()
        names, (used, numbers) = [], np.unique(which, return_inverse=True)
        for cut in used.tolist():
            names.append(f"{cuts[cut].limit} {seen[cuts[cut].limit]}")
            seen[cuts[cut].limit] += 1
        keys = self._keys(names)[numbers] + (outcomes << STEP_BITS) + step + times
        return problem.with_rows(soft, np.full(count, -np.inf), self._upper, keys)

    def _likely(
        self,
        guess: Sequence[Expected],
        earlier: Sequence[tuple[str, int]],
        cuts: Sequence[Cut],
        gradients: Array,
        bounds: Array,
    ) -> Mask:
        """By outcome, step and cut: those that the guess comes nearest to, and those that bound it about then."""
        if not guess:
            return np.zeros(bounds.shape, bool)
        x = np.array([expected.x for expected in guess]).transpose(1, 0, 2)
        x[..., self._own :] = self._constants[:, : len(guess), self._own :]
        excess_kw, sizes_kw = x @ gradients.T - bounds, np.abs(x) @ np.abs(gradients).T
        numbers = {limit: number for number, limit in enumerate(dict.fromkeys(cut.limit for cut in cuts))}
        bound = np.zeros((len(guess), len(numbers)), bool)
        for t, expected in enumerate(guess):
            places = [numbers[limit] for limit in expected.limits if limit in numbers]
            bound[max(t - _ABOUT_STEPS, 0) : t + _ABOUT_STEPS + 1, places] = True
        for limit, t in earlier:
            if limit in numbers:
                bound[t, numbers[limit]] = True
        again = bound[:, [numbers[cut.limit] for cut in cuts]] & (excess_kw > -_WITHIN_REACH * sizes_kw)
        return np.asarray(again | _worst(excess_kw + _NEARLY * sizes_kw))

    def _keys(self, names: Sequence[str]) -> Keys:
        """Above those of the model's own rows and columns."""
        numbers = [zlib.crc32(f"{self._carrier} {name}".encode()) for name in names]
        return np.array(numbers, np.int64) + 2**32 << STEP_BITS

    def _ranges(self, problem: MilpProblem) -> tuple[Array, Array]:
        """The lowest and highest value that the variables can add to each input."""
        matrix, rows = self._matrix, self._linear.rows
        ends = [
            matrix.data * np.clip(bound[matrix.indices], -_UNBOUNDED, _UNBOUNDED)
            for bound in (problem.lower, problem.upper)
        ]
        low, high = (np.bincount(rows, pick(*ends), matrix.shape[0]) for pick in (np.minimum, np.maximum))
        return np.asarray(low, float).reshape(self._shape), np.asarray(high, float).reshape(self._shape)

    def read(self, solution: Array) -> tuple[list[Expected], bool]:
        """Each step of the solution to the problem that `add` last gave, and whether it keeps the omitted cuts."""
        variables = solution[: self._matrix.shape[1]]
        x = (self._matrix @ variables).reshape(self._shape) + self._constants
        expected = [Expected(step, {}) for step in x.transpose(1, 0, 2)[: self._length].tolist()]
        if self._limits:
            excess_kw = self._rows @ variables - self._upper
            for row in np.flatnonzero(excess_kw > -_NOISE_KW * (1 + np.abs(self._upper))):
                limit, t = self._limits[row]
                broken_kw = float(excess_kw[row]) if excess_kw[row] > 10 * _NOISE_KW else 0.0
                expected[t].limits[limit] = max(expected[t].limits.get(limit, 0.0), broken_kw)
        if (omitted := self._omitted) and self._needed is not None:
            delivered = (omitted.follows * x + omitted.offset)[:, : len(omitted.bounds)]
            excess_kw = delivered @ omitted.gradients.T - omitted.bounds
            if (broken := _worst(np.where(omitted.which, excess_kw - _NOISE_KW, 0.0))).any():
                self._needed = self._needed | broken
                return expected, False
        self._needed = None
        return expected, True


def _worst(excess_kw: Array) -> Mask:
    """In each outcome and step, the few cuts that are broken most."""
    count = min(_CUTS_AT_ONCE, excess_kw.shape[-1])
    return np.asarray((excess_kw > 0) & (excess_kw >= np.partition(excess_kw, -count)[..., -count, None]))
