"""What every kind of demand response must do in a rolling run and on a network."""

import numpy as np
import pandapower as pp
import pytest
from responding import assert_as_planned, drawn, site
from support import hourly, run

import cosim

USUAL = {"daily": {"00:00": 0, "02:00": 50, "05:00": 0, "19:00": 60, "22:00": 0}, "unit": "kW"}
LOAD = {"carrier": "electricity", "power": {"daily": {"00:00": 70, "03:00": 90, "20:00": 60}, "unit": "kW"}}
PAID = {"compensation": "0.3 EUR/kWh"}
TIERS = PAID | {"threshold": "10 kW", "high_compensation": "0.6 EUR/kWh"}
ELASTIC = LOAD | {"reference_price": "1 EUR/kWh", "self_elasticity": -0.8, "cross_elasticity": 0.01}
KINDS = {
    "elastic_demand": ELASTIC | {"price": {"daily": {"00:00": 0.9, "03:00": 1.2}, "unit": "EUR/kWh"}},
    "priced_demand": ELASTIC
    | {"min_price": "0.2 EUR/kWh", "max_price": "1.5 EUR/kWh", "min_usage_satisfaction": 0.8},
    "comfort_demand": LOAD | TIERS | {"max_decrease": 0.3, "max_increase": 0.6},
    "building": TIERS
    | {"heat_loss": "3 kW/K", "heat_capacity": "40 kWh/K", "outdoor_temperature": "0 °C"}
    | {"min_temperature": "18 °C", "max_temperature": "24 °C", "target_temperature": "21 °C"}
    | {"initial_temperature": "21 °C", "max_heating": "200 kW", "heating_carrier": "electricity"},
    "shiftable_load": PAID
    | {"carrier": "electricity", "power": ["120 kW", "40 kW"], "duration": "2 h", "usual_start": "03:00"},
    "transferable_load": LOAD
    | PAID
    | {"power": USUAL, "min_power": "20 kW", "max_power": "130 kW", "min_run": "2 h"},
    "curtailable_load": LOAD
    | {"compensation": "2 EUR/kWh", "max_cut": 0.5, "min_run": "2 h", "max_run": "3 h"}
    | {"max_daily_duration": "5 h", "max_daily_count": 2},
}
PRICES = np.random.default_rng(5).uniform(0.2, 4, 14)


def of(kind, **more):
    return {"type": kind, **KINDS[kind], **more}


def evening_and_night(load, **more):
    """From mid-day to mid-day, over the night in which the clocks go back."""
    return site(load, PRICES, start="2025-10-25 18:00", zone="Europe/Berlin", **more)


@pytest.mark.parametrize("kind", KINDS)
def test_replanning_realises_the_one_shot_optimum(tmp_path, kind):
    results = run(evening_and_night(of(kind)), tmp_path / "free")
    assert results.summary["total_cost"] == pytest.approx(results.summary["first_plan_objective"], rel=1e-5)
    assert_as_planned(results)
    fixed = run(evening_and_night(of(kind, responsive=False)), tmp_path / "fixed")
    assert_as_planned(fixed)
    assert results.summary["total_cost"] < 0.99 * fixed.summary["total_cost"]


@pytest.mark.parametrize(
    "kind", ["comfort_demand", "shiftable_load", "transferable_load", "curtailable_load"]
)
def test_a_short_window_never_does_worse_than_no_response(tmp_path, kind):
    short = run(evening_and_night(of(kind), step="30 min", horizon="3.5 h"), tmp_path / "short")
    assert_as_planned(short)
    alone = run(evening_and_night(of(kind)), tmp_path / "alone", controller="rules")
    assert alone.summary["costs"]["compensation"] == 0
    assert short.summary["total_cost"] <= alone.summary["total_cost"] + 1e-6


def behind_a_line(load, folder, prices):
    """The line carries 100 kW."""
    net = pp.create_empty_network()
    source, far = (pp.create_bus(net, 0.4, name=name) for name in ("source", "far"))
    pp.create_ext_grid(net, source)
    pp.create_line_from_parameters(net, source, far, 0.01, 0.1, 0.01, 0, 0.1 / 0.4 / np.sqrt(3))
    pp.to_json(net, str(folder / "net.json"))
    data = site(load | {"at": {"electricity": "far"}}, prices)
    return data | {"networks": {"electricity": {"file": str(folder / "net.json")}}}


@pytest.mark.parametrize("kind", ["priced_demand", "comfort_demand", "building", "transferable_load"])
def test_a_cheap_hour_is_used_up_to_the_limit_of_the_line(tmp_path, kind):
    results = run(behind_a_line(of(kind), tmp_path, [3, 0.1, 3, 3, 3]), tmp_path / "out")
    assert results.summary["violation_steps"] == 0
    assert results.summary["unserved_kwh"]["electricity"] == 0
    assert 97 < drawn(results)[1] <= 100


@pytest.mark.parametrize(
    ("load", "expected_kw"),
    [
        (of("curtailable_load", power=hourly([90, 120, 80, 90])), [90, 60, 40, 90]),
        (of("elastic_demand", power="90 kW", cross_elasticity=0), [97.2, 97.2, 97.2, 75.6]),
    ],
)
def test_the_line_carries_the_load_after_its_response(tmp_path, load, expected_kw):
    results = run(behind_a_line(load, tmp_path, [1] * 4), tmp_path / "out")
    assert drawn(results) == pytest.approx(expected_kw)
    loading = results.network("electricity", "line_loading_percent").iloc[:, 0]
    assert loading.tolist() == pytest.approx(expected_kw, rel=2e-3)


def test_a_job_avoids_the_hour_in_which_the_line_is_full(tmp_path):
    job = of("shiftable_load", power="60 kW", duration="1 h")
    data = behind_a_line(job, tmp_path, [2, 1, 3, 4])
    other = {"type": "demand", "carrier": "electricity", "at": {"electricity": "far"}}
    data["devices"]["other"] = other | {"power": hourly([0, 50, 0, 0])}
    assert drawn(run(data, tmp_path / "out")) == pytest.approx([60, 0, 0, 0])


def everything(**more):
    data = evening_and_night(of("elastic_demand"), horizon="8 h")
    data["devices"] |= {kind: of(kind) for kind in KINDS}
    data["controller"]["gap"] = 1e-3
    return data | more


NOISY = {"type": "noisy", "error": 0.3}
OUTCOMES = NOISY | {"outcomes": {"type": "latin_hypercube", "count": 2}}


@pytest.mark.parametrize(
    "more",
    [
        {"forecast": NOISY},
        {
            "forecast": OUTCOMES,
            "controller": {"type": "cvar", "horizon": "4 h", "replan": "2 h", "gap": 0.01},
        },
        {
            "events": [
                {"type": "failure", "device": kind, "start": "2 h", "duration": "2 h"} for kind in KINDS
            ]
        },
    ],
    ids=["noisy", "cvar", "cut off"],
)
def test_obligations_hold_when_plans_are_wrong(tmp_path, more):
    results = run(everything(**more), tmp_path)
    assert results.summary["fallback_steps"] == 0
    days = results.steps.groupby(results.steps.index.date).sum()
    # The evening has 6 hours and the night 8, of which 02:00 comes twice.
    usual_kwh = {"comfort_demand": [420, 640], "priced_demand": [420, 640]}
    usual_kwh |= {"transferable_load": [180, 200], "shiftable_load": [0, 160]}
    for name, kwh in usual_kwh.items():
        assert (-days[f"{name}.electricity_kw"]).tolist() == pytest.approx(kwh), name
    assert (days["priced_demand.users_bill"] <= days["priced_demand.users_reference_bill"] + 1e-3).all()


def test_obligations_survive_a_resume(tmp_path):
    def interrupt(done, steps):
        if done == 8:
            raise KeyboardInterrupt

    whole = run(everything(), tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        cosim.run(everything(), tmp_path / "parts", report=False, progress=interrupt)
    resumed = cosim.resume(tmp_path / "parts", report=False)
    assert resumed.summary["total_cost"] == pytest.approx(whole.summary["total_cost"], rel=1e-3)
    assert resumed.summary["devices"]["shiftable_load"]["jobs"] == 1
