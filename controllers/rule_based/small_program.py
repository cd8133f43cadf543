"""A mixed-integer program for one step, with ranked aims. Pyomo would take longer to build it than to solve it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from scenarios.core.clock import Array

# An aim that was reached may be given up by this much for a later one.
_ROUNDING = 1e-7
_MOST_NODES = 500


class LinearSum:
    """A constant, and a factor for each variable by its number. `+=` changes it in place."""

    # So that a NumPy number on the left leaves the operation to this class.
    __array_ufunc__ = None

    def __init__(self, factors: Mapping[int, float] | None = None, constant: float = 0.0) -> None:
        self.factors, self.constant = dict(factors or {}), constant

    def __iadd__(self, other: LinearSum | float) -> LinearSum:
        other = _linear(other)
        self.constant += other.constant
        for number, factor in other.factors.items():
            self.factors[number] = self.factors.get(number, 0.0) + factor
        return self

    def __add__(self, other: LinearSum | float) -> LinearSum:
        return LinearSum(self.factors, self.constant).__iadd__(other)

    def __sub__(self, other: LinearSum | float) -> LinearSum:
        return self + -1.0 * other

    def __rmul__(self, weight: float) -> LinearSum:
        return LinearSum(
            {number: weight * factor for number, factor in self.factors.items()}, weight * self.constant
        )


class SmallProgram:
    """All variables are at least 0."""

    def __init__(self) -> None:
        self._is_binary: list[bool] = []
        # Each is at most 0.
        self._rows: list[LinearSum] = []
        self._solution: Array = np.zeros(0)

    def variable(self) -> LinearSum:
        self._is_binary.append(False)
        return LinearSum({len(self._is_binary) - 1: 1.0})

    def binary(self) -> LinearSum:
        variable = self.variable()
        self._is_binary[-1] = True
        return variable

    def at_most(self, smaller: LinearSum | float, larger: LinearSum | float) -> None:
        self._rows.append(_linear(smaller) - larger)

    def shortfall(self, value: LinearSum | float, least: LinearSum | float) -> LinearSum:
        """A variable that is at least `least − value`."""
        self.at_most(least, (missing := self.variable()) + value)
        return missing

    def solve(self, aims: Sequence[LinearSum]) -> bool:
        """Minimise each aim in turn. Return whether there is a solution. Usually all but the last can be 0."""
        if self._minimise(aims[-1], aims[:-1]):
            return True
        reached: list[LinearSum] = []
        for aim in aims:
            if not self._minimise(aim, reached):
                return bool(reached)
            reached.append(aim - self.value(aim) * (1 + _ROUNDING) - _ROUNDING)
        return True

    def value(self, expression: LinearSum) -> float:
        return expression.constant + sum(f * float(self._solution[n]) for n, f in expression.factors.items())

    def _minimise(self, aim: LinearSum, more_rows: Sequence[LinearSum]) -> bool:
        from scipy.optimize import Bounds, LinearConstraint, milp

        rows, is_binary = [aim, *self._rows, *more_rows], np.array(self._is_binary)
        entries = [
            (factor, place, number)
            for place, row in enumerate(rows)
            for number, factor in row.factors.items()
        ]
        factors, *places = zip(*entries, strict=True)
        matrix = sparse.csr_array((factors, places), shape=(len(rows), len(is_binary)))
        found = milp(
            matrix[[0]].toarray()[0],
            constraints=LinearConstraint(matrix[1:], ub=[-row.constant for row in rows[1:]]),
            integrality=is_binary,
            bounds=Bounds(0, np.where(is_binary, 1, np.inf)),
            options={"mip_rel_gap": 1e-7, "node_limit": _MOST_NODES},
        )
        if found.x is not None:
            self._solution = found.x
        return found.x is not None


def _linear(value: LinearSum | float) -> LinearSum:
    return value if isinstance(value, LinearSum) else LinearSum(constant=float(value))
