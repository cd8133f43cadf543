"""Faults of rolling horizons that users of similar tools have met. Each value is worked out by hand."""

import numpy as np
import pytest
from support import REFERENCE, demand, grid, hourly, run, scenario, store, unit

import cosim

GAS = grid("10 EUR/MWh", "gas")


def window(hours, **more):
    return {"type": "milp", "horizon": f"{hours} h", **more}


@pytest.mark.parametrize(("step", "first_kw"), [("1 h", 2000), ("15 min", 500)])
def test_a_ramp_holds_across_windows(tmp_path, step, first_kw):
    """A controller that forgets the last step would jump straight to 10 MW."""
    engine = unit("10 MW", {"electricity": 1}, ramp="2 MW/h", initial_input="0 kW")
    devices = {"gas": GAS, "grid": grid(), "engine": engine, "load": demand("10 MW")}
    steps = run(scenario(devices, 6, step, controller=window(3)), tmp_path).steps
    expected = np.minimum(first_kw * np.arange(1, len(steps) + 1), 10_000)
    np.testing.assert_allclose(steps["engine.electricity_kw"], expected, atol=1e-4)


def test_a_minimum_up_time_outlasts_the_window(tmp_path):
    engine = unit("1 MW", {"electricity": 1}, min_input="500 kW", min_up="6 h", start_cost="7 EUR")
    price = hourly([5, 5, 5, 900, *[5] * 8], "EUR/MWh")
    devices = {"gas": GAS, "grid": grid(price), "engine": engine, "load": demand("1 MW")}
    results = run(scenario(devices, 12, controller=window(4)), tmp_path)
    on = np.flatnonzero(results.steps["engine.electricity_kw"] > 1)
    assert 3 in on and list(on) == list(range(on[0], on[0] + 6))
    assert results.summary["costs"]["starts"] == pytest.approx(7)
    # One hour at 1 MW and five at 0.5 MW from gas; the other 8.5 MWh from the grid.
    assert results.summary["total_cost"] == pytest.approx(7 + 3.5 * 10 + 8.5 * 5)


def test_a_slow_unit_can_start_and_stop(tmp_path):
    engine = unit("1 MW", {"electricity": 1}, min_input="500 kW", ramp="100 kW/h", initial_input="0 kW")
    load = demand(hourly([0, 500, 600, 500, 0, 0]))
    devices = {"gas": GAS, "grid": grid(), "engine": engine, "load": load}
    steps = run(scenario(devices, 6), tmp_path).steps
    np.testing.assert_allclose(steps["engine.electricity_kw"], [0, 500, 600, 500, 0, 0], atol=1e-4)


@pytest.mark.parametrize("step", ["15 min", "1 h", "6 h"])
def test_self_discharge_does_not_depend_on_the_step(tmp_path, step):
    idle = store("100 MWh", "0 kW", loss_per_hour=0.01, initial_level=1)
    last = run(scenario({"grid": grid(), "idle": idle}, 24, step), tmp_path).steps.iloc[-1]
    assert last["idle.level_kwh"] == pytest.approx(78_568, abs=0.5)
    assert last["idle.planned_level_kwh"] == pytest.approx(78_568, abs=0.5)


def test_a_store_below_its_minimum_recovers_and_says_so(tmp_path):
    low = store(power="0.4 kW", min_level=0.15, initial_level=0.14, final_level=0.9)
    results = run(scenario({"grid": grid(), "low": low}, 4), tmp_path)
    np.testing.assert_allclose(results.steps["low.level_kwh"], [14.4, 14.8, 15.2, 15.6])
    figures = results.summary["devices"]["low"]
    assert (figures["below_min_level_h"], figures["final_level_miss_kwh"]) == pytest.approx((2, -74.4))
    assert results.summary["fallback_steps"] == 0


def test_a_free_surplus_is_kept_for_a_deficit_beyond_the_window(tmp_path):
    wind = {"type": "renewable", "available": hourly([100] * 24 + [0] * 48)}
    load = demand(hourly([0] * 48 + [100] * 24))
    devices = {"grid": grid(), "wind": wind, "load": load, "tank": store("2400 kWh", initial_level=0)}
    summary = run(scenario(devices, 72, controller=window(24)), tmp_path).summary
    assert summary["total_cost"] == pytest.approx(0, abs=1e-6)
    assert summary["stock_change_kwh"]["tank"] == pytest.approx(0, abs=1e-6)


def test_a_full_store_burns_no_energy_at_a_negative_price(tmp_path):
    """Charging and discharging at once would earn 1.9 EUR in this hour."""
    full = store(initial_level=1, charge_efficiency=0.9, discharge_efficiency=0.9)
    results = run(scenario({"grid": grid("-100 EUR/MWh"), "full": full}, 1), tmp_path)
    assert results.summary["total_cost"] == results.summary["first_plan_objective"] == 0


def test_surplus_heat_is_not_burnt_in_a_full_store(tmp_path):
    full = store(carrier="heat", initial_level=1, charge_efficiency=0.5, discharge_efficiency=0.5)
    chp = unit("100 kW", {"electricity": 0.4, "heat": 0.4})
    devices = {"gas": GAS, "chp": chp, "full": full, "load": demand("40 kW")}
    summary = run(scenario(devices, 1), tmp_path).summary
    assert summary["dumped_kwh"]["heat"] == pytest.approx(40)
    assert summary["first_plan_objective"] == pytest.approx(summary["total_cost"])


def test_no_import_while_exporting(tmp_path):
    trader = grid("50 EUR/MWh", max_export="10 MW", export_price="80 EUR/MWh")
    summary = run(scenario({"grid": trader, "load": demand("1 MW")}, 2), tmp_path).summary
    assert (summary["total_cost"], summary["first_plan_objective"]) == pytest.approx((100, 100))


@pytest.mark.parametrize("replan", ["1 h", "5 h", "24 h"])
def test_only_realised_steps_are_paid(tmp_path, replan):
    devices = {"grid": grid("50 EUR/MWh"), "load": demand("1 MW")}
    summary = run(scenario(devices, 48, controller=window(24, replan=replan)), tmp_path).summary
    assert summary["total_cost"] == pytest.approx(2400)


def test_a_shortfall_is_named(tmp_path):
    load = demand(hourly([1000, 5000, 1000]), "heat")
    results = run(scenario({"gas": GAS, "boiler": unit("3 MW", {"heat": 1}), "town": load}, 3), tmp_path)
    np.testing.assert_allclose(results.steps["unserved.heat_kw"], [0, 2000, 0], atol=1e-6)
    assert (results.summary["status"], results.summary["fallback_steps"]) == ("complete", 0)


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_days_on_which_the_clocks_change(tmp_path, day, hours):
    time = {"start": f"{day} 00:00", "zone": "Europe/Berlin", "step": "15 min", "duration": f"{hours} h"}
    results = run(scenario({"grid": grid(), "load": demand("1 MW")}, 2, time=time), tmp_path)
    assert len(results.steps) == 4 * hours and results.steps.index.is_unique
    assert f"{results.steps.index[-1]:%Y-%m-%d %H:%M}" == f"{day} 23:45"
    assert results.summary["devices"]["grid"]["energy_kwh"]["electricity"] == pytest.approx(1000 * hours)


def test_a_profile_of_another_year_is_refused(tmp_path):
    (file := tmp_path / "old.csv").write_text("time,load\n2023-01-15 00:00,1\n2023-01-15 01:00,2\n")
    load = demand({"file": str(file), "column": "load", "unit": "kW"})
    with pytest.raises(cosim.InputError, match=r"devices\.load\.power.*2023"):
        cosim.load(scenario({"grid": grid(), "load": load}, 2))


def test_a_price_spike_is_answered_in_its_own_step(tmp_path):
    price = hourly([50, 50, 50, 500, 50, 50], "EUR/MWh")
    devices = {"grid": grid(price), "load": demand("100 kW"), "battery": store(upkeep="1 EUR/MWh")}
    discharge_kw = run(scenario(devices, 6), tmp_path).steps["battery.electricity_kw"].to_numpy()
    assert list(np.flatnonzero(discharge_kw > 1e-6)) == [3] and discharge_kw[3] == pytest.approx(100)


def test_the_order_of_devices_changes_nothing(tmp_path):
    hub = cosim.load(REFERENCE / "hub.yaml")
    turned = cosim.load(hub, {"devices": dict(reversed(hub.data["devices"].items()))})
    assert run(hub, tmp_path / "a").summary["total_cost"] == run(turned, tmp_path / "b").summary["total_cost"]
