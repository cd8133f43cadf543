"""Demand charges, and periods that follow the calendar."""

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, demand, grid, hourly, run, scenario, store
from uncertain import assert_resumes

import cosim
from scenarios.core.periods import periods_of

TIERS = [{"up_to": "5 kW", "cost": "10 EUR"}, {"up_to": "10 kW", "cost": "30 EUR"}, {"cost": "70 EUR"}]


def site(kw, charge, step_h=12, start="2025-01-28 00:00", **devices):
    """Energy is free, so the total is the charge."""
    devices = {
        "grid": grid("0 EUR/kWh", max_import="100 kW", demand_charge=charge),
        "site": demand(hourly(kw, step=f"{step_h} h")),
        **devices,
    }
    source = scenario(devices, len(kw) * step_h, f"{step_h} h")
    source["time"]["start"] = start
    return source


def test_the_office_s_reference_optimum(tmp_path):
    results = run(REFERENCE / "demand_charge.yaml", tmp_path, overrides=["controller.replan=24 h"])
    steps, summary = results.steps, results.summary
    assert summary["total_cost"] == pytest.approx(23954.7, rel=5e-4)
    peaks_kw = steps["grid.electricity_kw"].groupby(steps.index.month).max()
    assert summary["costs"]["demand_charge"] == pytest.approx(12 * peaks_kw.sum())
    assert "pays in full" in " ".join(summary["notices"])


# Daily peaks of 9, 2, 4 and 8 kW in January, and of 3 and 6 kW in February.
LOAD_KW = [9, 8, 1, 2, 4, 0, 7, 8, 3, 1, 6, 6]


@pytest.mark.parametrize(
    ("charge", "cost"),
    [
        ({"price": "2 EUR/kW"}, 2 * (9 + 6)),
        ({"price": "2 EUR/kW", "daily_peaks": 3}, 2 * (7 + 4.5)),
        ({"price": "2 EUR/kW", "period": "48 h"}, 2 * (9 + 8 + 6)),
        ({"price": "2 EUR/kW", "period": "year"}, 2 * 9),
        ({"tiers": TIERS}, 30 + 30),
        ({"tiers": TIERS, "daily_peaks": 3}, 30 + 10),
    ],
)
def test_plant_and_plan_agree_with_the_bill(charge, cost, tmp_path):
    results = run(site(LOAD_KW, {"period": "month", **charge}), tmp_path)
    steps = results.steps
    assert results.summary["total_cost"] == pytest.approx(cost)
    # Each plan expects exactly what is still to pay.
    left = steps["total_cost"][::-1].cumsum()[::-1]
    np.testing.assert_allclose(steps["controller.objective"], left, atol=1e-6)


@pytest.mark.parametrize(("wear", "cost"), [(0.1, 10 + 0.1 * 4), (10, 30)])
def test_a_tier_is_kept_only_where_that_pays(wear, cost, tmp_path):
    """Staying at 5 kW takes 2 kWh out of the battery and back, and saves 20 EUR."""
    battery = store("10 kWh", upkeep=f"{wear} EUR/kWh", final_level=0.5)
    source = site([7, 1, 1], {"tiers": TIERS, "period": "month"}, 1, battery=battery)
    assert run(source, tmp_path).summary["total_cost"] == pytest.approx(cost)


def test_the_peak_so_far_is_free_to_use(tmp_path):
    """The first hour sets 50 kW. A plan that forgot it would wear the battery out to shave 40 kW to 30."""
    battery = store("100 kWh", upkeep="0.01 EUR/kWh", initial_level=0, stored_value="0 EUR/kWh")
    source = site([50, 20, 40, 20, 40], {"price": "1 EUR/kW", "period": "month"}, 1, battery=battery)
    source["controller"]["horizon"] = "2 h"
    assert run(source, tmp_path).summary["costs"] == pytest.approx(
        {"demand_charge": 50, "energy": 0, "upkeep": 0, "unserved": 0, "dumped": 0}
    )


def test_peaks_survive_a_resume(tmp_path):
    assert_resumes(site(LOAD_KW, {"price": "2 EUR/kW", "daily_peaks": 3, "period": "month"}), tmp_path, 5)


@pytest.mark.parametrize(
    ("period", "starts"),
    [
        ("month", ["02-20", "03-01", "04-01"]),
        ("quarter", ["02-20", "04-01"]),
        ("2 months", ["02-20", "03-01"]),
        ("year", ["02-20"]),
        ("week", ["02-20", "02-26", "03-04", "03-11", "03-18", "03-25", "04-01"]),
    ],
)
def test_periods_follow_the_local_calendar_across_a_clock_change(period, starts):
    source = scenario({"grid": grid()}, 42 * 24, markets={"carbon": {"price": "1 EUR/t", "period": period}})
    source["time"] |= {"start": "2024-02-20 00:00", "zone": "Europe/Berlin"}
    study = cosim.load(source)
    edges = periods_of(study.clock, study.scenario.markets["carbon"].period_h).edges[:-1]
    assert [f"{study.clock.time(int(step)):%m-%d %H}" for step in edges] == [f"{day} 00" for day in starts]


@pytest.mark.parametrize(
    ("start", "duration", "hours"),
    [
        ("03-01", "month", 31 * 24 - 1),
        ("01-31", "1 month", 29 * 24),
        ("01-01", "year", 8784),
        ("01-01", "1 year", 8760),
    ],
)
def test_a_run_may_last_calendar_months(start, duration, hours):
    time = {"start": f"2024-{start} 00:00", "zone": "Europe/Berlin", "duration": duration}
    assert cosim.load({**scenario({"grid": grid()}, 1), "time": time}).clock.steps == hours


@pytest.mark.parametrize("horizon", ["24 h", "144 h"])
def test_a_ladder_starts_anew_with_the_month(horizon, tmp_path):
    """1 t a day: four days of January cost 1 + 3·2 EUR, and two of February 1 + 2."""
    ladder = {"price": "1 EUR/t", "thresholds": [{"above": "1 t", "price": "2 EUR/t"}], "period": "month"}
    source = site([50] * 12, None) | {"markets": {"carbon": ladder}}
    source["devices"]["grid"]["emissions"] = f"{1 / 1.2} kg/kWh"
    summary = run(source, tmp_path, overrides={"controller.horizon": horizon}).summary
    assert summary["costs"]["carbon"] == pytest.approx(10)
    assert summary["first_plan_objective"] == pytest.approx(10 if horizon == "144 h" else 7 / 4)


@pytest.mark.parametrize(
    ("charge", "message"),
    [
        ({}, "give either price"),
        ({"price": "1 EUR/kW", "tiers": TIERS}, "give either price"),
        ({"price": "1 EUR/kWh"}, "price by power"),
        ({"tiers": TIERS[:2]}, r"no tier holds max_import \(100 kW\)"),
        ({"tiers": TIERS[::-1]}, "only the last tier may be open"),
        ({"tiers": [TIERS[1], TIERS[0]]}, "above the tier before it"),
        ({"tiers": [TIERS[0], {"cost": "5 EUR"}]}, "whole cost of a period"),
        ({"price": "1 EUR/kW", "period": "monthly"}, "write one of day, week, month"),
    ],
)
def test_a_bad_tariff_is_named(charge, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(site([1], {"period": "month", **charge}))


def test_the_norwegian_home_s_bill_across_a_month_s_turn(tmp_path, reference_data):
    """Six days without the battery, against the tariff worked out with pandas."""
    file = reference_data / "closed_loop" / "peak_tariff" / "norway_home_2022.csv"
    overrides = {
        f"devices.{key}.file": str(file) for key in ("grid.price.sum.0", "grid.price.sum.1", "home.power")
    }
    overrides |= {"devices.battery": None, "controller": "rules", "time.start": "2022-05-29 00:00"}
    summary = run(
        REFERENCE / "norway_home.yaml", tmp_path, overrides={**overrides, "time.duration": "6 d"}
    ).summary
    home = pd.read_csv(file, index_col="time", parse_dates=True).loc["2022-05-29":"2022-06-03"]
    peaks_kw = home["load_kw"].resample("D").max().resample("MS").mean()
    charge = np.array([83, 147, 252, 371, 490])[np.searchsorted([2, 5, 10, 15], peaks_kw)].sum()
    energy = home["load_kw"] @ (home["tou_nok_per_kwh"] + home["day_ahead_nok_per_kwh"])
    assert summary["total_cost"] == pytest.approx(energy + charge)
