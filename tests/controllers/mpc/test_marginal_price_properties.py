"""Marginal prices of random hubs with round numbers, whose optima are mostly degenerate."""

import numpy as np
import pytest
from scipy import optimize
from support import demand, grid, hourly, run, scenario, store, unit

import cosim

HOURS, CARRIERS = 4, ("electricity", "gas", "heat")


def hub(seed, scale=1.0):
    rng = np.random.default_rng(seed)

    def pick(*values, unit="kW"):
        return f"{rng.choice(values) * scale:.10g} {unit}"

    def draws(*values):
        return hourly(rng.choice(values, HOURS) * scale)

    def commitment():
        return {"min_input": pick(0, 50), "start_cost": pick(0, 7, 30, unit="EUR")}

    prices = hourly(rng.choice([-40, 60, 110, 310], HOURS) + rng.uniform(0, 5, HOURS), "EUR/MWh")
    devices = {
        "grid": grid(prices, max_import=pick(50, 100), max_export=pick(0, 50), export_price="20 EUR/MWh"),
        "gas": grid("43 EUR/MWh", "gas", max_import=pick(200, 1000)),
        "site": demand(draws(0, 50, 100)),
        "rooms": demand(draws(0, 0, 50), "heat"),
        "boiler": unit(pick(100, 200), {"heat": 0.5}, **commitment()),
        "engine": unit(pick(100, 200), {"electricity": 0.5}, **commitment()),
    }
    optional = {
        "chp": unit(pick(100, 200), {"electricity": 0.25, "heat": 0.5}, **commitment()),
        "pump": unit(pick(20, 50), {"heat": 2.5}, "electricity"),
        "battery": store(pick(50, 100, unit="kWh"), pick(50), initial_level=0, charge_efficiency=0.8),
        "tank": store(pick(50, unit="kWh"), pick(50), "heat", initial_level=1, end="free"),
    }
    devices |= {name: device for name, device in optional.items() if rng.random() < 0.5}
    return scenario(devices, HOURS, controller={"horizon": f"{HOURS} h", "gap": 0})


def cost_of_more(solution, program, carrier, more_kw=0.05):
    """By scipy: solve again with more demand and the same units on. All other binaries are free."""
    problem, names = solution.problem, [variable.name for variable in program.variables]
    on = np.array([".on[" in name for name in names])
    row = next(i for i, c in enumerate(program.constraints) if f"carriers.{carrier}'.balance[0]" in c.name)
    rise = more_kw * (np.arange(len(problem.row_lower)) == row)
    found = optimize.milp(
        problem.cost,
        constraints=(problem.matrix, problem.row_lower + rise, problem.row_upper + rise),
        integrality=problem.integer,
        bounds=[np.where(on, solution.x, bound) for bound in (problem.lower, problem.upper)],
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return (problem.objective(found.x) - solution.objective) / more_kw if found.success else np.nan


def compare(seed, folder):
    """Return the recorded prices and scipy's, for the windows that serve all demand."""
    expected = {}

    class Checked(cosim.MilpController):
        def make_plan(self, observation):
            plan, solution = super().make_plan(observation), self.compiled.solver.last
            if solution.x[solution.problem.aims.widened(len(solution.x)).rank > 0].max() < 1e-6:
                expected[observation.step] = [
                    cost_of_more(solution, self.compiled.program, carrier) for carrier in CARRIERS
                ]
            return plan

    found = prices(run(hub(seed), folder, controller=Checked))
    return found[list(expected)], np.reshape(list(expected.values()), (-1, len(CARRIERS)))


def prices(results):
    return results.steps[[f"controller.marginal_price.{carrier}" for carrier in CARRIERS]].to_numpy()


@pytest.mark.parametrize("seed", range(6))
def test_a_price_is_what_more_demand_costs_with_the_same_units_on(tmp_path, seed):
    found, expected = compare(seed, tmp_path)
    assert len(expected)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_prices_are_the_same_from_watts_to_gigawatts(tmp_path, seed):
    small, usual, large = (prices(run(hub(seed, scale), tmp_path / str(scale))) for scale in (1e-4, 1, 1e5))
    np.testing.assert_allclose(small, usual, atol=1e-7)
    np.testing.assert_allclose(large, usual, atol=1e-7)
