"""The rules baseline, against dispatches worked out by hand."""

import pytest
from support import demand, grid, hourly, run, scenario

import cosim
from cosim.loading.bundled import bundled_files


def by_rules(devices, hours, folder):
    results = run(scenario(devices, hours, controller={"type": "rules"}), folder)
    assert not any(results.summary["unserved_kwh"].values())
    assert not any(results.summary["dumped_kwh"].values())
    return {column: values.tolist() for column, values in results.steps.items()}


def store(carrier, level=0.5, power="50 kW"):
    limits = {"capacity": "100 kWh", "max_charge": power, "max_discharge": power}
    return {"type": "storage", "carrier": carrier, "initial_level": level, **limits}


def unit(fuel, rated, **outputs):
    return {"type": "converter", "input": fuel, "rated_input": f"{rated} kW", "outputs": outputs}


def wind(values):
    return {"type": "renewable", "available": hourly(values)}


def test_a_deficit_takes_the_store_then_the_grid_then_a_unit(tmp_path):
    devices = {"load": demand(hourly([40, 40, 100])), "battery": store("electricity")}
    devices |= {"grid": grid(max_import="60 kW"), "gas": grid(carrier="gas")}
    steps = by_rules(devices | {"engine": unit("gas", 200, electricity=0.4)}, 3, tmp_path)
    assert steps["battery.electricity_kw"] == pytest.approx([40, 10, 0])
    assert steps["grid.electricity_kw"] == pytest.approx([0, 30, 60])
    assert steps["gas.gas_kw"] == pytest.approx([0, 0, 100])


def test_a_surplus_fills_the_battery_then_the_tank_then_is_sold_or_curtailed(tmp_path):
    devices = {"wind": wind([30, 100, 300]), "battery": store("electricity"), "tank": store("hydrogen")}
    devices |= {"cell": unit("electricity", 200, hydrogen=0.5), "grid": grid(max_export="70 kW")}
    steps = by_rules(devices, 3, tmp_path)
    assert steps["battery.electricity_kw"] == pytest.approx([-30, -20, 0])
    assert steps["cell.electricity_kw"] == pytest.approx([0, -80, -20])
    assert steps["wind.electricity_kw"] == pytest.approx([30, 100, 90])


def test_a_tank_is_kept_for_the_peak_that_the_electrolyser_cannot_serve(tmp_path):
    """It makes 40 kW at most. Emptied in the first two hours, the tank would leave 50 kWh unserved."""
    devices = {"buses": demand(hourly([25, 25, 90, 10, 10]), "hydrogen"), "tank": store("hydrogen")}
    steps = by_rules(devices | {"cell": unit("electricity", 80, hydrogen=0.5), "grid": grid()}, 5, tmp_path)
    assert steps["cell.hydrogen_kw"] == pytest.approx([25, 25, 40, 40, 30])
    assert steps["tank.level_kwh"] == pytest.approx([50, 50, 0, 30, 50])


def test_an_island_runs_no_fuel_cell_and_electrolyser_in_a_ring(tmp_path):
    devices = {"load": demand("20 kW"), "battery": store("electricity", 0.3), "tank": store("hydrogen", 1)}
    devices |= {"cell": unit("electricity", 80, hydrogen=0.5), "stack": unit("hydrogen", 80, electricity=0.5)}
    steps = by_rules(devices, 3, tmp_path)
    assert steps["battery.electricity_kw"] == pytest.approx([20, 10, 0])
    assert steps["tank.level_kwh"] == pytest.approx([100, 80, 40])


def test_a_unit_runs_on_fuel_that_another_must_first_make(tmp_path):
    """Neither unit balances its carrier in the plant. 35 kW of cooling take 50 of heat, and 100 of gas."""
    devices = {"rooms": demand("35 kW", "cooling"), "chiller": unit("heat", 80, cooling=0.7, steam=0.1)}
    devices |= {"chp": unit("gas", 200, heat=0.5, electricity=0.3), "gas": grid(carrier="gas")}
    devices |= {"grid": grid(max_export="1 MW"), "works": grid(carrier="steam", max_export="1 MW")}
    data = scenario(devices, 1, controller={"type": "rules"}, carriers={"steam": None})
    steps = run(data, tmp_path).steps
    assert steps[["chiller.cooling_kw", "gas.gas_kw"]].iloc[0].tolist() == pytest.approx([35, 100])


def test_heat_from_a_chp_replaces_the_boiler_and_is_not_stored(tmp_path):
    devices = {"lights": demand("30 kW"), "rooms": demand("80 kW", "heat"), "tank": store("heat")}
    devices |= {"chp": unit("gas", 200, heat=0.5, electricity=0.3), "boiler": unit("gas", 200, heat=0.9)}
    steps = by_rules(devices | {"gas": grid(carrier="gas")}, 1, tmp_path)
    assert steps["boiler.heat_kw"] == pytest.approx([30])
    assert steps["tank.level_kwh"] == pytest.approx([50])


def test_what_must_run_and_cannot_be_used_is_converted_and_sold(tmp_path):
    coal = {"type": "generator", "rated_output": "99 kW", "min_output": "50 kW", "linear_cost": "1 EUR/kWh"}
    devices = {"coal": coal | {"must_run": True}, "load": demand("20 kW"), "wind": wind([100])}
    devices |= {"cell": unit("electricity", 80, gas=0.5), "gas": grid(carrier="gas", max_export="1 MW")}
    steps = by_rules(devices, 1, tmp_path)
    assert steps["gas.gas_kw"] + steps["wind.electricity_kw"] == pytest.approx([-40, 50])


def test_a_ramp_is_not_counted_on_beyond_its_rate(tmp_path):
    """The better boiler gains 10 kW an hour; the other unit, which the plant would not move, does the rest."""
    slow = unit("gas", 100, heat=1) | {"ramp": "10 kW/h", "min_input": "20 kW", "initial_input": "20 kW"}
    devices = {
        "rooms": demand("50 kW", "heat"),
        "slow": slow,
        "chp": unit("gas", 99, heat=0.5, electricity=0.3),
    }
    steps = by_rules(devices | {"gas": grid(carrier="gas"), "grid": grid(max_export="1 MW")}, 3, tmp_path)
    assert steps["chp.heat_kw"] == pytest.approx([20, 10, 0])


def test_stores_cover_a_job_and_no_more(tmp_path):
    job = {"type": "shiftable_load", "carrier": "electricity", "power": "15 kW", "duration": "2 h"}
    devices = {"job": job | {"usual_start": "01:00"}, "battery": store("electricity"), "grid": grid()}
    assert by_rules(devices, 4, tmp_path)["battery.electricity_kw"] == pytest.approx([0, 15, 15, 0])


# Their heat needs foresight. The CHP unit, its ramp in kW/h, and the boiler's and the tank's limits.
TIGHT_HEAT = {"green-certificates": ("turbine", 120, 800, 50), "heat-recovery": ("chp", 150, 1111, 80)}


@pytest.mark.parametrize("name", TIGHT_HEAT)
def test_heat_goes_unserved_only_when_nothing_is_left(tmp_path, name):
    chp, ramp_kw, boiler_kw, empty_kwh = TIGHT_HEAT[name]
    steps = run(cosim.load(name, {"controller": {"type": "rules"}}), tmp_path).steps
    short = steps["unserved.heat_kw"] > 1e-3
    assert short.any()
    assert steps.filter(like="unserved.").drop(columns="unserved.heat_kw").max().max() < 1e-3
    assert list(steps["boiler.gas_kw"][short]) == pytest.approx([-boiler_kw] * short.sum())
    assert list(steps[f"{chp}.gas_kw"].diff()[short]) == pytest.approx([-ramp_kw] * short.sum())
    assert (steps["heat_tank.level_kwh"][short] < empty_kwh + 1e-3).all()


@pytest.mark.parametrize("name", [name for name in bundled_files("studies") if name not in TIGHT_HEAT])
def test_every_other_bundled_study_is_served(tmp_path, name):
    changes = {"time.duration": "24 h", "controller": {"type": "rules"}}
    summary = run(cosim.load(name, changes), tmp_path).summary
    assert sum(summary["unserved_kwh"].values()) == pytest.approx(0, abs=1e-3)


def test_generators_and_converters_start_in_merit_order(tmp_path):
    """The turbine's electricity costs 20/0.4 = 50 EUR/MWh, which lies between the two generators."""
    devices = {
        "gas": grid("20 EUR/MWh", "gas"),
        "load": demand("150 kW"),
        "large": {"type": "generator", "rated_output": "500 kW", "linear_cost": "80 EUR/MWh"},
        "small": {"type": "generator", "rated_output": "100 kW", "linear_cost": "20 EUR/MWh"},
        "turbine": {"type": "gas_turbine", "rated_input": "500 kW", "electric_efficiency": 0.4},
    }
    step = run(scenario(devices, 1), tmp_path, controller="rules").steps.iloc[0]
    assert [step[f"{name}.electricity_kw"] for name in ("small", "turbine", "large")] == pytest.approx(
        [100, 50, 0]
    )
