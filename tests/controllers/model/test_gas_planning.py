"""Closed loops on gas nets, against optima found by search on plain pandapipes or by hand."""

import numpy as np
import pandapipes as pp
import pandapipes.networks
import pytest
from gas_nets import SPUR, build, fastest, held_kwh, long_line, meshed, most, opened, pipeflow, saved
from scipy.optimize import minimize_scalar
from support import demand, grid, hourly, run, scenario

import cosim
from networks.base import Loadcase


def burner(node, rating="10 MW", output="heat"):
    return {
        "type": "converter",
        "input": "gas",
        "at": {"gas": node},
        "rated_input": rating,
        "outputs": {output: 1},
    }


def heating(node, heat_kw, hours, network, **more):
    """Heat from gas at 40 EUR/MWh, as far as the net allows, and else at 100."""
    devices = {
        "main": grid("40 EUR/MWh", "gas", max_import="1 GW"),
        "backup": grid(carrier="heat", max_import="1 GW"),
        "works": demand(heat_kw, "heat"),
        "boiler": burner(node, "500 MW"),
    }
    return scenario(devices, hours, networks={"gas": network}, **more)


def holds(net, draws_kw, low=0.0, high=np.inf, own_loads=1.0):
    solved = pipeflow(net, draws_kw, own_loads)
    return solved is not None and solved.res_junction.p_bar.between(low, high).all()


def clean(source, folder):
    results = run(source, folder)
    assert (results.summary["violation_steps"], results.summary["fallback_steps"]) == (0, 0)
    assert not any(results.summary["unserved_kwh"].values())
    return results


def assert_near_limit(kw, most_kw):
    shares = np.abs(kw) / most_kw
    assert shares.max() < 1.002 and shares.min() > 0.99


@pytest.fixture(scope="module")
def mesh():
    net, factors = meshed(), (0.5, 2)
    return (
        net,
        factors,
        [most(lambda kw, f=f: holds(net, {"c": kw}, 2, own_loads=f), 2e4, 11) for f in factors],
    )


@pytest.mark.parametrize("on_violation", ["report", "redispatch"])
def test_meshed_net_with_two_feeds_and_a_compressor(tmp_path, mesh, on_violation):
    net, factors, most_kw = mesh
    network = {
        "file": saved(net, tmp_path),
        "limits": {"min_pressure": "2 bar"},
        "own_loads": hourly(factors, ""),
    }
    results = clean(heating("c", "20 MW", 2, network, on_violation=on_violation), tmp_path / "out")
    assert_near_limit(results.steps["boiler.gas_kw"], most_kw)


def test_two_users_share_a_trunk_by_what_gas_is_worth_to_them(tmp_path):
    """The optimum lies on a curved edge, where neither is at a bound."""
    net = build([("station", "a", 2, 100), ("a", "b", 2, 70)])
    source = heating("b", "20 MW", 1, {"file": saved(net, tmp_path), "limits": {"min_pressure": "0.5 bar"}})
    source["devices"] |= {
        "grid": grid("60 EUR/MWh"),
        "homes": demand("10 MW"),
        "engine": burner("a", output="electricity"),
    }

    def loss(a_kw):
        return -0.02 * a_kw - 0.06 * most(lambda kw: holds(net, {"a": a_kw, "b": kw}, 0.5), 3000, 9)

    best = minimize_scalar(loss, bounds=(0, 5000), options={"maxiter": 5})
    results = clean(source, tmp_path / "out")
    assert 2600 - results.summary["total_cost"] == pytest.approx(-best.fun, rel=0.01)
    assert results.steps["engine.gas_kw"].iloc[0] < -500


def test_velocity_limit(tmp_path):
    net = pp.from_json(str(SPUR))
    most_kw = most(lambda kw: fastest(pipeflow(net, {"works": kw})).max() <= 8, 2000, 11)
    results = clean(
        heating("works", "5 MW", 1, {"file": str(SPUR), "limits": {"max_velocity": "8 m/s"}}), tmp_path
    )
    assert_near_limit(results.steps["boiler.gas_kw"], most_kw)


@pytest.mark.parametrize("on_violation", ["report", "redispatch"])
def test_reverse_flow_is_held_to_the_highest_pressure(tmp_path, on_violation):
    """A plant at the far end feeds back through the station, or in step 2 only as far as the village."""
    net, village_kw = pp.from_json(str(SPUR)), [0, 3000]
    most_kw = [
        most(lambda kw, v=v: holds(net, {"works": -kw, "village": v}, high=1.2), 4000, 10) for v in village_kw
    ]
    devices = {
        "main": grid("40 EUR/MWh", "gas", max_export="10 MW", export_price="30 EUR/MWh"),
        "village": demand(hourly(village_kw), "gas", at={"gas": "village"}),
        "biogas": {"type": "renewable", "carrier": "gas", "available": "5 MW", "at": {"gas": "works"}},
    }
    network = {"file": str(SPUR), "limits": {"max_pressure": "1.2 bar"}}
    steps = clean(scenario(devices, 2, networks={"gas": network}, on_violation=on_violation), tmp_path).steps
    assert_near_limit(steps["biogas.gas_kw"], most_kw)
    assert steps["main.gas_kw"].iloc[0] < 0 < steps["main.gas_kw"].iloc[1]


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    file = saved(long_line(), tmp_path_factory.mktemp("line"))
    return {"file": file, "limits": {"min_pressure": "6 bar"}, "linepack": {"initial_pressure": "7 bar"}}


def town(power_kw, network, step="1 h", price="40 EUR/MWh", **supply):
    devices = {
        "main": grid(price, "gas", **supply),
        "town": demand(hourly(power_kw), "gas", at={"gas": "end"}),
    }
    return scenario(devices, len(power_kw), step, networks={"gas": network})


@pytest.mark.parametrize("step", ["1 h", "30 min"])
def test_linepack_rides_through_a_peak_above_the_supply(tmp_path, line, step):
    """The peak lacks 30 MWh, and the pipes start with 14 to spare: they must be packed first."""
    assert held_kwh(7) - held_kwh(6) < 15e3 and held_kwh(10) - held_kwh(6) > 50e3
    load_kw = [10e3, 10e3, 45e3, 45e3, 10e3, 10e3]
    results = clean(town(load_kw, line, step, max_import="30 MW"), tmp_path / "packed")
    assert results.summary["total_cost"] == pytest.approx(0.04 * sum(load_kw), rel=1e-6)
    steady = run(town(load_kw, {**line, "linepack": False}, step, max_import="30 MW"), tmp_path / "steady")
    assert steady.summary["unserved_kwh"]["gas"] == pytest.approx(30e3)


def test_linepack_is_filled_when_gas_is_cheap(tmp_path, line):
    """From 7 up to 10 bar, down to 6 at the far end, and then back to 7."""
    source = town([0, *[10e3] * 7, 0], line, price=hourly([20, *[60] * 7, 40], "EUR/MWh"))
    bought_kw = clean(source, tmp_path).steps["main.gas_kw"]
    assert bought_kw.iloc[0] == pytest.approx(held_kwh(10) - held_kwh(7), rel=0.01)
    assert bought_kw.iloc[1:-1].sum() == pytest.approx(70e3 - (held_kwh(10) - held_kwh(6)), abs=500)
    assert bought_kw.sum() == pytest.approx(70e3)


@pytest.mark.parametrize("key", ["linepack_kw", "linepack_kwh"])
@pytest.mark.parametrize(("asked_kw", "stored_kw", "bought_kw"), [(-8e3, -3e3, 0), (9e3, 2e3, 5e3)])
def test_linepack_gives_way_before_gas_is_vented_or_load_is_shed(
    tmp_path, line, key, asked_kw, stored_kw, bought_kw
):
    """The town takes 3 MW and the supply gives at most 5, so the pipes can give 3 MW or take 2."""

    class Stubborn(cosim.Controller):
        def act(self, observation):
            held_kwh = observation.states["networks.gas"]["linepack_kwh"] if key == "linepack_kwh" else 0
            return {"networks.gas": {key: held_kwh + asked_kw}}

    results = run(town([3e3], line, max_import="5 MW"), tmp_path, controller=Stubborn)
    row = results.steps.iloc[0]
    assert (row["dumped.gas_kw"], row["unserved.gas_kw"]) == (0, 0) and row["feasible"]
    assert row["main.gas_kw"] == pytest.approx(bought_kw, abs=0.01)
    assert results.summary["stock_change_kwh"]["networks.gas"] == pytest.approx(stored_kw, abs=0.01)


def test_pipes_that_refill_by_themselves_leave_the_load_its_gas(tmp_path, line):
    results = run(town([3e3], line, max_import="5 MW"), tmp_path, controller="rules")
    assert results.summary["unserved_kwh"]["gas"] == 0
    assert results.summary["stock_change_kwh"]["networks.gas"] == pytest.approx(2e3, abs=0.01)


def test_linepack_carries_a_peak_that_the_steady_pipe_cannot(tmp_path, line):
    net = long_line()
    steady_kw = most(lambda kw: holds(net, {"end": kw}, 6), 3e5, 9)
    steps = clean(heating("end", hourly([0, 0, 3e5, 0, 0]), 5, line), tmp_path).steps
    # The search: full pipes, the station at its own pressure, and the far end just at its limit.
    network = opened({"boiler": "end"}, **{**line, "linepack": True})
    most_kw = most(
        lambda kw: not network.solve(network.initial_state(), Loadcase({"boiler": -kw})).violations, 3e5
    )
    assert most_kw > 1.05 * steady_kw
    # The far end drains first, which is worth 1.3% against pipes that drain evenly.
    assert -steps["boiler.gas_kw"].iloc[2] == pytest.approx(most_kw, rel=0.002)


def test_hydrogen_blended_into_a_gas_pipe_counts_by_its_energy(tmp_path):
    """1 MW of hydrogen relieves the spur as 1 MW of its own gas would, and saves as much of it."""
    devices = {
        "main": grid("40 EUR/MWh", "gas"),
        "works": demand("2.5 MW", "gas", at={"gas": "works"}),
        "source": {"type": "renewable", "carrier": "hydrogen", "available": "1 MW"},
        "blender": {**burner("works", output="gas"), "input": "hydrogen"},
    }
    results = clean(scenario(devices, 1, networks={"gas": {"file": str(SPUR)}}), tmp_path)
    assert results.steps["main.gas_kw"].iloc[0] == pytest.approx(1500)
    fresh_bar = pipeflow(pp.from_json(str(SPUR)), {"works": 1500}).res_junction.p_bar[2]
    pressures = results.network("gas", "junction_pressure_bar")
    assert pressures["junction works"].iloc[0] == pytest.approx(fresh_bar, abs=1e-5)


def test_schutterwald_as_it_ships(tmp_path):
    """2,559 junctions, with a boiler that the pressure limits, a second user and a feeder."""
    network = {
        "builtin": "schutterwald",
        "limits": {"min_pressure": "0.9 bar"},
        "own_loads": hourly([1, 1.2], ""),
    }
    source = heating("K1035", "20 MW", 2, network)
    source["devices"] |= {
        "bakery": demand("200 kW", "gas", at={"gas": "K1064"}),
        "biogas": {"type": "renewable", "carrier": "gas", "available": "300 kW", "at": {"gas": "K1289"}},
    }
    boiler_kw = -clean(source, tmp_path).steps["boiler.gas_kw"].iloc[1]
    net = pandapipes.networks.schutterwald_gas()
    for share, fits in ((1, True), (1.01, False)):
        assert (
            holds(net, {"K1035": share * boiler_kw, "K1064": 200, "K1289": -300}, 0.9 - 1e-5, own_loads=1.2)
            == fits
        )
