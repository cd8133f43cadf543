"""Closed-loop runs against optima found by search on plain pandapower."""

import numpy as np
import pandapipes
import pandapower
import pandapower.networks
import pytest
from power_nets import ENGINE_EUR, at_the_limit, bill, engine, flow, on_net, two_feeders, wind
from scipy.optimize import brentq
from support import REFERENCE, demand, grid, hourly, run, scenario

import cosim

WIND_KW = [1000, 5000, 9000, 2000]
BOTTLENECKS = {
    "line north": {"cable_ka": 0.1},
    "trafo 0": {"transformer_mva": 3},
    "bus north": {"km": 20},
}


@pytest.mark.parametrize("element", BOTTLENECKS)
def test_wind_is_curtailed_to_the_limit_and_no_further(element, tmp_path):
    net = two_feeders(**BOTTLENECKS[element])
    case = on_net(net, tmp_path, {"wind": wind(hourly(WIND_KW))}, 4)
    most_kw = at_the_limit(net, 0, max(WIND_KW))
    best_kw = np.minimum(WIND_KW, most_kw)
    best_cost = sum(bill(flow(net, kw)[0]) for kw in best_kw)
    blind = run(case, tmp_path / "blind", overrides=["on_violation=report", "controller.networks=false"])
    assert set(blind.violations["element"]) == {element}
    assert set(blind.violations["outcome"]) == {"not_redispatched"}
    assert blind.violation_reasons["reason"].str.contains("on_violation is report").all()
    for name, overrides in (("ahead", []), ("late", ["controller.networks=false"])):
        results = run(case, tmp_path / name, overrides=overrides)
        assert results.summary["violation_steps"] == 0
        np.testing.assert_allclose(results.steps["wind.electricity_kw"], best_kw, rtol=0.003)
        assert results.summary["total_cost"] == pytest.approx(best_cost, rel=0.01)


@pytest.mark.parametrize("replan", ["15 min", "1 h"])
def test_an_engine_holds_the_voltage_up_at_quarter_hours(replan, tmp_path):
    net, factors = two_feeders(km=15, north_mw=4), [0.5, 1.1, 1.6, 1.6, 1.1, 0.5, 1.6, 1.1]
    network = {"own_loads": hourly(factors, "", step="15 min")}
    case = on_net(net, tmp_path, {"engine": engine()}, 2, network, step="15 min")
    results = run(case, tmp_path / "out", overrides=[f"controller.replan={replan}"])
    least_kw = {factor: at_the_limit(net, 5000, 0, own_loads=factor) for factor in set(factors)}
    costs = [bill(flow(net, least_kw[f], own_loads=f)[0]) + ENGINE_EUR * least_kw[f] for f in factors]
    assert results.summary["violation_steps"] == 0
    np.testing.assert_allclose(results.steps["engine.electricity_kw"], [least_kw[f] for f in factors], atol=8)
    assert results.summary["total_cost"] == pytest.approx(sum(costs) / 4, rel=0.01)


def test_devices_that_do_not_relieve_the_limit_are_left_alone(tmp_path):
    """Curtailing the south is far cheaper, and through the busbar's voltage it has a slight effect."""
    devices = {
        "north": wind("6 MW", curtailment_cost="100 EUR/MWh"),
        "south": wind("3 MW", "south"),
        "engine": engine(bus="south"),
    }
    net = two_feeders(cable_ka=0.1)
    steps = run(on_net(net, tmp_path, devices, 2), tmp_path / "out").steps
    assert list(steps["south.electricity_kw"]) == [3000, 3000]
    assert list(steps["engine.electricity_kw"]) == [0, 0]
    most_kw = at_the_limit(net, 0, 6000, south_kw=3000)
    np.testing.assert_allclose(steps["north.electricity_kw"], most_kw, rtol=0.003)


def test_a_power_factor_takes_up_cable(tmp_path):
    net = two_feeders(cable_ka=0.1)
    steps = run(on_net(net, tmp_path, {"wind": wind("6 MW", power_factor=-0.8)}, 1), tmp_path / "out").steps

    def excess(kw):
        net.sgen.loc[0, "q_mvar"] = -0.75 * kw / 1000
        return flow(net, kw)[1]

    assert steps["wind.electricity_kw"].iloc[0] == pytest.approx(brentq(excess, 0, 6000, xtol=1), rel=0.003)


@pytest.mark.parametrize("north_kw", [300e3, -300e3])
def test_it_backs_off_from_a_flow_without_a_solution(north_kw, tmp_path):
    net = two_feeders(km=20)
    boiler = {"type": "converter", "input": "electricity", "rated_input": "300 MW", "outputs": {"heat": 1}}
    devices = {"unit": wind("300 MW")}
    if north_kw < 0:
        heat = {"town": demand("300 MW", "heat"), "main": grid("0.2 EUR/kWh", "heat", max_import="1 GW")}
        devices = {"unit": boiler | {"at": {"electricity": "north"}}, **heat}
    case = on_net(net, tmp_path, devices, 1, {"planning": "none"})
    case["devices"]["grid"] |= {"max_import": "1 GW", "max_export": "1 GW"}
    blind = run(case, tmp_path / "blind", overrides=["on_violation=report"])
    assert list(blind.violations["quantity"]) == ["convergence"]
    results = run(case, tmp_path / "out")
    assert results.summary["violation_steps"] == 0
    most_kw = at_the_limit(net, 0, np.sign(north_kw) * 6000)
    assert results.steps["unit.electricity_kw"].iloc[0] == pytest.approx(most_kw, rel=0.003)


def test_a_dc_plan_of_a_meshed_grid_is_put_right(tmp_path):
    """The 9-bus grid, with a cheap generator at a PV bus. The DC flow is blind to reactive current."""
    net = pandapower.networks.case9()
    net.gen.loc[0, "p_mw"] = 0.0
    pandapower.to_json(net, str(tmp_path / "net.json"))
    devices = {
        "grid": grid(max_import="1 GW"),
        "cheap": engine("300 MW", 1, 0.04, voltage=1.0),
    }
    network = {"file": str(tmp_path / "net.json"), "lines": {7: {"max_power": "80 MVA"}}, "planning": "dc"}
    case = scenario(devices, 2, networks={"electricity": network})

    planned = run(case, tmp_path / "dc", overrides=["on_violation=report"])
    net.gen.loc[0, "p_mw"] = planned.steps["cheap.electricity_kw"].iloc[0] / 1000
    pandapower.rundcpp(net)
    assert abs(net.res_line.p_from_mw[7]) == pytest.approx(80, rel=1e-3)
    assert set(planned.violations["element"]) == {"line 7"}

    def excess(mw):
        net.gen.loc[0, "p_mw"] = mw
        pandapower.runpp(net, numba=False)
        return net.res_line.i_ka[7] - 80 / (np.sqrt(3) * 345)

    most_mw = brentq(excess, 50, 250, xtol=0.01)
    results = run(case, tmp_path / "out")
    assert results.summary["violation_steps"] == 0
    best_cost = 2 * (40 * most_mw + 100 * net.res_ext_grid.p_mw[0])
    assert results.summary["total_cost"] == pytest.approx(best_cost, rel=0.003)


def test_two_networks_bind_at_once(tmp_path):
    """Gas is the cheapest heat and electricity the next, but a pipe limits one and a cable the other."""
    boiler = {"type": "converter", "rated_input": "9 MW", "outputs": {"heat": 1}}
    devices = {
        "gas_main": grid("40 EUR/MWh", "gas"),
        "heat_main": grid("300 EUR/MWh", "heat"),
        "works": demand("9 MW", "heat"),
        "burner": boiler | {"input": "gas", "at": {"gas": "works"}},
        "heater": boiler | {"input": "electricity", "at": {"electricity": "north"}},
    }
    net = two_feeders(cable_ka=0.1)
    case = on_net(net, tmp_path, devices, 2)
    case["networks"]["gas"] = {
        "file": str(REFERENCE / "gas_spur.json"),
        "limits": {"min_pressure": "0.6 bar"},
    }
    pipes = pandapipes.from_json(str(REFERENCE / "gas_spur.json"))
    sink = pandapipes.create_sink(pipes, pipes.junction.index[pipes.junction.name == "works"][0], 0.0)
    kwh_per_kg = float(np.ravel(pipes.fluid.get_property("lhv"))[0])

    def room_bar(kw):
        pipes.sink.loc[sink, "mdot_kg_per_s"] = kw / kwh_per_kg / 3600
        pandapipes.pipeflow(pipes, use_numba=False)
        return pipes.res_junction.p_bar.min() - 0.6

    gas_kw, electric_kw = brentq(room_bar, 100, 3500, xtol=0.5), -at_the_limit(net, 0, -6000)
    best_cost = 0.04 * gas_kw + bill(flow(net, -electric_kw)[0]) + 0.3 * (9000 - gas_kw - electric_kw)
    for name, overrides in (("ahead", []), ("late", ["controller.networks=false"])):
        results = run(case, tmp_path / name, overrides=overrides)
        assert results.summary["violation_steps"] == 0
        assert results.summary["total_cost"] == pytest.approx(2 * best_cost, rel=0.003)


def test_an_unremovable_violation_is_reported_with_the_least_harm(tmp_path):
    """The engine helps but is too small. No load is shed for it, and the far engine is not run in vain."""
    net = two_feeders(cable_ka=0.1, north_mw=4.5)
    devices = {"engine": engine("500 kW"), "far": engine("1 MW", "south")}
    results = run(on_net(net, tmp_path, devices, 2), tmp_path / "out")
    assert list(results.violations["element"]) == ["line north"] * 2
    assert list(results.violations["outcome"]) == ["unremovable"] * 2
    np.testing.assert_allclose(results.violations["value"], 100 * (1 + flow(net, 500)[1]), rtol=1e-5)
    assert list(results.steps["far.electricity_kw"]) == [0, 0]
    assert results.summary["unserved_kwh"]["electricity"] == 0


def test_a_loop_that_oscillates_is_bounded_and_storage_advances_once(tmp_path):
    class Ditherer(cosim.Controller):
        cap_kw = 6000

        def act(self, observation):
            return {"wind": self.cap_kw, "store": -100}

        def revise(self, observation, verdict):
            self.cap_kw = 11000 - self.cap_kw
            return self.act(observation)

    store = {"type": "storage", "carrier": "electricity", "capacity": "1 MWh", "initial_level": 0}
    store |= {"max_charge": "1 MW", "max_discharge": "1 MW", "charge_efficiency": 1}
    net = two_feeders(cable_ka=0.1)
    case = on_net(net, tmp_path, {"wind": wind("6 MW"), "store": store}, 2, max_retries=3)
    results = run(case, tmp_path / "out", controller=Ditherer())
    assert list(results.steps["retries"]) == [3, 3]
    assert list(results.steps["store.level_kwh"]) == [100, 200]
    assert list(results.violations.index) == list(results.steps.index)
    assert list(results.violations["outcome"]) == ["out_of_retries"] * 2
    assert results.violation_reasons["reason"].str.contains("Raise max_retries").all()
    residuals = [flow(net, kw)[1] for kw in (5000, 6000)]
    np.testing.assert_allclose(results.violations["value"] / 100 - 1, residuals, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:tap_dependency_table")
def test_oberrhein_runs_as_it_ships(tmp_path):
    """It has two external grids. The supply pays for both."""
    net = pandapower.networks.mv_oberrhein()
    devices = {
        "grid": grid(),
        "west": wind(hourly([1000, 20000]), 147),
        "east": wind(hourly([20000, 500]), 190),
        "works": demand("300 kW", at={"electricity": 100}),
    }
    case = scenario(devices, 2, networks={"electricity": {"builtin": "mv_oberrhein"}})
    results = run(case, tmp_path / "out")
    assert results.summary["violation_steps"] == 0
    added = pandapower.create_sgens(net, [147, 190, 100], 0.0)
    for _, row in results.steps.iterrows():
        net.sgen.loc[added, "p_mw"] = [row[f"{name}.electricity_kw"] / 1000 for name in list(devices)[1:]]
        pandapower.runpp(net, numba=False)
        assert 1000 * net.res_ext_grid.p_mw.sum() == pytest.approx(row["grid.electricity_kw"], rel=1e-6)
        worst = max(net.res_line.loading_percent.max() / 100, 10 * (net.res_bus.vm_pu.max() - 1))
        assert 0.997 < worst <= 1.00001
