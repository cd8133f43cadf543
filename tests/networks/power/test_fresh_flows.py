"""Each reported step equals a fresh `runpp`, on seeded random nets. `COSIM_RANDOM_CASES` runs more seeds."""

import copy
import math
import os

import numpy as np
import pandapower as pp
import pytest
from power_nets import battery, on_net, save, wind
from random_nets import random_power_net
from support import hourly, run

import cosim
from networks.base import Loadcase, Port
from networks.opening import open_network
from scenarios.core.errors import InputError
from scenarios.grids.power import PowerSettings

SEEDS = range(int(os.environ.get("COSIM_RANDOM_CASES", 2)))


def opened(net, folder, ports, **keys):
    save(net, folder / "net.json")
    return open_network(
        "electricity", PowerSettings.model_validate({"file": str(folder / "net.json"), **keys}), ports
    )


def solves(net, **options):
    """By pandapower's own Newton method, not by the back end that the plant uses."""
    try:
        pp.runpp(net, numba=False, lightsim2grid=False, **options)
    except pp.LoadflowNotConverged:
        return False
    return True


def assert_equal(values, losses_kw, net):
    assert values["bus_voltage_pu"] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6, nan_ok=True)
    for name, table in (("line", net.res_line), ("transformer", net.res_trafo)):
        expected = table.loading_percent.fillna(0).to_numpy()
        assert values[f"{name}_loading_percent"] == pytest.approx(expected, abs=1e-3)
    assert losses_kw == pytest.approx(1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), rel=1e-5)


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_flow_equals_a_fresh_one_up_to_the_collapse(seed, meshed, tmp_path):
    """The loads rise past the collapse and then fall, so a start from the step before would show."""
    rng, net = np.random.default_rng(seed), random_power_net(seed, meshed, buses=8 + 5 * (seed % 5))
    buses, limited = rng.choice(net.load.bus, 2, replace=False).tolist(), bool(seed % 2)
    ports = {"a": Port(buses[0]), "b": Port(buses[1], -0.9)}
    network = opened(net, tmp_path, ports, enforce_q_lims=limited)
    added, solved = pp.create_sgens(net, buses, 0.0), []
    for load in (1.0, 3.0, 4.5, 40.0, 2.0):
        mw = rng.uniform(-0.3, 0.5, 2) * net.load.p_mw.sum() * min(load, 3)
        out = int(rng.choice(net.line.index)) if load == 2 else None
        outages = frozenset() if out is None else frozenset({f"line {out}"})
        flow = network.solve(
            {}, Loadcase(dict(zip("ab", 1000 * mw, strict=True)), own_loads=load, outages=outages)
        )
        net.load.scaling, net.line.in_service = load, net.line.index != out
        net.sgen.loc[added, ["p_mw", "q_mvar"]] = np.c_[mw, mw * [0, -math.tan(math.acos(0.9))]]
        solved.append(solves(net, enforce_q_lims=limited, max_iteration=20))
        if solved[-1]:
            assert_equal(flow.values, flow.losses_kw, net)
        else:
            assert [fault.quantity for fault in flow.violations] == ["convergence"]
    assert solved[0] and not solved[3]


@pytest.mark.parametrize("back_end", [True, False])
@pytest.mark.parametrize(("town_mw", "station_mw"), [(900, 1300), (950, 950)])
def test_a_long_line_gives_the_upper_root(town_mw, station_mw, back_end, tmp_path, monkeypatch):
    """With the station idle, the line is at or past its limit of 500 MW. A start from there finds 121 MW of losses."""
    monkeypatch.setattr(pp.auxiliary, "lightsim2grid_available", back_end)
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 400)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 500, 0.01, 0.32, 0, 2.0)
    pp.create_load(net, 1, town_mw)
    network = opened(net, tmp_path, {"station": Port(1, voltage_pu=1.0)})
    flow = network.solve({}, Loadcase({"station": 1000 * station_mw}))
    pp.create_gen(net, 1, station_mw)
    assert solves(net)
    assert flow.losses_kw == pytest.approx(1000 * net.res_line.pl_mw[0], abs=0.01)
    model = network.equations(frozenset(), ()).estimate(np.array([1000.0 * station_mw, 1, 1]))
    assert network.intact.losses_kw(model.voltage) == pytest.approx(flow.losses_kw, abs=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_several_slacks_each_hold_their_voltage_and_angle(seed, tmp_path):
    """Two slacks share a meshed net. One that held only its voltage, like a generator, would give no active power."""
    net = random_power_net(seed, meshed=True)
    bus = next(bus for bus in net.load.bus[::-1] if bus not in set(net.gen.bus))
    pp.create_ext_grid(net, bus, 1.01, va_degree=-1.0)
    flow = opened(net, tmp_path, {}, enforce_q_lims=False).solve({}, Loadcase({}))
    assert solves(net)
    assert_equal(flow.values, flow.losses_kw, net)
    assert sorted(flow.feeds_kw.values()) == pytest.approx(sorted(1000 * net.res_ext_grid.p_mw), abs=0.1)


def test_a_fault_of_our_own_method_does_not_reach_the_results(tmp_path, monkeypatch):
    network = opened(net := random_power_net(0, True), tmp_path, {})
    monkeypatch.setattr("networks.power.flow.jacobian.Jacobian.predict", None)
    flow = network.solve({}, Loadcase({}))
    assert solves(net)
    assert_equal(flow.values, flow.losses_kw, net)


class Wandering(cosim.Controller):
    def act(self, observation):
        step = observation.step
        network = {"trafo 0.tap_pos": 2, "bus 10.voltage_pu": 1.05} if step == 1 else {}
        return {
            "store": 400.0 * (step - 1),
            "networks.electricity": network,
            "gen_0": 9000.0,
            "storage_0": -300.0,
        }


def test_results_hand_each_step_back_as_a_plain_net(tmp_path):
    """Profiles, shedding, devices of each kind, an outage, and setpoints that stay from an earlier step."""
    net = random_power_net(3, True)
    pp.create_storage(net, 4, 0.5, 10, q_mvar=0.2, soc_percent=50, scaling=0.5, max_p_mw=1, min_p_mw=-1)
    pp.create_ward(net, 2, 1, 0.5, 2, 1)
    settings = {
        "controllable": ["gen", "storage", "trafo", "voltage"],
        "profiles": {"load 3 p": hourly([2000, 9000, 30000])},
        "own_loads": [0.5, 1.0, 1.5],
    }
    rule = {"rated_power": "9 MW", "q_u": {0.95: 0.4, 1.05: -0.4}}
    held = {"voltage": 1.01, "reactive_power": {"min_power_factor": 0.8}}
    free = sorted(set(range(1, 10)) - set(net.gen.bus))
    devices = {
        "wind": wind("8 MW", free[0], reactive_power=rule),
        "sun": wind("5 MW", free[1], **held),
        "store": battery("9 MWh", "1 MW", free[2], power_factor=0.9),
    }
    outage = {"type": "outage", "network": "electricity", "branch": "line 9", "start": "2 h"}
    data = on_net(net, tmp_path, devices, 3, settings, on_violation="report", events=[outage])
    data["carriers"] = {"electricity": {"balancing": []}}
    results = run(data, tmp_path / "out", controller=Wandering())
    assert results.steps["unserved.electricity_kw"].iloc[2] > 0
    for step in (2, 0, 1):
        plain, row = (
            pp.from_json_string(pp.to_json(results.net("electricity", step))),
            results.steps.iloc[step],
        )
        assert solves(plain)
        names = ("bus_voltage_pu", "line_loading_percent", "transformer_loading_percent")
        values = {name: results.network("electricity", name).iloc[step].to_numpy() for name in names}
        assert_equal(values, -row["losses.electricity_kw"], plain)
        assert 1000 * plain.res_ext_grid.p_mw[0] == pytest.approx(row["grid.electricity_kw"], rel=1e-4)
        assert plain.gen.p_mw[0] == 9 and plain.sgen.set_index("name").p_mw["wind"] == 8

    by_time = results.net("electricity", results.steps.index[1].strftime("%Y-%m-%d %H:%M"))
    assert by_time.load.equals(copy.deepcopy(results).net("electricity", -2).load)
    for carrier, step, message in (("gas", 0, "no network"), ("electricity", 3, "from 0 to 2")):
        with pytest.raises(InputError, match=message):
            results.net(carrier, step)
    save(random_power_net(4, True), tmp_path / "net.json")
    with pytest.raises(InputError, match="has changed since the run"):
        cosim.Results(results.folder).net("electricity", 0)
