"""Deliveries, caps and shared connections. Every expected value is worked out by hand."""

import numpy as np
import pytest
from support import REFERENCE, demand, grid, hourly, run, scenario, store
from uncertain import assert_resumes

import cosim

GREEN = {"type": "generator", "rated_output": "2 MW", "linear_cost": "90 EUR/MWh"}
SITE = {"grey": grid("50 EUR/MWh", emissions="0.5 kg/kWh"), "green": GREEN, "site": demand("1 MW")}


def site(hours, **constraints):
    return scenario(SITE, hours, constraints=constraints)


class Idle(cosim.Controller):
    def act(self, observation):
        return {}


def test_a_delivery_keeps_an_even_pace_and_says_so(tmp_path):
    """At a flat price, 1,680 kg in 168 h are 10 kg in each hour. The usual ties would leave them to the end."""
    results = run(REFERENCE / "delivery.yaml", tmp_path, overrides={"controller.replan": "12 h"})
    np.testing.assert_allclose(
        results.steps["constraints.delivery.sum_kg"], 10 * np.arange(1, 169), rtol=1e-6
    )
    assert any("spread evenly" in notice and "long_term" in notice for notice in results.summary["notices"])


def test_a_shared_connection_holds_in_each_step(tmp_path):
    """Two supplies at 50 and 60 EUR/MWh share 800 kW and then 300 kW. The unit gives the rest at 90."""
    devices = SITE | {"grey": grid("50 EUR/MWh", max_import="500 kW"), "other": grid("60 EUR/MWh")}
    shared = {"sum": {"grey.electricity": 1, "other.import": 1}, "max": hourly([800, 300])}
    results = run(scenario(devices, 2, constraints={"connection": shared}), tmp_path)
    assert list(results.steps["constraints.connection.sum_kw"]) == pytest.approx([800, 300])
    assert results.summary["total_cost"] == pytest.approx((25 + 18 + 18) + (15 + 63))


@pytest.mark.parametrize(("penalty", "cost", "missed_kg"), [(60, 200 + 60, 1000), (100, 100 + 180, 0)])
def test_a_penalty_is_paid_where_that_is_cheaper(tmp_path, penalty, cost, missed_kg):
    """A tonne less costs 2 MWh × 40 EUR."""
    cap = {"sum": ["grey.emissions"], "period": "4 h", "max": "1 t", "penalty": f"{penalty} EUR/t"}
    summary = run(site(4, cap=cap), tmp_path).summary
    assert summary["total_cost"] == pytest.approx(cost) == summary["first_plan_objective"]
    assert summary["constraints"]["cap"]["missed_kg"] == pytest.approx(missed_kg)
    assert summary["violation_steps"] == 0


def test_any_controller_is_scored_and_a_miss_is_a_violation(tmp_path):
    cap = {"sum": ["emissions"], "period": "2 h", "max": "600 kg"}
    results = cosim.run(site(4, cap=cap), tmp_path, controller=Idle)
    assert list(results.steps["feasible"]) == [True, False, True, False]
    assert results.summary["violation_steps"] == 2
    assert results.summary["constraints"]["cap"] == {"misses": 2, "missed_kg": 800, "cost": 0}
    assert list(results.violations.iloc[0]) == ["constraints", "cap", "sum_kg", 1000, 600, "missed"]
    assert any("cap is missed in 2 periods, by 800.00 kg" in text for text in results.summary["notices"])
    assert "Constraint cap" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_demand_is_served_before_a_cap_is_kept(tmp_path):
    data = site(2, cap={"sum": ["emissions"], "max": "100 kg/h"})
    summary = run(data, tmp_path, overrides={"devices.green.rated_output": "500 kW"}).summary
    assert summary["unserved_kwh"]["electricity"] == 0
    assert summary["constraints"]["cap"]["missed_kg"] == pytest.approx(2 * 150)


def test_a_part_of_a_period_gets_its_share(tmp_path):
    """From Wednesday, six days hold 5/7 of one week and 1/7 of the next: 5 t and 1 t, so 12 MWh are grey."""
    data = site(144, cap={"sum": ["emissions"], "period": "week", "max": "7 t"})
    results = run(data, tmp_path, overrides={"controller.horizon": "36 h", "controller.replan": "12 h"})
    assert results.summary["total_cost"] == pytest.approx(12 * 50 + 132 * 90)
    assert results.steps["constraints.cap.sum_kg"].iloc[[119, 143]].tolist() == pytest.approx([5000, 1000])
    assert any("71.4% of the first period" in notice for notice in results.summary["notices"])


def test_the_day_of_a_clock_change_has_the_whole_bound(tmp_path):
    data = site(23, cap={"sum": ["emissions"], "period": "day", "max": "1 t"})
    changes = {"time.start": "2025-03-30 00:00", "time.zone": "Europe/Berlin", "controller.replan": "23 h"}
    assert run(data, tmp_path, overrides=changes).summary["emissions_kg"] == pytest.approx(1000)


def test_an_emission_intensity(tmp_path):
    """At most 0.1 kg for each kWh that the site takes, so a fifth is grey."""
    intensity = {"sum": {"emissions": 1, "site.electricity": "0.1 kg/kWh"}, "period": "3 h", "max": 0}
    assert run(site(3, intensity=intensity), tmp_path).summary["emissions_kg"] == pytest.approx(300)


def test_both_bounds_on_a_net_flow(tmp_path):
    """Take or pay: 1.5 to 1.6 MWh in each two hours, where the supply is first cheaper and then more expensive."""
    data = site(4, band={"sum": "grey.electricity", "period": "2 h", "min": "1.5 MWh", "max": "1.6 MWh"})
    results = run(data, tmp_path, overrides={"devices.grey.price": hourly([50, 50, 100, 100], "EUR/MWh")})
    assert results.summary["total_cost"] == pytest.approx(80 + 36 + 150 + 45)


def test_a_bound_within_the_controller_s_step_is_kept(tmp_path):
    limit = {"sum": ["grey.import"], "max": hourly([900, 200, 900, 900])}
    results = run(site(4, limit=limit), tmp_path, overrides={"controller.step": "2 h"})
    assert list(results.steps["grey.electricity_kw"]) == pytest.approx([200, 200, 900, 900])


@pytest.mark.parametrize("controller", [{"type": "cvar"}, {"type": "robust", "radius_inf": 0.1}])
def test_each_outcome_keeps_the_bound(tmp_path, controller):
    """The unit is set before the demand is known, so it runs for the larger one: 1,200 − 600 kW."""
    outcomes = [{"probability": 0.5, "series": {"site.power": kw}} for kw in ("800 kW", "1200 kW")]
    data = site(1, limit={"sum": ["grey.import"], "max": "600 kW"})
    changes = {
        "controller": controller,
        "forecast": {"outcomes": outcomes},
        "carriers.electricity.balancing": [],
    }
    assert run(data, tmp_path, overrides=changes).steps["green.electricity_kw"].iloc[0] == pytest.approx(600)


@pytest.mark.parametrize("long_term", [{}, {"replan": "30 h"}])
def test_with_a_long_term_plan_the_cheapest_hours_are_used(tmp_path, long_term):
    """Each 30 h, the 10 cheapest hours fill the quota."""
    prices = np.random.default_rng(1).uniform(20, 80, 60)
    data = site(60, cap={"sum": ["emissions"], "period": "30 h", "max": "5 t"})
    controller = {"horizon": "6 h", "replan": "2 h", "long_term": long_term}
    changes = {"devices.grey.price": hourly(prices, "EUR/MWh"), "controller": controller}
    best = np.sort(prices.reshape(2, 30))[:, :10].sum() + 40 * 90
    assert run(data, tmp_path, overrides=changes).summary["total_cost"] == pytest.approx(best)


def test_a_tight_delivery_is_kept_against_wrong_prices(tmp_path):
    """It takes 44 of 48 hours, and the long-term plan is made once, on other prices than the windows see."""
    changes = {
        "time.duration": "48 h",
        "constraints.delivery": {"sum": ["buyer.export"], "period": "48 h", "min": "880 kg"},
        "devices.grid.price": hourly(np.linspace(200, 20, 48), "EUR/MWh"),
        "controller": {"horizon": "4 h", "long_term": {"replan": "48 h"}},
        "forecast": {"type": "noisy", "series": {"grid.price": {"type": "noisy", "error": 0.8}}},
    }
    steps = run(REFERENCE / "delivery.yaml", tmp_path, overrides=changes).steps
    assert steps["constraints.delivery.sum_kg"].iloc[-1] >= 880 - 1e-6


def test_a_resumed_run_remembers_the_period(tmp_path):
    """The cap is used up in the first hour. A run that forgot this would emit it again."""
    data = site(4, cap={"sum": ["emissions"], "period": "4 h", "max": "500 kg"})
    data["devices"] = SITE | {"grey": SITE["grey"] | {"price": hourly([10, 50, 50, 50], "EUR/MWh")}}
    assert_resumes(data, tmp_path, 2)
    assert cosim.Results(tmp_path / "broken").summary["total_cost"] == pytest.approx(10 + 3 * 90)


def test_an_agent_sees_the_ledger_and_pays_the_penalty():
    cap = {"sum": ["emissions"], "period": "2 h", "max": "600 kg", "penalty": "1 EUR/kg"}
    env = cosim.make_env(scenario(SITE | {"battery": store()}, 2, constraints={"cap": cap}))
    env.reset()
    seen, first, *_ = env.step({})
    assert seen[env.unwrapped.observation_names.index("constraints.cap.sum_kg")] == 500
    assert (first, env.step({})[1]) == (-50, -450)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sum": ["gray.import"], "max": "1 MW"}, 'Did you mean "grey.import"'),
        ({"sum": ["green.import"], "max": "1 MW"}, "green has green.electricity, green.emissions"),
        ({"sum": ["grey.export"], "min": "1 MW"}, 'no term "grey.export"'),
        ({"sum": ["grey.import"], "max": "1 MWh"}, "a bound on each step, so a power"),
        ({"sum": ["grey.import"], "period": "day", "max": "1 MW"}, "a bound on a period, so an energy"),
        ({"sum": ["grey.import"], "period": "day", "max": "5 kg"}, "only in keys that count hydrogen"),
        ({"sum": ["emissions"], "period": "day", "max": hourly([1, 2], "t")}, "one amount for each period"),
        ({"sum": ["emissions", "grey.import"], "max": "1 kg/h"}, "must turn it into CO₂"),
        ({"sum": ["grey.import"]}, "it bounds nothing"),
        ({"sum": ["grey.import"] * 2, "max": "1 MW"}, "listed twice"),
        ({"sum": [], "max": "1 MW"}, "must be a list of terms"),
        ({"sum": ["grey.import"], "min": hourly([1, 9]), "max": "5 kW"}, "above max at 2025-01-15 01:00"),
        ({"sum": ["grey.import"], "period": "90 min", "max": "1 MWh"}, "1.5 steps"),
    ],
)
def test_faults_are_named(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(site(2, faulty=keys))
