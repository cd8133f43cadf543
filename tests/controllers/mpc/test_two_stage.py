"""The controllers that plan for outcomes, against models written out here and against the plant."""

import math

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog
from support import REFERENCE, demand, grid, hourly, run, scenario
from uncertain import listed, wind

import cosim
from controllers.mpc.cvar import CvarController
from controllers.mpc.robust import RobustController, worst_probabilities

HOURS = 4
NEWSVENDOR = REFERENCE / "newsvendor.yaml"


class SmallProblem:
    """Orders, and an engine with a minimum load that must be set for the first two hours before the wind is known."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.probabilities = random.dirichlet(np.ones(random.integers(3, 8)))
        self.wind_kw = random.uniform(0, 120, (len(self.probabilities), HOURS))
        self.load_kw, self.price = random.uniform(80, 160, HOURS), random.uniform(0.7, 1.3, HOURS)
        self.radius_1, self.radius_inf = random.uniform(0.1, 1), random.uniform(0.03, 0.4)

    def scenario(self, **controller):
        engine = {
            "input": "gas",
            "rated_input": "100 kW",
            "min_input": "70 kW",
            "outputs": {"electricity": 0.5},
        }
        devices = {
            "grid": grid(hourly(self.price, "EUR/kWh"), imbalance_price="3 EUR/kWh"),
            "gas": grid("0.55 EUR/kWh", "gas"),
            "engine": {"type": "converter", **engine},
            "wind": wind("50 kW"),
            "site": demand(hourly(self.load_kw)),
        }
        return scenario(
            devices,
            HOURS,
            carriers={"electricity": {"balancing": [], "dump_price": "0 EUR/kWh"}},
            forecast=listed(self.probabilities, wind=self.wind_kw),
            controller={"horizon": f"{HOURS} h", "replan": "2 h", "gap": 1e-7, **controller},
        )

    def optimum(self, risk):
        """`risk` takes the model and the outcomes' costs, and gives the objective."""
        model = highspy.Highs()
        model.silent()
        model.setOptionValue("mip_rel_gap", 1e-8)

        def engine():
            on, fuel = model.addBinary(), model.addVariable()
            model.addConstrs(fuel >= 70 * on, fuel <= 100 * on)
            return fuel

        orders, early, costs = [model.addVariable() for _ in range(HOURS)], [engine(), engine()], []
        for wind_kw in self.wind_kw.tolist():
            fuel, above = [*early, engine(), engine()], [model.addVariable() for _ in range(HOURS)]
            for t, load_kw in enumerate(self.load_kw.tolist()):
                model.addConstr(orders[t] + above[t] + 0.5 * fuel[t] >= load_kw - wind_kw[t])
            costs.append(dot(self.price, orders) + 3 * sum(above) + 0.55 * sum(fuel))
        model.minimize(risk(model, costs))
        return model.getObjectiveValue()

    def mean(self, model, costs):
        return dot(self.probabilities, costs)

    def dual_form(self, model, costs):
        """The dual of the worst shift p = p₀ + up − down, as part of one minimisation."""
        level, budget, objective = (
            model.addVariable(lb=-math.inf),
            model.addVariable(),
            self.mean(model, costs),
        )
        for probability, cost in zip(self.probabilities.tolist(), costs, strict=True):
            up, down = model.addVariable(), model.addVariable()
            model.addConstrs(level + budget + up >= cost, budget - level + down + cost >= 0)
            objective = objective + self.radius_inf * up + min(self.radius_inf, probability) * down
        return objective + self.radius_1 * budget


def dot(numbers, terms):
    return sum(float(number) * term for number, term in zip(numbers, terms, strict=True))


def objective(source, folder, **options):
    summary = run(source, folder, overwrite=True, **options).summary
    assert summary["fallback_steps"] == 0
    return summary["first_plan_objective"]


@pytest.mark.parametrize("seed", range(12))
def test_the_robust_optimum_is_that_of_the_single_level_dual(seed, tmp_path):
    problem = SmallProblem(seed)
    radii = {"radius_1": problem.radius_1, "radius_inf": problem.radius_inf}
    if seed % 3:  # one norm alone, which is the other at a radius that cannot bind
        setattr(problem, left_out := list(radii)[seed % 3 - 1], 2.0)
        del radii[left_out]
    found = objective(problem.scenario(type="robust", **radii), tmp_path)
    assert found == pytest.approx(problem.optimum(problem.dual_form), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_cvar_optimum_is_that_of_the_textbook_form(seed, tmp_path):
    problem = SmallProblem(seed)

    def risk(model, costs):
        threshold, excess = model.addVariable(lb=-math.inf), [model.addVariable() for _ in costs]
        model.addConstrs(*(over >= cost - threshold for over, cost in zip(excess, costs, strict=True)))
        return 0.4 * problem.mean(model, costs) + 0.6 * (threshold + dot(problem.probabilities / 0.3, excess))

    found = objective(problem.scenario(type="cvar", confidence=0.7, risk_weight=0.6), tmp_path)
    assert found == pytest.approx(problem.optimum(risk), rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "key", "fixed"),
    [("cvar", "risk_weight", {}), ("robust", "radius_1", {"radius_inf": 0.3}), ("robust", "radius_inf", {})],
)
def test_no_caution_gives_the_expected_cost_and_more_never_lowers_the_objective(kind, key, fixed, tmp_path):
    problem = SmallProblem(20)
    sources = [problem.scenario(type=kind, **fixed, **{key: value}) for value in (0, 0.05, 0.2, 0.5, 1)]
    found = [objective(source, tmp_path) for source in sources]
    assert found[0] == pytest.approx(problem.optimum(problem.mean), rel=1e-6)
    assert np.diff(found).min() > -1e-4
    assert found[-1] > 1.02 * found[0]


def test_the_worst_probabilities_are_those_of_a_linear_program():
    random = np.random.default_rng(0)
    for count in random.integers(1, 9, 60):
        costs, given = random.integers(-3, 4, count).astype(float), random.dirichlet(np.full(count, 0.5))
        radius_1, radius_inf = random.uniform(0, 2), random.uniform(0, 0.6)
        bounds = [(0, radius_inf)] * count + [(0, min(radius_inf, p)) for p in given]
        signs = np.repeat([1, -1], count)
        best = linprog(-signs * np.tile(costs, 2), [abs(signs)], [radius_1], [signs], [0], bounds)
        worst = worst_probabilities(costs, given, radius_1, radius_inf)
        assert (worst @ costs, worst.sum()) == pytest.approx((given @ costs - best.fun, 1))


def test_the_bounds_close_and_are_recorded(tmp_path):
    """The first plan orders 50 kW: 80 expected, and 110 if a calm is twice as likely. The second orders 100."""
    settings = "controller={type: robust, radius_1: 0.4, radius_inf: 0.2}"
    row = run(
        NEWSVENDOR, tmp_path, overrides=[settings], controller=(robust := RobustController())
    ).steps.iloc[0]
    np.testing.assert_allclose(robust.bounds, [(80, 110), (100, 100)])
    recorded = [row[f"controller.{name}"] for name in ("lower_bound", "upper_bound", "iterations", "gap")]
    assert recorded == pytest.approx([100, 100, 2, 0])


@pytest.mark.parametrize(
    ("key", "shift"), [("confidence_1", 3 / 400 * math.log(60) / 2), ("confidence_inf", math.log(60) / 400)]
)
def test_a_radius_follows_from_confidence_and_sample_size(key, shift, tmp_path):
    """Probability moves to the calm, which costs 150 more."""
    overrides = [f"controller={{type: robust, {key}: 0.9, sample_size: 200, gap: 0}}"]
    assert objective(NEWSVENDOR, tmp_path, overrides=overrides) == pytest.approx(80 + 150 * shift)


def test_the_plant_realises_in_each_outcome_what_the_plan_expects(tmp_path):
    """One plan for the whole run. A plan that curtailed or charged in each outcome as it liked would expect less."""
    random = np.random.default_rng(3)
    probabilities = np.array([0.5, 0.3, 0.2])
    power_kw, wind_kw, heat_kw = (random.uniform(*ends, (3, 6)) for ends in ((90, 130), (0, 260), (50, 90)))
    store = {"carrier": "electricity", "capacity": "100 kWh", "max_charge": "30 kW", "max_discharge": "30 kW"}

    def plan_and_run(k):
        devices = {
            "grid": grid(hourly([1, 1, 2, 2, 1, 2], "EUR/kWh"), imbalance_price="4 EUR/kWh"),
            "gas": grid("0.5 EUR/kWh", "gas"),
            "boiler": {
                "type": "converter",
                "input": "gas",
                "rated_input": "200 kW",
                "outputs": {"heat": 0.9},
            },
            "battery": {"type": "storage", **store},
            "wind": wind(wind_kw[k], curtailment_cost="0.1 EUR/kWh"),
            "site": demand(hourly(power_kw[k])),
            "homes": demand(hourly(heat_kw[k]), "heat"),
        }
        source = scenario(
            devices,
            6,
            carriers={"electricity": {"balancing": [], "dump_price": "2 EUR/kWh"}},
            forecast=listed(probabilities, wind=wind_kw, site=power_kw, homes=heat_kw),
            controller={"type": "cvar", "risk_weight": 0, "replan": "6 h"},
        )
        return run(source, tmp_path / str(k))

    runs = [plan_and_run(k) for k in range(3)]
    costs, first = np.array([results.summary["total_cost"] for results in runs]), runs[0].steps
    assert first["wind.setpoint_cap_kw"].notna().any()
    assert first["battery.electricity_kw"].abs().max() > 10
    assert first["controller.expected_cost"].iloc[0] == pytest.approx(probabilities @ costs)
    assert first["controller.highest_cost"].iloc[0] == pytest.approx(costs.max())


def test_a_reserve_that_the_plant_would_start_is_not_run_in_advance(tmp_path):
    """The grid gives 60 kW at 1; only a calm needs 40 kW of the engine, at 2."""
    engine = "{type: converter, input: gas, rated_input: 200 kW, outputs: {electricity: 0.5}}"
    overrides = [
        "devices.grid={type: supply, carrier: electricity, max_import: 60 kW, price: 1 EUR/kWh}",
        "devices.gas={type: supply, carrier: gas, max_import: 1 MW, price: 1 EUR/kWh}",
        f"devices.engine={engine}",
    ]
    summary = run(NEWSVENDOR, tmp_path, overrides=overrides).summary
    assert summary["first_plan_objective"] == pytest.approx(0.5 * 20 + 0.3 * 50 + 0.2 * 140)
    assert summary["total_cost"] == pytest.approx(50)


def test_extend_reaches_every_outcome(tmp_path):
    class Taxed(CvarController):
        def extend(self, window):
            window.part("tax").cost(lambda t: 0.5 * window.flows["electricity"]["grid"][t])

    assert objective(NEWSVENDOR, tmp_path, controller=Taxed) == pytest.approx(80 + 0.5 * (10 + 15 + 20))


@pytest.mark.parametrize(
    "controller", ["{type: cvar, horizon: 6 h}", "{type: robust, horizon: 6 h, radius_1: 0.3}"]
)
def test_both_redispatch_on_a_network(controller, tmp_path):
    """No outcome foresees the wind that lifts the voltage. 745.93 EUR is the optimum by bisection."""
    forecast = listed([0.5, 0.5], wind=np.repeat([[300], [900]], 12, axis=1))
    overrides = [f"controller={controller}", f"forecast={forecast}"]
    summary = run(REFERENCE / "feeder.yaml", tmp_path, overrides=overrides).summary
    assert (summary["violation_steps"], summary["fallback_steps"]) == (0, 0)
    assert summary["redispatch_steps"] >= 6
    assert summary["total_cost"] == pytest.approx(745.93, rel=0.01)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("controller.confidence=1", "confidence: a confidence level must be below 1"),
        ("controller={type: robust}", "Add radius_1 or radius_inf"),
        ("controller={type: robust, radius_1: -1}", "radius_1: .* at least 0"),
        ("controller={type: robust, confidence_1: 0.9}", "sample_size: a confidence level needs"),
        ("controller={type: robust, radius_inf: 0.1, confidence_inf: 0.9}", "radius_inf is given too"),
        ("forecast=noisy", "cvar plans for outcomes, and the forecast has none"),
    ],
)
def test_bad_settings_are_named(override, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(NEWSVENDOR, [override])
