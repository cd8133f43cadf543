"""Generators, power-to-gas and quotas by heat equivalent, each solved by hand."""

import pandapower
import pandapower.networks
import pytest
from support import demand, grid, hourly, run, scenario

import cosim


def coal(linear=20, quadratic=0.0, rated="200 MW", **more):
    costs = {"linear_cost": f"{linear} EUR/MWh", "quadratic_cost": f"{quadratic} EUR/MWh/MW"}
    return {"type": "generator", "rated_output": rated, **costs, **more}


def output_mw(results, name):
    return (results.steps[f"{name}.electricity_kw"] / 1000).tolist()


@pytest.mark.parametrize("step", ["1 h", "15 min"])
@pytest.mark.parametrize(("linear", "no_load"), [(0, 0), (20, 75)])
def test_plant_books_the_exact_quadratic_and_the_plan_is_within_one_percent(tmp_path, step, linear, no_load):
    loads = [9, 37, 111, 200, 0]
    unit = coal(linear, 0.1, no_load_cost=f"{no_load} EUR/h")
    results = run(scenario({"coal": unit, "city": demand(hourly(loads, "MW"))}, 5, step), tmp_path)
    exact = [no_load * (mw > 0) + linear * mw + 0.1 * mw**2 for mw in loads]
    assert results.summary["costs"]["fuel"] == pytest.approx(sum(exact), rel=1e-9)
    assert results.steps["total_cost"].resample("1h").sum().tolist() == pytest.approx(exact)
    assert results.steps["controller.planned_cost"].resample("1h").sum().tolist() == pytest.approx(
        exact, rel=0.01
    )


def test_two_units_share_at_equal_incremental_cost(tmp_path):
    """10 + 0.2·100 = 20 + 0.2·50. By linear costs alone, the first would take all, for 3,750."""
    devices = {"a": coal(10, 0.1), "b": coal(20, 0.1), "city": demand("150 MW")}
    results = run(scenario(devices, 1), tmp_path)
    assert results.summary["total_cost"] == pytest.approx(3250, rel=0.002)
    assert output_mw(results, "a") == pytest.approx([100], abs=7)


def test_ramp_and_minimum_load(tmp_path):
    """It must come down in time for 50 MW, and stops where the load is below its minimum."""
    unit = coal(20, 0.01, min_output="50 MW", ramp="30 MW/h", initial_output="50 MW")
    devices = {
        "coal": unit,
        "grid": grid(max_import="1 GW"),
        "city": demand(hourly([200] * 4 + [50, 10], "MW")),
    }
    assert output_mw(run(scenario(devices, 6), tmp_path), "coal") == pytest.approx([80, 110, 110, 80, 50, 0])


@pytest.mark.parametrize("controller", ["milp", "rules"])
@pytest.mark.parametrize(("must_run", "expected_mw"), [(True, 50), (False, 0)])
def test_must_run_beside_a_cheaper_grid(tmp_path, controller, must_run, expected_mw):
    unit = coal(200, min_output="50 MW", must_run=must_run)
    devices = {"coal": unit, "grid": grid(), "city": demand("80 MW")}
    results = run(scenario(devices, 2, controller={"type": controller}), tmp_path)
    assert output_mw(results, "coal") == pytest.approx([expected_mw] * 2)


def test_generator_holds_its_pv_bus(tmp_path):
    """Against plain pandapower, with a `gen` at the same bus."""
    unit = coal(rated="20 MW", at={"electricity": 4}, voltage=1.02)
    devices = {"coal": unit, "grid": grid(max_import="1 GW")}
    source = scenario(devices, 1, networks={"electricity": {"builtin": "case9"}}, on_violation="report")
    results = run(source, tmp_path)
    net = pandapower.networks.case9()
    pandapower.create_gen(net, 4, p_mw=20, vm_pu=1.02)
    pandapower.runpp(net, numba=False)
    voltages = results.network("electricity", "bus_voltage_pu").iloc[0]
    assert voltages.tolist() == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-5)
    assert output_mw(results, "grid") == pytest.approx(net.res_ext_grid.p_mw.tolist(), abs=1e-3)


@pytest.mark.parametrize(("carbon", "input_mw", "cost"), [(0, 100, -4600), (100, 100, -1800), (200, 0, 0)])
def test_power_to_gas_runs_on_coal_while_its_sales_pay(tmp_path, carbon, input_mw, cost):
    """A MWh earns 0.07·1,200 + 0.54·300 = 246. Coal costs 200, and 0.28 t above its quota."""

    def buyer(carrier, price):
        return {
            "type": "supply",
            "carrier": carrier,
            "max_export": "1 GW",
            "export_price": f"{price} EUR/MWh",
        }

    outputs = {"hydrogen": 0.07, "gas": 0.54}
    devices = {
        "coal": coal(200, emissions="0.98 t/MWh", quota="0.7 t/MWh"),
        "p2g": {"type": "converter", "input": "electricity", "rated_input": "100 MW", "outputs": outputs},
        "hydrogen_sales": buyer("hydrogen", 1200),
        "gas_sales": buyer("gas", 300),
    }
    results = run(scenario(devices, 1, markets={"carbon": {"price": f"{carbon} EUR/t"}}), tmp_path)
    assert output_mw(results, "p2g") == pytest.approx([-input_mw])
    assert results.summary["total_cost"] == pytest.approx(cost)
    assert results.summary["emissions_kg"] == pytest.approx(980 * input_mw)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"min_output": "300 MW"}, "coal.min_output: it lies above rated_output"),
        ({"min_output": "50 MW", "initial_output": "5 MW"}, "at least min_output"),
        ({"must_run": True, "min_down": "2 h"}, "coal.min_down: a unit that must run"),
        ({"quadratic_cost": "2 EUR/MWh"}, "coal.quadratic_cost"),
        ({"rated_input": "2 MW"}, "coal.rated_input"),
    ],
)
def test_bad_generators(change, expected):
    with pytest.raises(ValueError, match=expected):
        cosim.load(scenario({"coal": {**coal(), **change}}, 1))
