"""Compiled expressions follow their parameters."""

import numpy as np

from controllers.solver.expressions import CONSTANT, Linear


def test_each_matrix_has_the_coefficients_of_its_own_window():
    """p·x₀ + 2·x₂ + 7, and 3·x₁. They share their pattern, and nothing else."""
    linear = Linear([{(0, (1,)): 1.0, (2, ()): 2.0, (CONSTANT, ()): 7.0}, {(1, ()): 3.0}], width=4)
    first, second = (linear.matrix(np.array([1.0, p])) for p in (5.0, 0.0))
    assert first.toarray().tolist() == [[5, 0, 2, 0], [0, 3, 0, 0]]
    assert second.toarray().tolist() == [[0, 0, 2, 0], [0, 3, 0, 0]]
    linear.constants.at(np.ones(2))[:] = 0
    assert linear.at(np.ones(2), np.ones(4)).tolist() == [10, 3]
