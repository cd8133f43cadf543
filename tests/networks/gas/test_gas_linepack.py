import json

import numpy as np
import pytest
from gas_nets import HGAS_KW_PER_KG_PER_S, held_kwh, long_line, meshed, opened, pipeflow, saved

from networks.base import Loadcase
from networks.gas.monitored import LEVEL, LINEPACK, MASS_FLOW, PRESSURE


@pytest.fixture(scope="module")
def net():
    return long_line()


@pytest.fixture(scope="module")
def line(net, tmp_path_factory):
    file = saved(net, tmp_path_factory.mktemp("line"))
    return opened(
        {"load": "end"}, file=file, limits={"min_pressure": "6 bar"}, linepack={"initial_pressure": "8 bar"}
    )


def test_pipes_hold_what_the_gas_law_says(line):
    assert line.initial_state()["linepack_kwh"] == pytest.approx(held_kwh(8), rel=1e-3)


def test_request_is_met_within_the_range_of_pressure(line):
    """Beyond it, the station stops at its own pressure or at the lowest allowed."""
    state = line.initial_state()
    for asked_kw, bar in ((2 * (held_kwh(9) - held_kwh(8)), 9), (1e6, 10), (-1e6, 6)):
        flow = line.solve(state, Loadcase({"load": 0}, hours=0.5, controls={LINEPACK: asked_kw}))
        assert flow.state["pressure_bar"] == pytest.approx(bar, abs=0.08)
        assert 0.5 * flow.stored_kw == pytest.approx(held_kwh(bar) - held_kwh(8), rel=0.04)
        assert (flow.stored_kw == pytest.approx(asked_kw)) == (bar == 9)


def test_a_level_can_be_asked_for_instead(line):
    flow = line.solve(line.initial_state(), Loadcase({"load": -9000}, hours=2, controls={LEVEL: held_kwh(9)}))
    assert flow.state[LEVEL] == pytest.approx(held_kwh(9))
    assert flow.state["pressure_bar"] == pytest.approx(9, abs=0.05)


def test_mass_is_conserved_in_every_pipe(line):
    """What enters the first pipe is the load and what the other two nodes gain. A lumped tank fails this."""
    state, random = line.initial_state(), np.random.default_rng(1)
    stored_kwh = 0.0
    for _ in range(12):
        load_kw, asked_kw = random.uniform(0, 60e3), random.uniform(-20e3, 20e3)
        flow = line.solve(state, Loadcase({"load": -load_kw}, hours=0.25, controls={LINEPACK: asked_kw}))
        gained_kg = sum(flow.state["node_mass_kg"][1:]) - sum(state["node_mass_kg"][1:])
        assert 900 * (flow.values[MASS_FLOW][0] - load_kw / HGAS_KW_PER_KG_PER_S) == pytest.approx(
            gained_kg, abs=1e-4
        )
        stored_kwh += 0.25 * flow.stored_kw
        state = json.loads(json.dumps(flow.state))
    assert stored_kwh == pytest.approx(state["linepack_kwh"] - line.initial_state()["linepack_kwh"])


def test_a_held_load_settles_at_the_steady_flow(line, net):
    """Without a request the station holds its own pressure. At first the pipes cushion the far end."""
    state, case = line.initial_state(), Loadcase({"load": -120e3}, hours=0.25)
    for _ in range(8):
        state = line.solve(state, Loadcase({"load": 0})).state
    steady_bar = pipeflow(net, {"end": 120e3}).res_junction.p_bar.to_numpy()
    flow = line.solve(state, case)
    assert flow.stored_kw < 0 and flow.values[PRESSURE][2] > steady_bar[2] + 0.1
    for _ in range(20):
        flow = line.solve(flow.state, case)
    assert flow.values[PRESSURE] == pytest.approx(steady_bar, abs=1e-3)


def test_stations_move_together_and_cut_off_gas_is_kept(tmp_path):
    network = opened({"load": "end"}, file=saved(meshed(), tmp_path), linepack=True)
    state = network.initial_state()
    case = Loadcase({"load": 0}, controls={LINEPACK: -200}, outages=frozenset({"compressor booster"}))
    flow = network.solve(state, case)
    station_bar, second_bar = flow.values[PRESSURE][[0, 4]]
    assert station_bar < 3 and station_bar - second_bar == pytest.approx(0.1)
    assert flow.state["linepack_kwh"] - state["linepack_kwh"] == pytest.approx(-200)
