"""Many piecewise-linear curves, whose ordering rows stay out of the relaxation."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from controllers.solver.curves import find_curves
from controllers.solver.duals import PricedRows
from controllers.solver.lexicographic import Solver
from controllers.solver.problem import MilpProblem

POINTS, UNITS = 24, 4


def shared_load(costs, load):
    """Each unit takes 0 to 23, at the piecewise-linear cost of its row; together they take the load."""
    inner, weights = POINTS - 2, UNITS * POINTS
    sides = [np.triu(np.ones((inner, POINTS)), 2), np.tril(np.ones((inner, POINTS)))]
    beyond, before = (np.kron(np.eye(UNITS), side) for side in sides)
    binaries = np.eye(count := UNITS * inner)
    rows = [
        (beyond, -binaries, -np.inf, 0),
        (before, binaries, -np.inf, 1),
        (np.kron(np.eye(UNITS), np.ones(POINTS)), np.zeros((UNITS, count)), 1, 1),
        (np.tile(np.arange(POINTS), (1, UNITS)), np.zeros((1, count)), load, load),
    ]
    matrix = sparse.csr_array(np.vstack([np.hstack(row[:2]) for row in rows]))
    low, high = (np.concatenate([np.full(len(row[0]), float(row[k])) for row in rows]) for k in (2, 3))
    cost, width = np.concatenate([costs.ravel(), np.zeros(count)]), weights + count
    return MilpProblem(
        cost, 0.0, np.zeros(width), np.ones(width), matrix, low, high, np.arange(width) >= weights
    )


def cheapest(costs, load):
    """By enumeration: in an optimum, at most one unit stands between two points."""
    points, best = np.array(list(product(range(POINTS), repeat=UNITS - 1))), np.inf
    rest = load - points.sum(axis=1)
    for free in range(UNITS):
        others = np.delete(costs, free, axis=0)[np.arange(UNITS - 1), points].sum(axis=1)
        best = min(best, (others + np.interp(rest, range(POINTS), costs[free], np.inf, np.inf)).min())
    return best


@pytest.mark.parametrize("seed", range(8))
def test_the_search_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    costs, load = rng.uniform(0, 10, (UNITS, POINTS)).cumsum(axis=1), rng.uniform(10, 80)
    problem = shared_load(costs, load)
    assert len(find_curves(problem).binaries) == 88
    found = Solver(0.0, 60, {}).solve(problem)
    assert found.objective == pytest.approx(cheapest(costs, load)) and found.gap == 0
    assert (problem.matrix @ found.x <= problem.row_upper + 1e-6).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_search_that_is_cut_short_states_a_true_bound(seed):
    rng = np.random.default_rng(seed)
    costs, load = rng.uniform(0, 10, (UNITS, POINTS)).cumsum(axis=1), rng.uniform(10, 80)
    found = Solver(0.0, 60, {}, work=1).solve(shared_load(costs, load))
    assert found.bound - 1e-6 <= cheapest(costs, load) <= found.objective + 1e-6


def test_the_marginal_price_is_that_of_the_piece_in_use():
    """Ten for the first of a unit, then 1: one unit takes all 5.5. The relaxation's slope would be 32/23."""
    problem = shared_load(np.tile([0.0, *range(10, 33)], (UNITS, 1)), 5.5)
    solver, last = Solver(0.0, 60, {}), len(problem.row_lower) - 1
    solver.priced_rows = PricedRows(np.array([last]), np.array([0]))
    found = solver.solve(problem)
    assert found.objective == pytest.approx(14.5)
    assert found.duals.priced == pytest.approx([1]) and found.duals.rows[last] == pytest.approx(1)


@pytest.mark.parametrize(("load", "slope"), [(0, 10), (1, 3), (2, 1), (2.5, 1)])
def test_at_a_breakpoint_of_a_concave_curve_the_price_is_that_of_the_next_piece(load, slope):
    problem = shared_load(np.tile([0.0, 10, *range(13, 35)], (UNITS, 1)), load)
    solver = Solver(0.0, 60, {})
    solver.priced_rows = PricedRows(np.array([len(problem.row_lower) - 1]), np.array([0]))
    assert solver.solve(problem).duals.priced == pytest.approx([slope])


def test_rows_that_only_look_like_a_curve_s_stay():
    """Where the weights may sum to more than 1, these rows are limits of their own."""
    problem = shared_load(np.ones((UNITS, POINTS)), 5.0)
    assert find_curves(replace(problem, row_upper=problem.row_upper + (problem.row_lower == 1))) is None
