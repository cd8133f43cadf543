"""Electrolyser and fuel cell in the loop."""

import numpy as np
import pytest
from stacks import buyer, electrolyser, trader
from support import demand, grid, hourly, run, scenario, store

import cosim

HOT = {"initial_temperature": "80 °C", "heat_capacity": "10 kWh/K", "heat_loss": "0 kW/K"}


def fuel_cell(**more):
    return {"type": "fuel_cell", "rated_input": "1 MW", **more}


def hub(**keys):
    prices = hourly([30, 20, 90, 200, 260, 60, 40, 120], "EUR/MWh")
    return {
        "grid": grid(prices),
        "load": demand("200 kW"),
        "boiler": grid(hourly([40, 40, 120, 120, 40, 40, 120, 40], "EUR/MWh"), "heat"),
        "homes": demand("150 kW", "heat"),
        "buses": demand("250 kW", "hydrogen"),
        "tank": store("3 MWh", "2 MW", "hydrogen"),
        "stack": electrolyser(max_heat_recovery="300 kW", **keys),
        "cell": fuel_cell(rated_input="300 kW", max_heat_recovery="300 kW"),
    }


def test_the_stack_serves_as_a_heat_store(tmp_path):
    """It runs in hour 0 and is idle later. Its 300 kWh between 80 and 50 °C wait for the dear hours."""
    devices = trader(electrolyser(max_heat_recovery="200 kW", **HOT), hourly([10, 500, 500, 500], "EUR/MWh"))
    devices |= {
        "homes": demand("150 kW", "heat"),
        "boiler": grid(hourly([20, 20, 90, 90], "EUR/MWh"), "heat"),
    }
    steps = run(scenario(devices, 4), tmp_path).steps
    np.testing.assert_allclose(steps["stack.electricity_kw"], [-1000, 0, 0, 0], atol=1e-3)
    np.testing.assert_allclose(steps["stack.heat_kw"], [150, 0, 150, 150], atol=0.1)
    np.testing.assert_allclose(steps["stack.temperature_c"], [80, 80, 65, 50], atol=0.01)


@pytest.mark.parametrize(("heat_price", "end_c"), [(2, 80), (200, 50)])
def test_heat_is_weighed_against_efficiency(tmp_path, heat_price, end_c):
    """Draining 300 kWh costs about 3% of that hour's hydrogen, or 2.4 EUR: worth it at 200 EUR/MWh, not at 2."""
    devices = trader(electrolyser(max_heat_recovery="1 MW", **HOT), "10 EUR/MWh")
    devices["homes"] = buyer(f"{heat_price} EUR/MWh", "heat")
    steps = run(scenario(devices, 1), tmp_path).steps
    assert steps["stack.temperature_c"].iloc[0] == pytest.approx(end_c, abs=0.2)


@pytest.mark.parametrize(
    ("keys", "step", "replan"),
    [
        ({}, "1 h", "8 h"),
        ({"cell": "pem_nrel", "min_input": "200 kW", "start_cost": "3 EUR"}, "1 h", "8 h"),
        ({"cell": "pem"}, "15 min", "15 min"),
        ({"max_cooling": "10 kW", "ramp": "600 kW/h"}, "30 min", "30 min"),
        ({"states": {"stacks": 2, "max_overload_time": "1 h"}}, "1 h", "1 h"),
    ],
)
def test_planned_cost_is_within_one_percent_of_the_plants(tmp_path, keys, step, replan):
    source = scenario(hub(**keys), 8, step)
    source["controller"]["replan"] = replan
    results = run(source, tmp_path)
    steps, summary = results.steps, results.summary
    assert summary["fallback_steps"] == 0
    assert steps["cell.electricity_kw"].max() > 50
    assert steps["controller.planned_cost"].sum() == pytest.approx(summary["total_cost"], rel=0.01)
    np.testing.assert_allclose(steps["stack.planned_temperature_c"], steps["stack.temperature_c"], atol=1)


def test_relaxing_the_far_steps_costs_little(tmp_path):
    relaxed = scenario(hub(), 8)
    exact = {**relaxed, "controller": {"horizon": "8 h", "replan": "8 h"}}
    costs = [
        run(source, tmp_path / str(n)).summary["total_cost"] for n, source in enumerate((relaxed, exact))
    ]
    assert costs[0] == pytest.approx(costs[1], rel=0.005)


def test_the_plan_wastes_no_power_that_the_plant_would_not(tmp_path):
    """Power at a negative price, but only 300 kW of hydrogen can go. A hull would plan to draw far more."""
    devices = {
        "stack": electrolyser(**HOT),
        "grid": grid("-50 EUR/MWh"),
        "buses": demand("300 kW", "hydrogen"),
    }
    steps = run(scenario(devices, 2), tmp_path).steps
    np.testing.assert_allclose(steps["stack.hydrogen_kw"], 300, atol=1e-3)
    np.testing.assert_allclose(
        steps["stack.planned_electricity_kw"], steps["stack.electricity_kw"], rtol=0.01
    )


@pytest.mark.parametrize("controller", ["milp", "rules"])
@pytest.mark.parametrize("states", [False, True])
def test_a_failure_stops_the_stack_and_it_comes_back(tmp_path, controller, states):
    devices = {"stack": electrolyser(states=states, ramp="500 kW/h"), "grid": grid()}
    devices["buses"] = demand("250 kW", "hydrogen")
    events = [{"type": "failure", "device": "stack", "start": "2 h", "duration": "2 h"}]
    results = run(scenario(devices, 7, events=events, controller=controller), tmp_path)
    np.testing.assert_allclose(
        results.steps["stack.hydrogen_kw"].iloc[[1, 2, 3, 6]], [250, 0, 0, 250], atol=1e-3
    )
    assert results.summary["fallback_steps"] == 0


def test_fuel_cell_follows_its_curves(tmp_path):
    """At half load 0.5 and 0.3; at full load 0.4 and 0.4, but no more than 350 kW of heat are recovered."""
    curves = {"electric_efficiency": {0: 0.6, 1: 0.4}, "heat_efficiency": {0: 0.2, 1: 0.4}}
    devices = {
        "cell": fuel_cell(max_heat_recovery="350 kW", **curves),
        "fuel": grid("50 EUR/MWh", "hydrogen"),
        "load": demand(hourly([250, 400])),
        "homes": buyer("10 EUR/MWh", "heat"),
    }
    steps = run(scenario(devices, 2), tmp_path).steps
    np.testing.assert_allclose(steps["cell.hydrogen_kw"], [-500, -1000], atol=1e-3)
    np.testing.assert_allclose(steps["cell.heat_kw"], [150, 350], atol=1)


def test_fuel_cell_runs_where_its_last_kilowatt_pays(tmp_path):
    """Power is 0.6·x − 0.2·x². At 200 against 80 EUR/MWh its slope must be 0.4: half load, and 10 EUR gained."""
    cell = fuel_cell(electric_efficiency={0: 0.6, 1: 0.4})
    devices = {
        "cell": cell,
        "fuel": grid("80 EUR/MWh", "hydrogen"),
        "buyer": buyer("200 EUR/MWh", "electricity"),
    }
    results = run(scenario(devices, 1), tmp_path)
    assert results.steps["cell.hydrogen_kw"].iloc[0] == pytest.approx(-500, abs=50)
    assert results.summary["total_cost"] == pytest.approx(-10, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"electric_efficiency": 0.9, "heat_efficiency": 0.9, "max_heat_recovery": "1 MW"}, "add up to 1.8"),
        ({"heat_efficiency": 0.4}, "without max_heat_recovery"),
        ({"electric_efficiency": {50: 0.5}}, "at most 1"),
    ],
)
def test_impossible_fuel_cells_are_refused(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(scenario({"cell": fuel_cell(**keys)}, 1))
