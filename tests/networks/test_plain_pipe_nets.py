"""Each step of a gas or heat net equals a fresh `pipeflow`. `COSIM_RANDOM_CASES` runs more seeds."""

import os

import numpy as np
import pandapipes as pp
import pandas as pd
import pytest
from gas_nets import HGAS_KW_PER_KG_PER_S, long_line, meshed, opened, saved
from heat_nets import RING, open_heat, table_net
from random_heat import drawn_net
from random_nets import random_gas_net
from support import demand, grid, hourly, run, scenario

from networks.base import Loadcase

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::RuntimeWarning", "ignore::FutureWarning"
)
SEEDS = range(int(os.environ.get("COSIM_RANDOM_CASES", 2)))


def solved(net, **options):
    """None where pandapipes finds no solution above vacuum."""
    try:
        pp.pipeflow(net, use_numba=False, **options)
    except pp.PipeflowNotConverged:
        return None
    return net if net.res_junction.p_bar.min() > -1 else None


@pytest.mark.parametrize("is_meshed", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_gas_flow_equals_a_fresh_one_up_to_the_collapse(seed, is_meshed, tmp_path):
    rng, net = np.random.default_rng(seed), random_gas_net(seed, is_meshed, 6 + 4 * (seed % 4))
    node = int(rng.integers(1, len(net.junction)))
    network, state, found = opened({"plant": node}, file=saved(net, tmp_path)), {}, []
    plant = pp.create_sink(net, node, 0.0)
    for load in (1.0, 2.5, 4.0, 60.0, 0.5):
        kg_per_s = rng.uniform(-0.03, 0.05)
        flow = network.solve(state, Loadcase({"plant": -kg_per_s * HGAS_KW_PER_KG_PER_S}, own_loads=load))
        state, net.sink["scaling"] = flow.state, load
        net.sink.loc[plant, ["mdot_kg_per_s", "scaling"]] = kg_per_s, 1.0
        found.append(solved(net, max_iter_hyd=100) is not None)
        if found[-1]:
            assert flow.values["junction_pressure_bar"] == pytest.approx(
                net.res_junction.p_bar.to_numpy(), abs=1e-4
            )
        else:
            assert "convergence" in [fault.quantity for fault in flow.violations]
    assert found[0] and not found[3]


def test_a_gas_step_comes_back_as_a_plain_net(tmp_path):
    network = opened({"works": "end", "well": "a"}, file=saved(meshed(), tmp_path))
    case = Loadcase({"works": -900, "well": 300}, own_loads=1.3, outages=frozenset({"pipe b-c"}))
    plain = solved(pp.from_json_string(pp.to_json(network.plain_net({}, case))))
    expected = network.solve({}, case).values["junction_pressure_bar"]
    assert plain.res_junction.p_bar.to_numpy() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("blends", [False, True])
def test_results_replay_linepack(blends, tmp_path):
    """The pipes fill in the cheap hour and give gas back later, so a step depends on those before it."""
    devices = {
        "main": grid(hourly([0.02, 0.09, 0.05], "EUR/kWh"), "gas", max_import="500 MW"),
        "town": demand(hourly([30e3, 60e3, 40e3]), "gas", at={"gas": "end"}),
    }
    if blends:
        devices["source"] = grid("0.001 EUR/kWh", "hydrogen")
        devices["blend"] = {"type": "hydrogen_injection", "rated_input": "2 MW", "at": {"gas": "middle"}}
    gas = {"file": saved(long_line(), tmp_path), "limits": {"min_pressure": "5 bar"}}
    gas["linepack"] = {"initial_pressure": "8 bar"}
    results = run(scenario(devices, 3, networks={"gas": gas}), tmp_path / "out")
    assert results.steps["networks.gas_kw"].abs().min() > 1000
    plain = solved(results.net("gas", 1))
    pressures = results.network("gas", "junction_pressure_bar").iloc[1].to_numpy()
    assert plain.res_junction.p_bar.to_numpy() == pytest.approx(pressures, abs=1e-4)
    fed_kw = -plain.res_ext_grid.mdot_kg_per_s.sum() * HGAS_KW_PER_KG_PER_S
    assert fed_kw == pytest.approx(results.steps["main.gas_kw"].iloc[1], abs=1)


def assert_same_heat_flow(network, case):
    flow = network.solve({}, case)
    plain = solved(pp.from_json_string(pp.to_json(network.plain_net({}, case))))
    expected = flow.values["junction_pressure_bar"]
    assert plain.res_junction.p_bar.to_numpy()[: len(expected)] == pytest.approx(expected, abs=1e-5)
    for control in plain.get("res_flow_control", pd.DataFrame()).itertuples():
        assert control.p_from_bar == pytest.approx(control.p_to_bar, abs=1e-5)
    pipes, cp = plain.res_pipe, network.circuit.cp_kj_per_kg_k
    inlet_k = np.where(pipes.mdot_from_kg_per_s > 0, pipes.t_from_k, pipes.t_to_k)
    lost_kw = (pipes.mdot_from_kg_per_s.abs() * cp * (inlet_k - pipes.t_outlet_k)).sum()
    assert lost_kw == pytest.approx(flow.losses_kw, rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_heat_step_comes_back_as_a_plain_net(seed, tmp_path):
    (net := drawn_net(seed)).junction["height_m"] = 0.0
    network = open_heat({}, file=saved(net, tmp_path))
    for load in (0.4, 1.3):
        assert_same_heat_flow(network, Loadcase({}, own_loads=load))


def test_a_loop_on_a_slope_is_held_by_a_flow_control(tmp_path):
    network = open_heat({}, file=saved(drawn_net(3), tmp_path))
    assert len(network.plain_net({}, Loadcase({})).flow_control)
    assert_same_heat_flow(network, Loadcase({}))


@pytest.mark.parametrize("boiler_kw", [0, 150])
def test_so_does_one_with_devices_and_an_outage(boiler_kw, tmp_path):
    network = table_net(tmp_path, RING, {"school": "d", "homes": "c", "boiler": "e"})
    outages = frozenset({network.branch("west")})
    assert_same_heat_flow(
        network, Loadcase({"school": -120, "homes": -300, "boiler": boiler_kw}, outages=outages)
    )
