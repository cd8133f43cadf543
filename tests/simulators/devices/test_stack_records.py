"""An electrolyser's production curve, each stack's own figures, rotation, and the notice of overload."""

import pytest
from stacks import buyer, drive, electrolyser, flows, trader
from support import demand, grid, hourly, run, scenario

import cosim

# The alkaline cell of Baumhof et al., arXiv:2301.05310.
CURVE = {"by_load": {0.15: 18.59, 0.2823: 19.78, 1: 17.55}, "unit": "kg/MWh"}
TWO = {"stacks": 2, "low_load": 0.5, "normal_load": 0.5, "overload": 1, "cold_start_time": "0 s"}
AGEING = {"by_time": "20 µV/h", "end_of_life": "100 mV"}


def test_plan_and_plant_follow_a_production_curve(tmp_path):
    """The last step lies halfway between 5.584 and 17.55 kg/h."""
    devices = {
        "grid": grid("10 EUR/MWh", max_import=hourly([150, 282.3, 1000, 641.15])),
        "stack": electrolyser(hydrogen=CURVE, min_input="150 kW"),
        "buyer": buyer("5 EUR/kg"),
    }
    results = run(scenario(devices, 4), tmp_path)
    expected = [0.15 * 18.59, 0.2823 * 19.78, 17.55, (0.2823 * 19.78 + 17.55) / 2]
    assert results.steps["stack.hydrogen_kg_per_h"].tolist() == pytest.approx(expected)
    assert results.summary["devices"]["stack"]["plan_error_kwh"]["hydrogen"] == pytest.approx(0, abs=1e-4)


def test_what_is_not_hydrogen_by_the_higher_heating_value_is_heat():
    """20 kg/h hold 787.6 kW at 285.8 kJ/mol. The auxiliaries' 30 kW heat no stack."""
    keys = {"initial_temperature": "80 °C", "heat_loss": "0 kW/K", "auxiliary_power": "30 kW"}
    (step,) = drive([1000], hydrogen="50 kWh/kg", **keys)
    assert step.flows_kw["hydrogen"] == pytest.approx(20 * 33.33)
    assert step.delivered["rejected_heat_kw"] == pytest.approx(970 - 787.6, abs=0.1)


def test_ageing_lowers_a_production_curve():
    """An efficiency of 62.675% takes 2 V, so 0.1 V more cost 1/21 of the hydrogen."""
    steps = drive([1000], hydrogen=0.62675, ageing={"initial": "0.1 V"})
    assert flows(steps, "hydrogen") == pytest.approx([626.75 / 1.05], rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"hydrogen": CURVE, "cell": "pem"}, "stack.cell: the key hydrogen takes its place"),
        ({"hydrogen": {"by_load": {1: 17.55}}}, "can give at most 0.846"),
        ({"hydrogen": {"by_load": {1: 17.55}, "unit": "kg"}}, "stack.hydrogen.unit"),
        ({"states": {"rotate": True}}, "one stack cannot take turns"),
    ],
)
def test_bad_keys(keys, expected):
    with pytest.raises(cosim.InputError, match=expected):
        cosim.load(scenario({"stack": electrolyser(**keys)}, 1))


def figures(tmp_path, demand_kg_per_h, controller, **keys):
    devices = {
        "grid": grid(),
        "plant": electrolyser(rated_input="2 MW", initial_temperature="80 °C", **keys),
        "users": demand(hourly(demand_kg_per_h, "kg/h"), "hydrogen"),
    }
    results = run(scenario(devices, len(demand_kg_per_h), controller=controller), tmp_path)
    assert results.summary["unserved_kwh"]["hydrogen"] == pytest.approx(0, abs=1e-4)
    return results.summary["devices"]["plant"]


@pytest.mark.parametrize("ageing", [AGEING, None])
def test_a_constant_load_wears_one_stack_and_takes_one_start(tmp_path, ageing):
    plant = figures(tmp_path, [15] * 6, {"type": "milp", "horizon": "4 h"}, states=TWO, ageing=ageing)
    assert sorted((plant[f"stack_{n}_running_h"], plant[f"stack_{n}_starts"]) for n in (1, 2)) == [
        (0, 0),
        (6, 1),
    ]
    if ageing:
        assert sorted(plant[f"stack_{n}_life_used"] for n in (1, 2)) == pytest.approx([0, 6 * 20e-6 / 0.1])


@pytest.mark.parametrize(
    "controller", [{"type": "rules"}, {"type": "milp"}, {"type": "milp", "horizon": "6 h", "replan": "6 h"}]
)
def test_stacks_take_turns_without_further_starts(tmp_path, controller):
    plant = figures(tmp_path, [15, 15, 0] * 3, controller, states=TWO | {"rotate": True})
    assert [(plant[f"stack_{n}_running_h"], plant[f"stack_{n}_starts"]) for n in (1, 2)] == [(4, 2), (2, 1)]


def test_a_controller_may_model_two_stacks_as_one(tmp_path):
    controller = {"type": "milp", "model": {"devices.plant.states": None}}
    assert figures(tmp_path, [15, 15], controller, states=TWO)["stack_1_running_h"] == 2


def test_the_older_stack_stops_first_and_a_starting_one_takes_the_lower_load():
    wishes = [(400, 0), (450, 200), (450, 0)]
    setpoints = [{"stack_1_kw": first, "stack_2_kw": second} for first, second in wishes]
    steps = drive(setpoints, states={"stacks": 2, "rotate": True})
    assert [(step.delivered["stack_1_kw"], step.delivered["stack_2_kw"]) for step in steps] == [
        (400, 0),
        (450, 200),
        (0, 450),
    ]


@pytest.mark.parametrize(
    ("states", "price", "told"), [({}, 30, True), ({"overload": 1.5}, 30, False), ({}, 300, False)]
)
def test_overload_that_was_not_asked_for_gets_a_notice(tmp_path, states, price, told):
    stack = electrolyser(states={"standby_load": 0.01, **states})
    notices = run(scenario(trader(stack, f"{price} EUR/MWh"), 2), tmp_path).summary["notices"]
    assert any("stack ran above its rating for 2 h" in n and "states.overload" in n for n in notices) == told
