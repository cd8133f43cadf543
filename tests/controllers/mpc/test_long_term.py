"""The long-term plan: a window of two hours does what one plan for the whole run would."""

import numpy as np
import pytest
from support import REFERENCE, demand, grid, hourly, run, scenario, store, unit
from uncertain import assert_resumes

import cosim
from cosim.experiments.reference import perfect_foresight
from cosim.loading.load import reseeded


def short_sighted(devices, hours, long_term, **more):
    controller = {"type": "milp", "horizon": "2 h", "long_term": long_term}
    return {**scenario(devices, hours, **more), "controller": controller}


def season(long_term, **tank):
    """Power costs 1 for four hours, 2 for four, then 5 when 40 kW are needed. The tank takes 30 kW."""
    devices = {
        "grid": grid(hourly([1] * 4 + [2] * 4 + [5] * 4, "EUR/kWh")),
        "site": demand(hourly([0] * 8 + [40] * 4)),
        "tank": store("1 MWh", max_charge="30 kW", initial_level=0, **tank),
    }
    return short_sighted(devices, 12, long_term)


@pytest.mark.parametrize(
    ("long_term", "tank"),
    [
        ({"replan": "12 h"}, {}),
        ({"replan": "3 h"}, {"end": "free"}),
        ({"step": "4 h"}, {}),
        ({"step": "2 h"}, {"stored_value": "0 EUR/kWh"}),
    ],
)
def test_a_store_is_filled_long_before_it_is_needed(long_term, tank, tmp_path):
    """120 kWh at 1 EUR and 40 at 2. Alone, the window would buy most of it at 5."""
    results = run(season(long_term, **tank), tmp_path)
    assert results.summary["total_cost"] == pytest.approx(120 + 80)
    assert results.steps["tank.planned_stored_value_per_kwh"].iloc[0] == pytest.approx(2)


@pytest.mark.parametrize("controller", [{"type": "cvar"}, {"step": "2 h"}])
def test_other_controllers_follow_it_too(controller, tmp_path):
    source = season({"replan": "4 h"})
    source["controller"] |= controller
    assert run(source, tmp_path).summary["total_cost"] == pytest.approx(200)


def test_it_sees_no_more_than_its_own_forecast(tmp_path):
    """It expects 10 kW, so 40 kWh are bought at 1 EUR, whatever the true need."""
    series = {"site": {"profile": hourly([0] * 8 + [10] * 4)}, "grid.price": "perfect"}
    source = season({"replan": "12 h", "forecast": {"type": "typical", "series": series}})
    steps = run(source, tmp_path).steps
    assert steps["tank.level_kwh"].iloc[3] == pytest.approx(40)
    system = cosim.System.of(cosim.load(source))
    for scenario_ in (system.scenario, system.long_term.scenario):
        assert not scenario_.forecast.series
    assert not system.scenario.controller.long_term.forecast.series


def test_it_prepares_for_an_announced_failure(tmp_path):
    devices = {"grid": grid("1 EUR/kWh", max_import="30 kW"), "site": demand("20 kW")}
    devices["tank"] = store("1 MWh", initial_level=0, upkeep="0.01 EUR/kWh")
    failure = {"type": "failure", "device": "grid", "start": "8 h", "announced": True}
    summary = run(short_sighted(devices, 12, {}, events=[failure]), tmp_path).summary
    assert summary["total_cost"] == pytest.approx(240 + 0.01 * 160)


TIERS = [{"up_to": "20 kW", "cost": "0 EUR"}, {"up_to": "50 kW", "cost": "500 EUR"}, {"cost": "5000 EUR"}]


@pytest.mark.parametrize(
    ("charge", "cost"), [({"price": "10 EUR/kW"}, 10 * 50), ({"tiers": TIERS, "daily_peaks": 2}, 500)]
)
def test_a_peak_that_will_come_anyway_is_free_to_use(charge, cost, tmp_path):
    """The last hour draws 50 kW whatever is done. So the first may too, and spare the generator at 3 EUR/kWh."""
    devices = {
        "grid": grid("0 EUR/kWh", demand_charge={**charge, "period": "month"}),
        "site": demand(hourly([50, 0, 0, 0, 0, 80])),
        "spare": {"type": "generator", "rated_output": "30 kW", "linear_cost": "3 EUR/kWh"},
    }
    guided = run(short_sighted(devices, 6, {"replan": "6 h"}), tmp_path / "a").summary
    assert guided["total_cost"] == pytest.approx(cost + 3 * 30)
    alone = run(short_sighted(devices, 6, None), tmp_path / "b").summary
    assert alone["total_cost"] == pytest.approx(cost + 3 * 60)


@pytest.mark.parametrize("long_term", [{"replan": "8 h"}, {"step": "2 h", "replan": "4 h"}])
def test_an_allowance_is_kept_for_when_it_saves_most(long_term, tmp_path):
    """40 kg are free, and more costs 10 EUR/kg. Clean heat costs 1 EUR/kWh at first, and 4 later."""
    devices = {
        "gas": grid("0 EUR/kWh", "gas", emissions="1 kg/kWh"),
        "boiler": unit("10 kW", {"heat": 1}),
        "clean": grid(hourly([1] * 4 + [4] * 4, "EUR/kWh"), "heat"),
        "rooms": demand("10 kW", "heat"),
    }
    carbon = {"price": "0 EUR/kg", "thresholds": [{"above": "40 kg", "price": "10 EUR/kg"}]}
    results = run(short_sighted(devices, 8, long_term, markets={"carbon": carbon}), tmp_path)
    assert results.summary["total_cost"] == pytest.approx(40)
    np.testing.assert_allclose(results.steps["boiler.heat_kw"], [0] * 4 + [10] * 4, atol=1e-6)


def test_certificates_are_earned_while_that_is_cheap(tmp_path):
    """Half of 80 kWh must be green. Green power costs 1 EUR/kWh more at first, and 4 more later."""
    green = {
        "type": "generator",
        "rated_output": "10 kW",
        "linear_cost": hourly([1] * 4 + [4] * 4, "EUR/kWh"),
    }
    devices = {"grid": grid("0 EUR/kWh"), "green": green, "site": demand("10 kW")}
    market = {"earned_by": ["green"], "owed_by": ["site"], "quota": 0.5, "price": "0 EUR/kWh"}
    markets = {"green_certificates": market | {"penalty": "9 EUR/kWh"}}
    source = short_sighted(devices, 8, {"replan": "8 h"}, markets=markets)
    assert run(source, tmp_path).summary["total_cost"] == pytest.approx(40)


def test_it_plans_within_a_network(tmp_path):
    overrides = {"time.duration": "6 h", "controller.horizon": "2 h", "controller.long_term": {"step": "2 h"}}
    results = run(REFERENCE / "feeder.yaml", tmp_path, overrides=overrides)
    assert not results.summary["violation_steps"] and not results.steps["controller.long_term_fallback"].any()


def test_it_survives_a_resume(tmp_path):
    source = season({"replan": "4 h", "step": "2 h", "forecast": {"type": "noisy", "error": 0.3}})
    assert_resumes(source, tmp_path, after_steps=5)


def test_a_failed_long_term_plan_is_said(tmp_path):
    summary = run(season({"time_limit": "1e-9 s", "replan": "12 h"}), tmp_path).summary
    assert "No long-term plan was found for 12 of 12 steps" in " ".join(summary["notices"])
    assert summary["total_cost"] > 200


def test_the_reference_of_a_long_run_gets_a_true_long_term_plan():
    devices = {"grid": grid(), "engine": unit("1 kW", {"heat": 1}, "electricity", min_input="1 kW")}
    wrong = {"step": "6 h", "forecast": "noisy"}
    for tank, long_term, expected in (("1 MWh", wrong, True), ("1 GWh", None, True), ("1 MWh", None, False)):
        study = cosim.load(short_sighted({**devices, "tank": store(tank)}, 1200, long_term))
        found = perfect_foresight(study).scenario.controller.long_term
        assert bool(found) == expected and not (found and (found.forecast or found.step_h))


def test_seeds_reach_its_forecast():
    study = reseeded(cosim.load(season({"forecast": "noisy"})), 7)
    assert study.scenario.controller.long_term.forecast.seed == 7


def test_a_notice_says_where_it_knows_more_than_the_window():
    source = season({"forecast": "perfect"}) | {"forecast": "noisy"}
    assert "sees the true future" in " ".join(cosim.load(source).notices)
    assert "repeats one day" in " ".join(cosim.load(season({}) | {"forecast": "persistence"}).notices)


@pytest.mark.parametrize(
    ("long_term", "message"),
    [
        ({"horizon": "4 h", "replan": "4 h"}, "long_term.horizon: .* at least 6 h"),
        ({"step": "90 min"}, "long_term.step: it is 1.5 steps long"),
        ({"step": "2 h", "replan": "3 h"}, "long_term.replan: it is 1.5 steps long"),
        ({"forecast": {"type": "noisy", "series": {"sight": "perfect"}}}, "long_term.forecast.series.sight"),
    ],
)
def test_bad_settings_are_named(long_term, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(season(long_term))
