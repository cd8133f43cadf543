"""Standby, and converters that work both ways, each solved by hand."""

import os

import numpy as np
import pytest
from support import demand, grid, hourly, run, scenario, store, unit

import cosim
from scenarios.devices.converter import Converter
from simulators.devices.base import Moment, advance, initial_state

GAS = grid(carrier="gas")
REVERSE = {"rated_input": "50 kW", "efficiency": 0.8}


def boiler(**more):
    keys = {"min_input": "40 kW", "standby_input": "10 kW", "start_cost": "2.5 EUR"}
    return unit("100 kW", {"heat": 1}, **keys | more)


def drive(keys, setpoints):
    """The plant's steps of one hour, with every series at 1."""
    device = Converter.model_validate(keys)
    state, steps = initial_state(device), []
    for kw in setpoints:
        steps.append(advance(device, state, {"input_kw": kw}, Moment(len(steps), 1.0, None, {"": 1.0})))
        state = steps[-1].state
    return steps


def inputs(steps):
    return [step.delivered["input_kw"] for step in steps]


@pytest.mark.parametrize(
    ("controller", "gas_kw", "cost"),
    [
        ("milp", [0, 50, 10, 10, 50, 0, 0, 0, 50], 17 + 2 * 2.5),
        ("rules", [0, 50, 10, 10, 50, 10, 10, 10, 50], 20 + 2.5),
    ],
)
def test_standby_bridges_a_short_pause(tmp_path, controller, gas_kw, cost):
    """An hour of standby costs 1 EUR and a start 2.50, so a plan bridges two hours and not three."""
    rooms = demand(hourly([0, 50, 0, 0, 50, 0, 0, 0, 50]), "heat")
    devices = {"gas": GAS, "boiler": boiler(emissions="0.2 kg/kWh"), "rooms": rooms}
    results = run(scenario(devices, 9, controller=controller), tmp_path)
    assert results.steps["gas.gas_kw"].tolist() == pytest.approx(gas_kw)
    assert results.summary["total_cost"] == pytest.approx(cost)
    assert results.summary["emissions_kg"] == pytest.approx(0.2 * sum(gas_kw))


def test_standby_cannot_be_reached_from_off_and_keeps_a_minimum_time():
    steps = drive(boiler(min_up="3 h", min_down="2 h"), [10, 60, 0, 0, 0, 60, 10, 60])
    assert inputs(steps) == [0, 60, 10, 10, 0, 0, 0, 60]
    assert [step.flows_kw["heat"] for step in steps] == [0, 60, 0, 0, 0, 0, 0, 60]
    assert inputs(drive(boiler(initial_input="10 kW"), [10])) == [10]


@pytest.mark.parametrize(
    ("keys", "product"),
    [
        ({"type": "electrolyser"}, "hydrogen"),
        ({"type": "fuel_cell"}, "electricity"),
        ({"type": "methanation", "efficiency": 0.8, "co2_price": "1 EUR/kg"}, "gas"),
        ({"type": "chp", "electric_efficiency": 0.4, "heat_efficiency": 0.4, "bypass": True}, "electricity"),
    ],
)
def test_each_kind_of_unit_stands_by(tmp_path, keys, product):
    plant = keys | {
        "rated_input": "100 kW",
        "min_input": "40 kW",
        "standby_input": "3 kW",
        "start_cost": "9 EUR",
    }
    fuel = cosim.load(scenario({"plant": plant}, 1)).scenario.devices["plant"].nominal_flows_kw(lambda _: 1)
    fuel = min(fuel, key=fuel.get)
    devices = {"fuel": grid(carrier=fuel), "plant": plant, "users": demand(hourly([35, 0, 35]), product)}
    results = run(scenario(devices, 3), tmp_path)
    pause = results.steps.iloc[1]
    assert (pause[f"plant.{fuel}_kw"], pause[f"plant.{product}_kw"], pause["total_cost"]) == pytest.approx(
        (-3, 0, 0.3)
    )
    assert results.summary["devices"]["plant"]["starts"] == 1


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_a_battery_behind_an_inverter_shifts_a_surplus(tmp_path, controller):
    """100 kW store 90 kWh. The reverse rating lets 50 and then 40 kW out, which give 40 and 32."""
    devices = {
        "grid": grid(),
        "pv": {"type": "renewable", "available": hourly([130, 0, 0])},
        "house": demand(hourly([0, 60, 60])),
        "inverter": unit("100 kW", {"dc": 0.9}, "electricity", reverse=REVERSE, upkeep="10 EUR/MWh"),
        "battery": store(carrier="dc", initial_level=0),
    }
    results = run(scenario(devices, 3, carriers={"dc": {}}, controller=controller), tmp_path)
    assert results.summary["total_cost"] == pytest.approx(0.1 * (120 - 72) + 0.01 * (100 + 90))
    assert results.steps["inverter.delivered_input_kw"].min() == pytest.approx(-50)


def test_the_rules_keep_a_battery_for_a_peak_on_its_own_side(tmp_path):
    """The inverter brings 45 of the 70 kW. Had the house emptied the battery, 25 kWh would be unserved."""
    devices = {
        "grid": grid(),
        "house": demand("60 kW"),
        "inverter": unit("50 kW", {"dc": 0.9}, "electricity", reverse=REVERSE),
        "battery": store(carrier="dc"),
        "charger": demand(hourly([0, 70]), "dc"),
    }
    results = run(scenario(devices, 2, carriers={"dc": {}}, controller="rules"), tmp_path)
    assert results.steps["battery.level_kwh"].tolist() == pytest.approx([50, 25])


def test_a_reversible_cell_is_rated_in_kilograms_only_where_it_draws_hydrogen():
    reverse = {"rated_input": "3 kg/h", "efficiency": "20 kWh/kg"}
    study = cosim.load(scenario({"cell": unit("1 MW", {"hydrogen": 0.8}, "electricity", reverse=reverse)}, 1))
    assert study.scenario.devices["cell"].reverse.rated_input_kw == pytest.approx(99.99)
    assert study.readings["cell.reverse.efficiency"].values[0] == pytest.approx(20 / 33.33)
    with pytest.raises(cosim.InputError, match=r"cell\.reverse\.rated_input"):
        cosim.load(scenario({"cell": unit("1 MW", {"electricity": 0.5}, "hydrogen", reverse=reverse)}, 1))


def test_a_ramp_holds_through_a_change_of_direction():
    """40% of the rating an hour: from 90% forward to 50, 10, and then 30 and 70% of the reverse 50 kW."""
    keys = unit("100 kW", {"dc": 1}, "electricity", reverse=REVERSE, ramp="40 kW/h", initial_input="90 kW")
    assert inputs(drive(keys, [-50] * 4)) == pytest.approx([50, 10, -15, -35])


@pytest.mark.parametrize("seed", range(int(os.environ.get("COSIM_SEEDS", "6"))))
def test_the_plant_follows_plans_that_mix_all_keys(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def factor():
        curve = {"by_load": {load: float(rng.uniform(0.6, 0.95)) for load in (0.3, 0.6, 1)}}
        return curve if rng.random() < 0.5 else 0.9

    def market(carrier):
        price = hourly(rng.choice([-50, 20, 100, 100, 300], 6), "EUR/MWh")
        return grid(price, carrier, max_export="1 MW", export_price=price)

    choices = {
        "reverse": {"rated_input": f"{rng.choice([60, 150])} kW", "efficiency": factor()},
        "standby_input": "4 kW",
        "ramp": f"{rng.choice([20, 45, 90])} kW/h",
        "start_cost": "6 EUR",
        "stop_cost": "1 EUR",
        "min_up": "3 h",
        "min_down": "2 h",
        "upkeep": "5 EUR/MWh",
        "initial_input": "70 kW",
    }
    keys = {key: value for key, value in choices.items() if rng.random() < 0.6}
    keys |= {"min_input": "30 kW"} if "standby_input" in keys or rng.random() < 0.5 else {}
    devices = {"a": market("electricity"), "b": market("dc")}
    devices["link"] = unit("100 kW", {"dc": factor()}, "electricity", **keys)
    results = run(scenario(devices, 6, carriers={"dc": {}}), tmp_path)
    steps = results.steps
    assert results.summary["fallback_steps"] == 0
    for carrier in ("electricity", "dc"):
        np.testing.assert_allclose(
            steps[f"link.{carrier}_kw"], steps[f"link.planned_{carrier}_kw"], atol=1e-4
        )
    assert results.summary["total_cost"] == pytest.approx(
        results.summary["first_plan_objective"], rel=5e-4, abs=1e-4
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (boiler(min_input="0 kW"), "standby_input: it must lie below min_input"),
        (boiler(must_run=True), "never stands by"),
        (
            {"type": "electrolyser", "rated_input": "1 MW", "states": True, "standby_input": "5 kW"},
            "standby_load",
        ),
        (unit("1 MW", {"heat": 0.4, "electricity": 0.4}, reverse=REVERSE), "one output"),
        (unit("1 MW", {"heat": 3}, "electricity", reverse=REVERSE), "would become 2.4 kWh"),
    ],
)
def test_bad_keys(keys, expected):
    with pytest.raises(cosim.InputError, match=expected):
        cosim.load(scenario({"plant": keys}, 1))
