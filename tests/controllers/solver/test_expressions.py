"""Compiled expressions follow their parameters."""

import numpy as np
import pyomo.core as pyo
import pytest

from controllers.solver.expressions import CONSTANT, ExpressionExpander, Linear


def test_each_matrix_has_the_coefficients_of_its_own_window():
    """p·x₀ + 2·x₂ + 7, and 3·x₁. They share their pattern, and nothing else."""
    linear = Linear([{(0, (1,)): 1.0, (2, ()): 2.0, (CONSTANT, ()): 7.0}, {(1, ()): 3.0}], width=4)
    first, second = (linear.matrix(np.array([1.0, p])) for p in (5.0, 0.0))
    assert first.toarray().tolist() == [[5, 0, 2, 0], [0, 3, 0, 0]]
    assert second.toarray().tolist() == [[0, 0, 2, 0], [0, 3, 0, 0]]
    linear.constants.at(np.ones(2))[:] = 0
    assert linear.at(np.ones(2), np.ones(4)).tolist() == [10, 3]


def test_functions_of_parameters_follow_their_values():
    model = pyo.ConcreteModel()
    model.x, model.p = pyo.Var(), pyo.Param(mutable=True, initialize=1.0)
    x, p = model.x, model.p
    expander = ExpressionExpander([x], [p])
    factors = [p**2, 2**p, abs(1 - p), pyo.sqrt(p), 1 / p, pyo.Expr_if(p >= 5, 7, 8)]
    linear = Linear([expander.expand(factor * x) for factor in factors], width=1)
    for value, expected in ((4.0, [16, 16, 3, 2, 1 / 4, 8]), (9.0, [81, 512, 8, 3, 1 / 9, 7])):
        assert linear.at(expander.complete(np.array([1.0, value])), np.ones(1)) == pytest.approx(expected)
