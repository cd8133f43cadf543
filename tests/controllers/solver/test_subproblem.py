"""A subproblem holds the whole problem's rows and columns, whatever the one before it was."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from controllers.solver.problem import MilpProblem
from controllers.solver.subproblem import Subproblem


def test_no_pattern_goes_stale():
    rng, last = np.random.default_rng(0), None
    matrix = sparse.random_array((6, 8), density=0.5, format="csr", rng=rng)
    problem = MilpProblem(
        np.ones(8), 0.0, np.zeros(8), np.ones(8), matrix, np.zeros(6), np.ones(6), np.zeros(8, bool)
    )
    rows, columns = np.ones(6, bool), np.ones(8, bool)
    for change in rng.integers(4, size=60):
        if change == 0:
            rows = rng.random(6) < 0.7
        elif change == 1:
            columns = rng.random(8) < 0.7
        elif change == 2:
            matrix = sparse.random_array((6, 8), density=0.5, format="csr", rng=rng)
        else:
            matrix.data = rng.random(matrix.nnz)
        last = Subproblem(replace(problem, matrix=matrix), rows, columns, last)
        assert np.array_equal(last.problem.matrix.toarray(), matrix.toarray()[rows][:, columns])
