"""What the balance does before it dumps or sheds, and what it leaves as the plan had it."""

import pytest
from support import demand, grid, hourly, run, scenario, store, unit

import cosim

STACK = {"type": "electrolyser", "rated_input": "1 MW", "initial_temperature": "80 °C"}
BOILER = {"type": "boiler", "rated_input": "120 kW", "efficiency": 1}


def fixed(setpoints):
    class Fixed(cosim.Controller):
        def act(self, observation):
            return setpoints

    return Fixed()


def wasted(summary):
    return {
        f"{what} {c}": kwh
        for what in ("unserved", "dumped")
        for c, kwh in summary[f"{what}_kwh"].items()
        if kwh
    }


@pytest.mark.parametrize(
    ("rooms_kw", "keys"),
    [
        ([100, 0, 100, 100], {"min_input": "50 kW", "min_down": "3 h"}),
        ([0, 100, 100, 100], {"ramp": "50 kW/h", "initial_input": "0 kW"}),
    ],
)
def test_a_unit_is_not_stopped_to_avoid_a_planned_dump(tmp_path, rooms_kw, keys):
    """350 kWh of gas at 0.05, and 50 kWh dumped at 1. A stopped boiler would leave demand unserved later."""
    devices = {
        "gas": grid("50 EUR/MWh", "gas"),
        "rooms": demand(hourly(rooms_kw), "heat"),
        "boiler": BOILER | keys,
    }
    summary = run(scenario(devices, 4), tmp_path).summary
    assert wasted(summary) == pytest.approx({"dumped heat": 50})
    assert summary["total_cost"] == pytest.approx(67.5)


@pytest.mark.parametrize(("load_kw", "unserved_kw", "battery_kw"), [(90, 0, 0), (110, 10, 0), (150, 30, 20)])
def test_a_store_moves_only_for_what_the_plan_did_not_expect(tmp_path, load_kw, unserved_kw, battery_kw):
    devices = {"grid": grid(max_import="100 kW"), "load": demand(f"{load_kw} kW"), "battery": store()}
    plan = fixed({"carriers.electricity": {"expected_unserved_kw": 30}})
    step = run(scenario(devices, 1), tmp_path, controller=plan).steps.iloc[0]
    assert list(step[["unserved.electricity_kw", "battery.electricity_kw"]]) == pytest.approx(
        [unserved_kw, battery_kw]
    )


@pytest.mark.parametrize("controller", ["rules", "milp"])
def test_wind_is_curtailed_before_electricity_is_dumped(tmp_path, controller):
    devices = {
        "wind": {"type": "renewable", "available": "1 MW"},
        "stack": STACK,
        "users": demand("300 kW", "hydrogen"),
    }
    assert run(scenario(devices, 2), tmp_path, controller=controller).summary["total_cost"] == 0


def test_heat_is_left_to_the_cooler_before_it_is_dumped(tmp_path):
    devices = {"grid": grid(), "users": demand("600 kW", "hydrogen"), "rooms": demand("20 kW", "heat")}
    devices["stack"] = STACK | {"max_heat_recovery": "300 kW"}
    results = run(scenario(devices, 2), tmp_path, controller="rules")
    assert not wasted(results.summary)
    assert list(results.steps["stack.heat_kw"]) == pytest.approx([20, 20])


def test_a_written_list_names_all_that_may_move(tmp_path):
    devices = {"wind": {"type": "renewable", "available": "100 kW"}, "load": demand("60 kW")}
    source = scenario(devices, 1, carriers={"electricity": {"balancing": []}})
    assert wasted(run(source, tmp_path, controller=fixed({})).summary) == pytest.approx(
        {"dumped electricity": 40}
    )


@pytest.mark.parametrize(("listed", "expected"), [(None, {}), ([], {"unserved electricity": 40})])
def test_a_tank_is_not_filled_while_demand_is_shed(tmp_path, listed, expected):
    """The wind is 40 kW short of what was planned, so the stack makes 20 kW less for the tank."""
    devices = {
        "wind": {"type": "renewable", "available": "160 kW"},
        "load": demand("100 kW"),
        "stack": unit("200 kW", {"hydrogen": 0.5}, "electricity"),
        "tank": store("1 MWh", carrier="hydrogen"),
    }
    source = scenario(devices, 1, carriers={"electricity": {"balancing": listed}})
    results = run(source, tmp_path, controller=fixed({"stack": 100, "tank": -50}))
    assert wasted(results.summary) == pytest.approx(expected)
    assert results.steps["tank.hydrogen_kw"].iloc[0] == pytest.approx(-50 if expected else -30)


def test_no_carrier_is_shed_to_serve_another(tmp_path):
    """The heat pump gets the 10 kW that the load leaves, and the boiler makes what it can of the other 170 kW."""
    devices = {
        "grid": grid(max_import="100 kW"),
        "gas": grid(carrier="gas"),
        "load": demand("90 kW"),
        "rooms": demand("200 kW", "heat"),
        "pump": {"type": "heat_pump", "rated_input": "100 kW", "cop": 3},
        "boiler": BOILER,
    }
    source = scenario(devices, 1, carriers={"heat": {"balancing": ["pump", "boiler"]}})
    assert wasted(run(source, tmp_path, controller=fixed({})).summary) == pytest.approx({"unserved heat": 50})


def test_a_store_takes_what_a_minimum_load_overshoots(tmp_path):
    """2 kW are missing. The boiler starts at 50 kW, where it would not if the other 48 kW had to be dumped."""
    devices = {
        "gas": grid(carrier="gas"),
        "rooms": demand("2 kW", "heat"),
        "boiler": BOILER | {"min_input": "50 kW"},
    }
    devices["tank"] = store(carrier="heat", initial_level=0)
    results = run(scenario(devices, 1), tmp_path, controller=fixed({}))
    assert not wasted(results.summary)
    assert results.steps["tank.heat_kw"].iloc[0] == pytest.approx(-48)


@pytest.mark.parametrize(("users_kw", "running"), [(200, 1), (550, 2)])
def test_the_setpoints_of_single_stacks_give_way(tmp_path, users_kw, running):
    """One stack was planned at overload, which makes about 340 kW, and the other off."""
    stack = STACK | {"states": {"stacks": 2, "cold_start_time": "0 h"}}
    devices = {"grid": grid(), "stack": stack, "users": demand(f"{users_kw} kW", "hydrogen")}
    plan = fixed({"stack": {"input_kw": 550, "stack_1_kw": 550, "stack_2_kw": 0}})
    results = run(scenario(devices, 1), tmp_path, controller=plan)
    assert not wasted(results.summary)
    assert results.steps["stack.stacks_normal"].iloc[0] == running
