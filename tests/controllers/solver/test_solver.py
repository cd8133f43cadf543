"""Traps of Pyomo and HiGHS, and our own branching against an independent solve."""

import time
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, sparse
from support import REFERENCE, demand, grid, hourly, run, scenario, store, unit

import cosim
from controllers.solver import branch_and_bound as solver
from controllers.solver import duals, highs
from controllers.solver.highs import SearchResult
from controllers.solver.lexicographic import Solver
from controllers.solver.problem import Aims, MilpProblem, PlanningError, Rank
from controllers.solver.relaxation import Relaxation

HUB = REFERENCE / "hub.yaml"


def random_problem(seed, size=14):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(-1, 3, (8, size)) * (rng.random((8, size)) < 0.5)
    integer = rng.random(size) < 0.6
    upper, free = np.where(integer, rng.integers(1, 4, size), 2.5), np.full(8, -np.inf)
    cost, limits = rng.uniform(-5, 1, size), rng.uniform(1, 6, 8)
    return MilpProblem(cost, 3.0, np.zeros(size), upper, sparse.csr_array(matrix), free, limits, integer)


def test_branching_agrees_with_scipy_on_one_reused_solver():
    ours = Solver(0.0, 60, {})
    for seed in range(60):
        p = random_problem(seed)
        rows = optimize.LinearConstraint(p.matrix, p.row_lower, p.row_upper)
        theirs = optimize.milp(p.cost, constraints=rows, integrality=p.integer, bounds=(p.lower, p.upper))
        found = ours.solve(p)
        assert found.objective == pytest.approx(theirs.fun + 3.0, rel=2e-4)
        assert (found.x[p.integer] == np.round(found.x[p.integer])).all()
        assert (p.matrix @ found.x <= p.row_upper + 1e-6).all()


def test_reused_windows_match_fresh_ones_through_pyomo_s_own_interface(tmp_path):
    pairs = []

    class Checked(cosim.MilpController):
        def make_plan(self, observation):
            plan, compiled = super().make_plan(observation), self.compiled
            if observation.steps_left >= 5:
                problem = compiled.aims.added_to(self.update([observation]), np.ones(1))
                ours = compiled.solver.solve(problem).objective
                program = compiled.program
                for parameter, value in zip(program._parameters, program._inputs[1:].tolist(), strict=True):
                    parameter.set_value(value)
                model = compiled.windows[0].block.model()
                model.goal = pyo.Objective(expr=compiled.windows[0].objective())
                slacks = sum(map(sum, compiled.windows[0].slacks.values()))
                model.ranks = pyo.Constraint(expr=slacks <= 0)
                copy = model.clone()
                del model.goal, model.ranks
                pyo.SolverFactory("appsi_highs").solve(copy)
                pairs.append((ours, pyo.value(copy.goal)))
            return plan

    run(HUB, tmp_path, controller=Checked, overrides={"controller.horizon": "5 h"})
    assert len(pairs) == 20
    np.testing.assert_allclose(*zip(*pairs, strict=True), rtol=2e-4, atol=1e-3)


def test_a_nan_is_a_recorded_fallback_not_the_last_value(tmp_path):
    class Poisoned(cosim.MilpController):
        def act(self, observation):
            if observation.step == 2:
                broken = np.full(observation.steps_left, np.nan)
                observation = replace(
                    observation, forecast={**observation.forecast, "grid.emissions": broken}
                )
            return super().act(observation)

    results = run(HUB, tmp_path, controller=Poisoned, overrides={"markets.carbon": {"price": "100 CNY/t"}})
    assert list(np.flatnonzero(results.steps["controller.fallback"])) == [2]
    assert results.summary["fallback_steps"] == 1
    assert np.isnan(results.steps["controller.planned_cost"].iloc[2])


def test_each_solve_has_the_whole_time_limit(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    relaxation, problem = Relaxation({}), random_problem(1)
    for seed in range(5):
        relaxation.load(problem := random_problem(seed), None, time.monotonic() + 3000)
        used_s = relaxation._highs.getRunTime()
        relaxation.solve(problem.lower, problem.upper)
    assert used_s > 0
    assert relaxation._highs.getOptionValue("time_limit")[1] == used_s + 3000


def test_a_time_out_without_a_plan_falls_back_to_the_rules(tmp_path):
    short = {"controller.time_limit": "0.000001 s", "time.duration": "6 h"}
    timed_out = run(HUB, tmp_path / "a", overrides=short).summary
    rules = run(HUB, tmp_path / "b", overrides=short, controller="rules").summary
    assert timed_out["fallback_steps"] == 6
    assert timed_out["total_cost"] == rules["total_cost"]


def test_a_time_out_with_a_plan_gives_it_with_its_gap(monkeypatch):
    def timed_out(*_):
        raise PlanningError("time limit reached")

    monkeypatch.setattr(solver, "branch_and_cut", timed_out)
    # A knapsack whose items are much alike needs far more nodes than our own search tries.
    weights = np.random.default_rng(0).uniform(10, 11, 12)
    matrix, ones = sparse.csr_array([weights]), np.ones(12)
    problem = MilpProblem(
        -weights - 1, 0.0, 0 * ones, ones, matrix, np.array([0.0]), np.array([37.0]), ones > 0
    )
    found = Solver(0.0, 60, {}).solve(problem)
    best = problem.objective(highs.branch_and_cut(problem, {}, np.inf, 10**6, 0.0, None).x)
    assert found.gap > 0
    assert found.objective - found.gap * abs(found.objective) <= best + 1e-9 <= found.objective + 2e-9


def test_a_dive_finds_the_optimum_where_highs_has_only_a_poor_plan(monkeypatch):
    """Of two items worth 3 and 2, each weighing 2, one fits into 3. The relaxation takes the first and half the second.

    Without the second, the first is worth 3. With it, half of the first fits: 3.5. A dive that follows only that
    cheaper side ends with the second item alone, and HiGHS is made to find nothing.
    """
    ones, matrix = np.ones(2), sparse.csr_array([[2.0, 2.0]])
    problem = MilpProblem(
        np.array([-3.0, -2.0]), 0.0, 0 * ones, ones, matrix, np.zeros(1), np.array([3.0]), ones > 0
    )
    monkeypatch.setattr(solver, "_MOST_NODES", 0)
    monkeypatch.setattr(solver, "branch_and_cut", lambda *_: SearchResult(0 * ones, -np.inf, False))
    found = Solver(0.0, 60, {}).solve(problem)
    assert (found.objective, list(found.x)) == (-3, [1, 0])
    assert (found.bound, found.gap) == pytest.approx((-4, 1 / 3))


def test_a_false_infeasible_is_tried_again_without_presolve(monkeypatch):
    opened, real_pass = [], highs.pass_problem

    def spoiled_by_presolve(instance, problem, cost, integer):
        opened.append(instance.getOptionValue("presolve")[1])
        impossible = replace(problem, row_lower=problem.row_upper + 1)
        return real_pass(instance, problem if opened[-1] == "off" else impossible, cost, integer)

    monkeypatch.setattr(highs, "pass_problem", spoiled_by_presolve)
    assert highs.branch_and_cut(random_problem(0), {}, np.inf, 10**6, 0.0, None).bound < 3
    assert opened == ["choose", "off"]


def test_a_binary_that_is_nearly_whole_lets_nothing_leak(monkeypatch):
    """power ≤ 1e6·(1 − off), with off = 0.9999997, would pass 0.3 kW."""
    arrays = map(np.array, ([-1.0, -10.0], [0.0, 0.0], [5.0, 1.0], [-np.inf], [1e6], [False, True]))
    cost, lower, upper, row_lower, row_upper, integer = arrays
    problem = MilpProblem(
        cost, 0.0, lower, upper, sparse.csr_array([[1.0, 1e6]]), row_lower, row_upper, integer
    )
    monkeypatch.setattr(solver, "_MOST_NODES", 0)
    monkeypatch.setattr("controllers.solver.tree._MOST_DEAD_ENDS", -1)
    monkeypatch.setattr(
        solver, "branch_and_cut", lambda *_: SearchResult(np.array([0.3, 0.9999997]), -10.3, True)
    )
    assert list(Solver(0.0, 60, {}).solve(problem).x) == [0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mip_rel_gpa": 0.1}, "no option"),
        ({"threads": 2}, "whole process"),
        ({"presolve": "never"}, "not take"),
    ],
)
def test_options_that_highs_would_ignore_are_errors(options, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(HUB, {"controller.solver_options": options})


@pytest.mark.parametrize("many", [1, 1000])
@pytest.mark.parametrize("price", ["100 EUR/MWh", "-100 EUR/MWh"])
def test_binaries_that_were_left_out_come_back_where_cheating_pays(tmp_path, monkeypatch, price, many):
    """Paid to consume, a full store could charge and discharge at once. It may only take turns: 0.9² of 100 kWh."""
    battery = store("90 kWh", initial_level=1, charge_efficiency=0.9, discharge_efficiency=0.9)
    devices = {"grid": grid(price), "load": demand("100 kW"), "battery": battery}
    monkeypatch.setattr("controllers.solver.lexicographic._MANY_INDICATORS", many)
    bought_kwh = 200 + (100 - 81) * price.startswith("-")
    total = run(scenario(devices, 2), tmp_path).summary["total_cost"]
    assert total == pytest.approx(bought_kwh * float(price.split()[0]) / 1000)


def test_the_work_limit_ends_a_search_at_the_same_plan_each_time():
    """Market split: ten sums that must each be met by halves are far too hard for branching."""
    weights = np.random.default_rng(0).integers(1, 100, (10, 90)).astype(float)
    matrix, halves = sparse.csr_array(np.hstack([weights, np.eye(10), -np.eye(10)])), weights.sum(axis=1) // 2
    whole = np.arange(110) < 90
    problem = MilpProblem(
        1.0 * ~whole, 0.0, np.zeros(110), np.where(whole, 1, 1e4), matrix, halves, halves, whole
    )
    first, second = (Solver(0.0, 600, {}, work=3).solve(problem) for _ in range(2))
    assert first.gap > 0 and list(first.x) == list(second.x)


def test_a_binary_comes_back_with_all_its_rows(tmp_path):
    """One of its two rows is missing in a plan's first step. The store fills at 10 EUR/MWh, and saves a dear hour."""

    class Mine(cosim.MilpController):
        def extend(self, window):
            part, block = window.part("mine"), window.part("battery").block
            may = part.var("may_charge", 0, lambda t: 1 if t else 0, binary=True)
            part.rows("charges", lambda t: block.charge_kw[t] <= 100 * may[t])
            part.rows("discharges", lambda t: block.discharge_kw[t] <= 100 * (1 - may[t]) if t else None)

    devices = {
        "grid": grid(hourly([100, 100, 100, 10, 300, 300, 300, 300], "EUR/MWh")),
        "site": demand("100 kW"),
        "battery": store(initial_level=0, end="free"),
        "heat": grid(carrier="heat"),
        "tank": store(carrier="heat"),
        "second_tank": store("50 kWh", carrier="heat"),
    }
    data = scenario(devices, 8, controller={"horizon": "4 h", "replan": "2 h", "gap": 0})
    assert run(data, tmp_path, controller=Mine).summary["total_cost"] == pytest.approx(3 * 10 + 2 + 3 * 30)


@pytest.mark.parametrize("horizon", ["5 h", "6 h"])
def test_a_rank_that_rests_on_the_tolerance_still_gives_a_plan(tmp_path, horizon):
    """The boiler gives 9.9 kW, which is 4.1 and 1.1 too little."""
    devices = {
        "grid": grid("53 EUR/kWh"),
        "site": demand("4 kW"),
        "gas": grid("26 EUR/kWh", "gas"),
        "rooms": demand(hourly([14, 11, 0, 0, 6, 3]), "heat"),
        "boiler": unit("11 kW", {"heat": 0.9}, start_cost="15.9 EUR"),
    }
    summary = run(scenario(devices, 6, controller={"horizon": horizon, "gap": 0}), tmp_path).summary
    assert not summary["fallback_steps"] and summary["unserved_kwh"]["heat"] == pytest.approx(5.2, abs=1e-4)


def test_prices_are_solved_afresh_where_the_old_basis_fails():
    class Stale:
        status = highspy.HighsModelStatus.kUnknown

        def run(self):
            pass

        def getModelStatus(self):
            return self.status

        def clearSolver(self):
            self.status = highspy.HighsModelStatus.kOptimal

    assert duals._run(Stale())


def two_supplies(load, prices=(1.0, 3.0)):
    """Each gives up to 10. The columns are the two supplies, one that is out of service, and the unserved load."""
    cost, sides = np.array([*prices, 0.5, 0.0]), np.array([float(load)])
    matrix, upper = sparse.csr_array(np.ones((1, 4))), np.array([10.0, 10, 0, 0])
    return MilpProblem(cost, 0.0, np.zeros(4), upper, matrix, sides, sides, np.zeros(4, bool))


@pytest.mark.parametrize("many_fixed", [1, 1000])
def test_prices_that_are_read_after_later_solves_are_those_of_their_own_plan(monkeypatch, many_fixed):
    """At 10, the cheap supply is full, so more costs the price of the other. At 20, no more can be had."""
    monkeypatch.setattr("controllers.solver.indicators._MANY_FIXED", many_fixed)
    ours = Solver(0.0, 60, {})
    ours.priced_rows = duals.PricedRows(np.array([0]), np.array([3]))
    found = [ours.solve(two_supplies(load)) for load in (5, 10, 20, 15)]
    ours.solve(two_supplies(10, prices=(7.0, 9.0)))
    assert [list(one.x) for one in found] == [[5, 0, 0, 0], [10, 0, 0, 0], [10, 10, 0, 0], [10, 5, 0, 0]]
    np.testing.assert_allclose([one.duals.priced[0] for one in found], [1, 3, np.nan, 3])


def test_a_coefficient_that_highs_ignores_does_not_change_a_price():
    """A row limits the cheap supply to 8. HiGHS drops the 1e-10, with which that row would seem to have room left."""
    problem = two_supplies(8).with_columns(np.zeros(1), np.array([1e6]), np.array([1e6]))
    problem = problem.with_rows(
        sparse.csr_array([[1, 0, 0, 0, -1e-10]]), np.array([-np.inf]), np.array([8.0])
    )
    ours = Solver(0.0, 60, {})
    ours.priced_rows = duals.PricedRows(np.array([0]), np.array([3]))
    assert ours.solve(problem).duals.priced == pytest.approx([3])


def test_more_demand_cannot_be_imported_while_the_plan_exports():
    """The whole own supply is exported at 5. More demand costs that income, and not the import price of 3."""
    # The columns: own supply, export, import, unserved load, and the binary that allows export.
    matrix = sparse.csr_array([[1.0, -1, 1, 1, 0], [0, 1, 0, 0, -10], [0, 0, 1, 0, 10]])
    cost, upper = np.array([1.0, -5, 3, 0, 0]), np.array([10.0, 10, 10, 0, 1])
    sides = np.array([0, -np.inf, -np.inf]), np.array([0.0, 0, 10])
    ours = Solver(0.0, 60, {})
    ours.priced_rows = duals.PricedRows(np.array([0]), np.array([3]))
    found = ours.solve(
        MilpProblem(cost, 0.0, 0 * cost, upper, matrix, *sides, np.arange(5) == 4, Aims(ties=upper))
    )
    assert list(found.x) == [10, 10, 0, 0, 1] and found.duals.priced == pytest.approx([5])


def limits_that_cannot_all_hold(seed):
    """Four powers in kW and seven voltages in pu, under 60 limits in kW. Each limit has a slack."""
    rng, counts = np.random.default_rng(seed), [4, 7, 60]
    slopes = np.hstack([rng.normal(0, 0.1, (60, 4)), rng.normal(0, 3e5, (60, 7))])
    slopes *= 10 * 10.0 ** -(rng.integers(0, 8, slopes.shape) ** (rng.random(slopes.shape) < 0.2))
    lower, upper = np.repeat([0, 0.94, 0], counts), np.repeat([5e5, 1.06, np.inf], counts)
    limits = slopes @ rng.uniform(lower[:11], upper[:11]) + rng.normal(0, 2e4, 60)
    slack = np.isinf(upper)
    aims = Aims(rank=slack * Rank.PHYSICS.value, weight=slack * rng.choice([1.0, 100.0], 71))
    rows = sparse.csr_array(np.hstack([slopes, -np.eye(60)])), np.full(60, -np.inf), limits
    return MilpProblem(0.03 * (upper == 5e5), 0.0, lower, upper, *rows, np.zeros(71, bool), aims)


def test_a_badly_scaled_window_with_broken_limits_has_a_plan():
    """With HiGHS's faster scaling alone, the second one's least slack is a little too low, and cannot be held."""
    ours = Solver(1e-4, 60, {})
    for p in map(limits_that_cannot_all_hold, (746, 747)):
        least = optimize.linprog(p.aims.weight, p.matrix, p.row_upper, bounds=np.c_[p.lower, p.upper])
        assert p.aims.weight @ ours.solve(p).x == pytest.approx(least.fun, rel=1e-6)
