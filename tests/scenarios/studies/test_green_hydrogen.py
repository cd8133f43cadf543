"""What the study green-hydrogen claims, on one day that starts calm and turns windy."""

import pytest
from support import run

import cosim

# A tank that starts nearly empty must be filled for the morning, before the wind comes.
DAY = {
    "time.start": "2021-09-14 00:00",
    "time.duration": "1 d",
    "controller.horizon": "24 h",
    "controller.replan": "2 h",
    "controller.integer_horizon": "2 h",
    "devices.tank.initial_level": 0.3,
}


def test_hourly_matching_costs_the_hours_without_wind(tmp_path):
    hourly, monthly = (
        run(cosim.load("green-hydrogen", DAY, name), tmp_path / name) for name in ("hourly", "monthly")
    )
    unmatched_kwh = (
        (-hourly.steps["stack.electricity_kw"] - hourly.steps["wind.electricity_kw"]).clip(lower=0).sum()
    )
    assert unmatched_kwh > 1000
    assert hourly.summary["costs"]["certificates"] == pytest.approx(0.1 * unmatched_kwh)
    assert monthly.summary["costs"]["certificates"] == pytest.approx(0, abs=1e-6)
    assert hourly.summary["product_kg"] == pytest.approx(1000, abs=0.5)
    assert hourly.summary["levelised_cost_per_kg"] > monthly.summary["levelised_cost_per_kg"]
    assert hourly.steps["tank.pressure_bar"].between(19.99, 200.01).all()
