"""Part-load curves of converters and generators, each solved by hand."""

import pytest
from support import demand, grid, hourly, run, scenario, unit

import cosim

# 12, 35 and 95 kW of heat from 20, 50 and 100 kW of gas: the next kWh gets cheaper as the load rises.
RISING = {"by_load": {0.2: 0.6, 0.5: 0.7, 1: 0.95}}
GAS = grid(carrier="gas")


def boiler(curve=RISING, **more):
    return {"type": "boiler", "rated_input": "100 kW", "min_input": "20 kW", "efficiency": curve, **more}


def test_two_equal_boilers_do_not_share_a_load_that_one_serves_better(tmp_path):
    """107 kW are 95 + 12 for 120 kW of gas. An equal split takes 130.8, and the convex hull promises 112.6."""
    devices = {"gas": GAS, "a": boiler(), "b": boiler(), "rooms": demand("107 kW", "heat")}
    results = run(scenario(devices, 1), tmp_path)
    assert sorted(results.steps.iloc[0][["a.gas_kw", "b.gas_kw"]]) == pytest.approx([-100, -20])
    assert results.steps["controller.planned_cost"].sum() == pytest.approx(12)


def test_a_curve_beside_a_series_and_an_extra_input_in_kilograms(tmp_path):
    """5.5 kg/h lie halfway between 4 kg/h at 200 kW and 7 kg/h at 400 kW; so do the pumps' 20 and 24 kW."""
    outputs = {"hydrogen": {"by_load": {"50 %": 20, "100 %": 17.5}, "unit": "kg/MWh"}, "heat": [0.1, 0.2]}
    extra = {"gas": {"by_load": {0.5: "10 %", 1: "6 %"}}}
    devices = {
        "grid": grid(),
        "gas": GAS,
        "stack": unit("400 kW", outputs, "electricity", min_input="200 kW", extra_inputs=extra),
        "users": demand("5.5 kg/h", "hydrogen"),
        "rooms": demand(hourly([30, 60]), "heat"),
    }
    results = run(scenario(devices, 2), tmp_path)
    assert results.steps["stack.gas_kw"].tolist() == pytest.approx([-22, -22])
    assert results.summary["total_cost"] == pytest.approx(2 * 32.2)
    assert not results.summary["notices"]


@pytest.mark.parametrize(
    ("points", "other", "output_mw", "cost"),
    [
        # 1,500 and 4,000 EUR/h: the second half costs 50 a MWh, so the grid at 40 takes over.
        ({0.5: 30, 1: 40}, 40, 50, 1500 + 30 * 40),
        # 2,500 and 3,000 EUR/h: 80 MW cost 2,800. The hull would promise 2,400 and beat the grid's 2,640.
        ({0.5: 50, 1: 30}, 33, 0, 80 * 33),
        ({0.5: 50, 1: 30}, 36, 80, 2800),
    ],
)
def test_a_generators_cost_curve(tmp_path, points, other, output_mw, cost):
    coal = {
        "type": "generator",
        "rated_output": "100 MW",
        "linear_cost": {"by_load": points, "unit": "EUR/MWh"},
    }
    devices = {"coal": coal, "grid": grid(f"{other} EUR/MWh"), "city": demand("80 MW")}
    results = run(scenario(devices, 1), tmp_path)
    assert results.steps["coal.electricity_kw"].iloc[0] == pytest.approx(1000 * output_mw)
    assert results.summary["total_cost"] == pytest.approx(cost)
    assert results.steps["controller.planned_cost"].sum() == pytest.approx(cost)


def test_a_single_step_meets_the_textbook_dispatch(tmp_path):
    """The units of the WSCC 9-bus system share 315 MW at 24.044 a MWh, for 5,216.03 an hour."""
    costs = {"a": (0.11, 5, 150, 250), "b": (0.085, 1.2, 600, 300), "c": (0.1225, 1, 335, 270)}
    devices = {
        name: {
            "type": "generator",
            "rated_output": f"{mw} MW",
            "min_output": "10 MW",
            "must_run": True,
            "quadratic_cost": f"{c2} EUR/MWh/MW",
            "linear_cost": f"{c1} EUR/MWh",
            "no_load_cost": f"{c0} EUR/h",
        }
        for name, (c2, c1, c0, mw) in costs.items()
    }
    results = run(scenario({**devices, "city": demand("315 MW")}, 1), tmp_path)
    assert results.summary["total_cost"] == pytest.approx(5216.03, rel=1e-4)


def test_a_key_without_curves_says_which_take_one():
    with pytest.raises(cosim.InputError, match=r"gas\.price: this key takes no part-load curve"):
        cosim.load(scenario({"gas": grid(RISING, "gas")}, 1))


def test_loads_beyond_the_curve_get_a_notice():
    study = cosim.load(scenario({"gas": GAS, "boiler": boiler({"by_load": {0.4: 0.8, 0.9: 0.9}})}, 1))
    below, above = study.notices
    assert "boiler.efficiency" in below and "load of 0.4" in below
    assert "ends at a load of 0.9" in above


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ({0.2: 0.6, 1: 0.9}, "put these points under by_load"),
        ({"by_load": {20: 0.6, 100: 0.9}}, 'write 0.2 or "20 %"'),
        ({"by_load": {0.5: 0.6, "50 %": 0.9}}, "one load twice"),
        ({"by_load": {0: 0.9}}, "a load above 0"),
        ({"by_load": {0.2: 1.3, 1: 0.9}}, "at a load of 0.2, the outputs add up to 1.3"),
        ({"by_load": {0.2: -1, 1: 0.9}}, "must be above 0"),
        ({"by_load": {1: 0.9}, "unit": "kW"}, "efficiency.unit"),
    ],
)
def test_bad_curves(curve, expected):
    with pytest.raises(cosim.InputError, match=expected):
        cosim.load(scenario({"gas": GAS, "boiler": boiler(curve)}, 1))
