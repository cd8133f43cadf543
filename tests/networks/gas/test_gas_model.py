"""The planner's own Newton method must find what pandapipes finds."""

import pickle

import numpy as np
import pandapipes as pp
import pytest
from gas_nets import (
    HGAS_KW_PER_KG_PER_S,
    SPUR,
    build,
    fastest,
    long_line,
    meshed,
    most,
    opened,
    pipeflow,
    saved,
)

from networks.base import Loadcase
from networks.gas.monitored import LINEPACK, MASS_FLOW, PRESSURE, VELOCITY


def assert_same_as_the_plant(network, case):
    state = network.initial_state()
    model, plant = network.linearise(state, case).values, network.solve(state, case).values
    for quantity in (PRESSURE, MASS_FLOW):
        assert model[quantity] == pytest.approx(plant[quantity], abs=1e-6)


@pytest.mark.parametrize("friction", ["nikuradse", "swamee-jain", "colebrook"])
@pytest.mark.parametrize("linepack", [False, {"initial_pressure": "2.8 bar"}])
def test_a_meshed_net_with_hills_a_valve_and_a_compressor(tmp_path, friction, linepack):
    net = meshed()
    pp.create_valve(net, 1, 3, "ju", 30, loss_coefficient=40)
    net.pipe["loss_coefficient"] = 3.0
    pp.set_user_pf_options(net, friction_model=friction)
    network = opened({"boiler": "end", "plant": "c"}, file=saved(net, tmp_path), linepack=linepack)
    controls = {LINEPACK: -100.0} if linepack else {}
    assert_same_as_the_plant(network, Loadcase({"boiler": -2000, "plant": 300}, controls=controls))


def test_a_large_net():
    assert_same_as_the_plant(opened({"chp": "K1035"}, builtin="schutterwald"), Loadcase({"chp": -3000}))


@pytest.mark.parametrize("step_h", [0.01, 1.0])
def test_the_first_step_still_acts_on_the_last_of_a_long_chain(tmp_path, step_h):
    """Against differences of whole chains. After a short step, the pressures have not yet evened out."""
    net = long_line()
    net.pipe["sections"] = 20
    network = opened({"load": "end"}, file=saved(net, tmp_path), linepack={"initial_pressure": "8 bar"})

    def last_step(load_kw=0.0, linepack_kw=0.0):
        found = None
        for t in range(12):
            injections_kw, controls = {"load": -9e4 - 2e3 * t + load_kw}, {LINEPACK: 100.0 + linepack_kw}
            state, load_kw, linepack_kw = found.state if found else network.initial_state(), 0.0, 0.0
            found = network.linearise(state, Loadcase(injections_kw, step_h, controls=controls), found)
        return found

    found = last_step()
    for column, name in ((0, "load_kw"), (2, "linepack_kw")):
        more, less = (last_step(**{name: kw}).values[PRESSURE] for kw in (500.0, -500.0))
        assert found.gradients[PRESSURE][:, column] == pytest.approx((more - less) / 1e3, rel=1e-3, abs=1e-11)
    assert found.history.shapes.shape[1] < 12


def test_a_change_of_the_values_leaves_the_gradients_as_they_were(tmp_path):
    """Against a difference of two flows by pandapipes. The caller subtracts a limit before it reads the gradients."""
    network = opened({"load": "end"}, file=saved(net := long_line(), tmp_path))
    found = network.linearise({}, Loadcase({"load": -9e4}))
    found.values[PRESSURE][:] -= 6.0
    more, less = (fastest(pipeflow(net, {"end": 9e4 - kw})) for kw in (100.0, -100.0))
    assert found.gradients[VELOCITY][:, 0] == pytest.approx((more - less) / 200, rel=1e-3)


@pytest.mark.parametrize("sections", [1, 50], ids=["dense", "sparse"])
def test_a_net_can_be_pickled_for_another_process(tmp_path, sections):
    (net := long_line()).pipe["sections"] = sections
    network = pickle.loads(pickle.dumps(opened({"load": "end"}, file=saved(net, tmp_path))))
    found = network.linearise({}, Loadcase({"load": -9e4})).values[PRESSURE]
    assert found == pytest.approx(pipeflow(net, {"end": 9e4}).res_junction.p_bar.to_numpy(), abs=1e-5)


def test_both_find_a_solution_up_to_the_same_load():
    network = opened({"boiler": "works"}, file=str(SPUR))
    plant_kw = most(
        lambda kw: np.isfinite(network.solve({}, Loadcase({"boiler": -kw})).values[PRESSURE]).all(), 8000, 8
    )
    assert 0 < plant_kw == most(lambda kw: network.linearise({}, Loadcase({"boiler": -kw})), 8000, 8) < 7900


@pytest.mark.skipif(pp.__version__ < "0.18", reason="only then can pandapipes be given a friction law")
def test_a_creeping_flow_meets_no_pole_of_the_friction_law(tmp_path):
    """Swamee and Jain's λ is infinite at Re = 6.97. By Hagen and Poiseuille, this flow loses less than 1 Pa."""
    pp.set_user_pf_options(net := build([("station", "house", 1, 50)]), friction_model="swamee-jain")
    kg_per_s = 6.97 * np.pi / 4 * 0.05 * float(net.fluid.get_viscosity(283.15))
    network = opened({"stove": "house"}, file=saved(net, tmp_path))
    flow = network.solve({}, Loadcase({"stove": -kg_per_s * HGAS_KW_PER_KG_PER_S}))
    assert flow.values[PRESSURE][1] == pytest.approx(1, abs=1e-5)
