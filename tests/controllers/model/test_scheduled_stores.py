"""Stores whose ratings and bounds vary in time, and their use: cars and delivery contracts."""

import pytest
from support import REFERENCE, demand, grid, hourly, run, scenario, store

import cosim
from cosim.cli.terminal import summary_text

CAR = REFERENCE / "car.yaml"


def prices(*per_kwh, **more):
    return grid(hourly(per_kwh, "EUR/kWh"), **more)


def test_the_car_charges_in_the_cheapest_hours_at_home(tmp_path):
    """11 kWh at 0.10 and 7 at 0.20 before it leaves, and 12 at 0.15 to end as it began."""
    results = run(CAR, tmp_path)
    assert results.summary["total_cost"] == pytest.approx(4.3)
    assert results.steps["car.level_kwh"].iloc[[6, 16]].tolist() == pytest.approx([48, 18])


def test_the_rules_charge_the_car_just_in_time(tmp_path):
    results = run(CAR, tmp_path, controller="rules")
    assert results.steps["car.electricity_kw"].iloc[4:8].tolist() == pytest.approx([0, -7, -11, 0])
    assert results.summary["devices"]["car"]["below_min_level_h"] == 0


def test_driving_on_an_empty_battery_is_unserved(tmp_path):
    class Idle(cosim.Controller):
        def act(self, observation):
            return {}

    summary = run(CAR, tmp_path, controller=Idle, overrides=["devices.car.initial_level=0.25"]).summary
    assert summary["unserved_kwh"]["electricity"] == pytest.approx(15)
    assert summary["total_cost"] == pytest.approx(15 * summary["unserved_price"]["electricity"])
    assert summary["devices"]["car"]["use_kwh"] == pytest.approx(15)


def test_a_use_that_is_not_served_is_said_with_its_time_and_price(tmp_path):
    """Without a charger, 15 kWh last for five hours from seven, at 3 kW."""
    changes = ["devices.car.initial_level=0.25", "devices.car.max_charge=0 kW", "time.step=30 min"]
    results = cosim.run(CAR, tmp_path, overrides=changes)
    for text in (summary_text(results), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "kW at 2025-01-15 12:00" in text and "at worst 3" in text
        assert "for 15.00 kWh of unserved electricity, at the default price" in text


def contract(**more):
    """100 kWh are due in the last of three hours, and it takes 60 kW."""
    due = store("100 kWh", "60 kW", max_discharge="0 kW", initial_level=0, use=hourly([0, 0, 100]))
    return {"grid": prices(1, 3, 2), "contract": due | more}


@pytest.mark.parametrize(
    ("devices", "carriers", "cost"),
    [
        (contract(), {}, 60 * 1 + 40 * 2),
        (contract(max_charge=hourly([20, 60, 30])), {}, 20 * 1 + 50 * 3 + 30 * 2),
        (contract(), {"electricity": {"unserved_price": "1.5 EUR/kWh"}}, 60 * 1 + 40 * 1.5),
        (contract(max_charge="30 kW"), {}, 30 * (1 + 3 + 2) + 10 * 100),
    ],
)
def test_a_delivery_is_made_in_the_cheapest_hours(devices, carriers, cost, tmp_path):
    summary = run(scenario(devices, 3, carriers=carriers), tmp_path).summary
    assert (summary["first_plan_objective"], summary["total_cost"]) == pytest.approx((cost, cost))


def test_a_plan_cannot_refuse_a_use_to_keep_the_energy(tmp_path):
    """Leaving the use unserved at 0.1 and keeping 50 kWh for the dear hour would cost 5, but the plant serves it."""
    devices = {
        "grid": prices(1, 1, 1, max_export="1 MW", export_price=hourly([0, 0, 0.9], "EUR/kWh")),
        "tank": store(max_charge="0 kW", use=hourly([50, 0, 0]), end="free"),
    }
    source = scenario(devices, 3, carriers={"electricity": {"unserved_price": "0.1 EUR/kWh"}})
    summary = run(source, tmp_path).summary
    assert (summary["first_plan_objective"], summary["total_cost"]) == pytest.approx((0, 0), abs=1e-6)


def test_a_falling_bound_is_met_by_discharging_at_a_loss(tmp_path):
    devices = {
        "grid": prices(1, 1, 5),
        "site": demand("40 kW"),
        "tank": store(max_charge="0 kW", max_level={"values": [1, 0.2, 1]}, end="free"),
    }
    results = run(scenario(devices, 3), tmp_path)
    assert results.summary["total_cost"] == pytest.approx(80 - 30 + 5 * 20)
    assert results.summary["devices"]["tank"]["above_max_level_h"] == 0


def test_the_stored_value_is_that_of_the_window_s_last_step(tmp_path):
    battery = store(initial_level=0, max_discharge="0 kW", stored_value=hourly([0, 2, 0, 0], "EUR/kWh"))
    source = scenario({"grid": prices(1, 1, 1, 1), "battery": battery}, 4)
    steps = run(source, tmp_path, overrides=["controller.horizon=1 h"]).steps
    assert steps["battery.level_kwh"].tolist() == pytest.approx([0, 100, 100, 100])


def test_constant_limits_stay_numbers_for_controllers():
    car = cosim.load(CAR).scenario.devices["car"]
    assert (car.max_discharge_kw, car.max_level, car.setpoints()) == (0, 1, {"discharge_kw": (-11, 0)})


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("max_level=0.7", "min_level: at 2025-01-15 06:00 it lies above max_level"),
        ("max_level={values: [2], repeat: true}", "at most 1"),
        ("use=-1 kW", "at least 0"),
    ],
)
def test_bad_schedules_are_named(override, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(CAR, [f"devices.car.{override}"])
