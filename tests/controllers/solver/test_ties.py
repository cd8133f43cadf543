"""The ties choose among plans of equal cost, on/off decisions included, and buy nothing."""

from itertools import permutations

import numpy as np
import pytest
from scipy import sparse

from controllers.solver.lexicographic import Solver
from controllers.solver.problem import Aims, MilpProblem


def three_units(prices, ties, start_cost):
    """They share a load of 3. Each gives up to 10 once it is on."""
    matrix = np.block([[np.eye(3), -10 * np.eye(3)], [np.ones(3), np.zeros(3)]])
    return MilpProblem(
        np.array([*prices, *[start_cost] * 3], float),
        0.0,
        np.zeros(6),
        np.repeat([10.0, 1.0], 3),
        sparse.csr_array(matrix),
        np.array([-np.inf] * 3 + [3]),
        np.array([0.0] * 3 + [3]),
        np.arange(6) >= 3,
        Aims(ties=np.array(ties, float)),
    )


@pytest.mark.parametrize("ties", list(permutations([1, 2, 3])))
def test_of_equally_cheap_starts_the_preferred_one_is_taken(ties):
    found = Solver(1e-4, 60, {}).solve(three_units([1, 1, 1], ties, start_cost=5))
    assert found.objective == pytest.approx(3 + 5)
    assert found.x[:3] == pytest.approx(3 * (np.array(ties) == 1))


@pytest.mark.parametrize("start_cost", [0, 5])
def test_no_tie_is_worth_a_millionth(start_cost):
    found = Solver(0.0, 60, {}).solve(three_units([1, 1 + 1e-6, 2], [1e4, 1, 1], start_cost))
    assert found.x[:3] == pytest.approx([3, 0, 0])
