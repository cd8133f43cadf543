"""Tap changers and reactive power, against plain pandapower."""

import copy
import math

import numpy as np
import pandapower as pp
import pytest
from pandapower.control.controller.DERController import DERController, QModelQVCurve, QVCurve
from pandapower.control.controller.shunt_control import DiscreteShuntController
from power_nets import NORTH, battery, on_net, two_feeders, wind
from scipy.optimize import brentq
from support import hourly, run, scenario

import cosim
from networks.base import Loadcase
from scenarios.core.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower")
TAP = "networks.electricity.trafo 0.tap_pos"
TANGENT = math.tan(math.acos(0.9))


class Scripted(cosim.Controller):
    def __init__(self, *steps):
        self.steps = steps

    def act(self, observation):
        return self.steps[observation.step]


def with_tap():
    net = two_feeders(transformer_mva=4, km=20)
    columns = [
        "tap_side",
        "tap_neutral",
        "tap_pos",
        "tap_min",
        "tap_max",
        "tap_step_percent",
        "tap_changer_type",
    ]
    net.trafo[columns] = "hv", 0.0, 0.0, -4.0, 4.0, 1.5, "Ratio"
    return net


def north_pu(net, kw, kvar):
    net.sgen.loc[0, ["p_mw", "q_mvar"]] = kw / 1000, kvar / 1000
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu[NORTH]


def voltages(results):
    return results.network("electricity", "bus_voltage_pu")


def test_a_tap_changer_keeps_its_position_over_steps_repeats_and_resumes(tmp_path):
    """The first and last steps have the same load, but not the same tap."""
    net, factors = with_tap(), [1.0, 4.0, 2.5, 1.0]
    net.load.q_mvar = net.load.p_mw
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.025)
    network = {"run_control": True, "own_loads": factors, "limits": {"min_voltage": 0.8, "max_voltage": 1.04}}
    devices = {"wind": wind(hourly([0, 0, 0, 4000]))}
    data = on_net(net, tmp_path, devices, 4, network, forecast={"type": "persistence", "lag": "1 h"})
    results = run(data, tmp_path / "out")
    taps = []
    for step, factor in enumerate(factors):
        net.load.scaling, net.sgen.loc[0, "p_mw"] = (
            factor,
            results.steps["wind.electricity_kw"].iloc[step] / 1000,
        )
        pp.runpp(net, numba=False, run_control=True)
        taps.append(net.trafo.tap_pos[0])
        assert voltages(results).iloc[step].to_numpy() == pytest.approx(
            net.res_bus.vm_pu.to_numpy(), abs=1e-6
        )
    assert results.steps[TAP].tolist() == taps and taps[0] != taps[-1]
    assert results.steps["retries"].iloc[-1] > 0

    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.run(data, tmp_path / "halves", report=False, progress=stop)
    assert cosim.resume(tmp_path / "halves", report=False).steps[TAP].tolist() == taps


def add_shunt(net):
    DiscreteShuntController(net, pp.create_shunt(net, NORTH, -0.3, step=0, max_step=5), 1.0, tol=0.006)


def add_droop(net):
    curve = pp.control.Characteristic(net, [0.9, 1.1], [1.0, -1.0])
    pp.control.CharacteristicControl(
        net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", NORTH, curve.index, tol=1e-7
    )


def add_continuous_tap(net):
    pp.control.ContinuousTapControl(net, 0, 1.02, tol=1e-6)


@pytest.mark.parametrize("add", [add_shunt, add_droop, add_continuous_tap])
def test_other_controllers_of_the_net_run_too(add, tmp_path):
    add(net := with_tap())
    data = on_net(net, tmp_path, {"wind": wind("200 kW")}, 1, {"run_control": True, "own_loads": 2})
    results = run(data, tmp_path / "out")
    net.load.scaling = 2.0
    pp.create_sgen(net, NORTH, 0.2)
    pp.runpp(net, numba=False)
    uncontrolled_pu = net.res_bus.vm_pu[NORTH]
    pp.runpp(net, numba=False, run_control=True)
    assert abs(net.res_bus.vm_pu[NORTH] - uncontrolled_pu) > 1e-3
    assert voltages(results).iloc[0].to_numpy() == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
    assert results.steps["grid.electricity_kw"].iloc[0] == pytest.approx(
        1000 * net.res_ext_grid.p_mw[0], abs=0.01
    )


def test_a_controller_that_pandapower_cannot_save_whole_is_refused(tmp_path):
    (net := with_tap()).sgen.sn_mva = 1.0
    DERController(net, [0], q_model=QModelQVCurve(QVCurve([0.9, 1.1], [0.4, -0.4])))
    with pytest.raises(InputError, match="without its curves"):
        cosim.load(on_net(net, tmp_path, {}, 1, {"run_control": True}))


def test_a_tap_changer_that_hunts_is_a_violation(tmp_path):
    pp.control.DiscreteTapControl(net := with_tap(), 0, 1.004, 1.005)
    results = run(on_net(net, tmp_path, {}, 1, {"run_control": True}), tmp_path / "out")
    assert results.violations[["element", "quantity"]].to_numpy().tolist() == [["controllers", "settled"]]


def test_a_controller_sets_a_tap_which_then_stays(tmp_path):
    net = with_tap()
    script = Scripted(
        {}, {"networks.electricity": {"trafo 0.tap_pos": -1.7}}, {}, {"networks.electricity": 9}
    )
    data = on_net(net, tmp_path, {}, 4, {"controllable": ["trafo"]}, on_violation="report")
    results = run(data, tmp_path / "out", controller=script)
    assert results.steps[TAP].tolist() == [0, -2, -2, 4]
    net.trafo.tap_pos = -2
    assert voltages(results)["bus north"].iloc[2] == pytest.approx(north_pu(net, 0, 0), abs=1e-6)
    with pytest.raises(InputError, match="no transformer has a tap"):
        cosim.load(on_net(two_feeders(), tmp_path, {}, 1, {"controllable": ["trafo"]}))


def test_a_reactive_setpoint_is_followed_within_both_limits(tmp_path):
    """At 1 MW the power factor allows 484 kvar; at 2.4 MW the 2.5 MVA allow 700, and they cap 3 MW."""
    limits = {"min_power_factor": 0.9, "max_apparent_power": "2.5 MVA"}
    devices = {"wind": wind(hourly([1000, 1000, 2400, 3000, 0]), reactive_power=limits)}
    script = Scripted(*({"wind": {"reactive_kvar": kvar}} for kvar in (300, -900, -900, -900, 900)))
    net = with_tap()
    results = run(
        on_net(net, tmp_path, devices, 5, on_violation="report"), tmp_path / "out", controller=script
    )
    assert results.steps["wind.electricity_kw"].tolist() == [1000, 1000, 2400, 2500, 0]
    assert results.steps["wind.reactive_kvar"].tolist() == pytest.approx([300, -1000 * TANGENT, -700, 0, 0])
    assert voltages(results)["bus north"].iloc[2] == pytest.approx(north_pu(net, 2400, -700), abs=1e-6)


@pytest.mark.parametrize("end_pu", [1.05, 1.0201])
def test_q_of_u_settles_on_its_curve_however_steep(end_pu, tmp_path):
    rule = {"rated_power": "3 MW", "q_u": {1.02: 0, end_pu: -0.44}}
    net = with_tap()
    data = on_net(net, tmp_path, {"wind": wind(hourly([500, 2200, 4500]), reactive_power=rule)}, 3)
    results = run(data | {"controller": "rules", "on_violation": "report"}, tmp_path / "out")

    def miss_kvar(kvar, kw):
        return kvar - 3000 * np.interp(north_pu(net, kw, kvar), [1.02, end_pu], [0, -0.44])

    expected = [brentq(miss_kvar, -1321, 1, (kw,), xtol=0.01) for kw in (500, 2200, 4500)]
    assert results.steps["wind.reactive_kvar"].tolist() == pytest.approx(expected, abs=0.1)
    assert expected[1] < -100


def test_cos_phi_of_p_passes_through_one(tmp_path):
    rule = {"rated_power": "2 MW", "cos_phi_p": {0: 0.9, 0.5: 1, 1: -0.9}}
    data = on_net(
        with_tap(), tmp_path, {"wind": wind(hourly([500, 1000, 1500, 2000]), reactive_power=rule)}, 4
    )
    tangent = math.tan(math.acos(0.95))
    assert run(data, tmp_path / "out").steps["wind.reactive_kvar"].tolist() == pytest.approx(
        [500 * tangent, 0, -1500 * tangent, -2000 * TANGENT], abs=1e-3
    )


def test_a_device_holds_its_voltage_only_within_its_limits(tmp_path):
    devices = {"wind": wind(hourly([600, 2000]), voltage=1.0, reactive_power={"min_power_factor": 0.9})}
    net = with_tap()
    results = run(on_net(net, tmp_path, devices, 2), tmp_path / "out")
    held_kvar = brentq(lambda kvar: north_pu(net, 600, kvar) - 1, -500, 500, xtol=1e-3)
    assert results.steps["wind.reactive_kvar"].tolist() == pytest.approx(
        [held_kvar, -2000 * TANGENT], abs=0.01
    )
    assert voltages(results)["bus north"].tolist() == pytest.approx([1, north_pu(net, 2000, -2000 * TANGENT)])


@pytest.mark.parametrize("rule", [{"q_u": {1.0: 0, 1.1: -0.5}}, {"cos_phi_p": {0.5: 1, 2: -0.98}}])
def test_sensitivities_know_the_rule(rule, tmp_path):
    devices = {"wind": wind("4 MW", reactive_power={"rated_power": "3 MW", **rule})}
    network = copy.deepcopy(cosim.load(on_net(with_tap(), tmp_path, devices, 1)).networks["electricity"])
    case = Loadcase({"wind": 4500})
    found = next(
        s for s in network.sensitivities({}, case, network.solve({}, case)) if s.element == "bus north"
    )
    up, down = (
        network.solve({}, Loadcase({"wind": kw})).values["bus_voltage_pu"][NORTH] for kw in (4510, 4490)
    )
    assert found.gradient["wind"] == pytest.approx((up - down) / 20, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reactive_power": {}}, "give a limit"),
        ({"reactive_power": {"q_u": {1.0: 0, 1.1: -0.4}}}, "rated_power"),
        ({"reactive_power": {"q_u": {1.0: 0, 1.1: 0.4}, "rated_power": "1 MW"}}, "Turn the signs"),
        ({"reactive_power": {"q_u": {230: 0}, "rated_power": "1 MW"}}, "0.5 to 1.5 pu"),
        ({"reactive_power": {"min_power_factor": 0.9}, "power_factor": 0.95}, "Remove one"),
    ],
)
def test_bad_reactive_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        cosim.load(scenario({"wind": wind("1 MW", **keys)}, 1))


def test_the_milp_moves_a_tap_before_it_curtails(tmp_path):
    net = with_tap()
    data = on_net(net, tmp_path, {"wind": wind(hourly([0, 4000, 4000]))}, 3, {"controllable": ["trafo"]})
    results = run(data, tmp_path / "out")
    assert north_pu(net, 4000, 0) > 1.05
    assert (results.summary["violation_steps"], results.summary["curtailed_kwh"]) == (0, 0)
    assert results.steps[TAP].iloc[1] > 0


def test_a_store_gives_reactive_power_in_both_directions_of_its_flow(tmp_path):
    """The load's 1 Mvar is worth making on the spot, as far as a power factor of 0.9 allows."""
    net = with_tap()
    net.load.loc[0, "q_mvar"] = 1.0
    net.line.c_nf_per_km = 0.0
    store = battery("300 kWh", "300 kW", initial_level=0, reactive_power={"min_power_factor": 0.9})
    data = on_net(net, tmp_path, {"store": store}, 3, {"limits": {}})
    data["devices"]["grid"]["price"] = hourly([0.1, 0.3, 0.2], "EUR/kWh")
    steps = run(data, tmp_path / "out").steps
    assert steps["store.electricity_kw"].tolist() == pytest.approx([-300, 300, 0], abs=1e-3)
    assert steps["store.reactive_kvar"].tolist() == pytest.approx([300 * TANGENT] * 2 + [0], abs=1e-3)


def test_reactive_power_and_taps_are_actions_of_an_agent(tmp_path):
    pytest.importorskip("gymnasium")
    devices = {"wind": wind("2 MW", reactive_power={"min_power_factor": 0.9})}
    data = on_net(with_tap(), tmp_path, devices, 1, {"controllable": ["trafo"]}, on_violation="report")
    env = cosim.make_env(data)
    assert list(env.action_ranges) == [
        ("wind", "cap_kw"),
        ("wind", "reactive_kvar"),
        ("networks.electricity", "trafo 0.tap_pos"),
    ]
    env.reset()
    assert env.setpoints(np.array([0.0, 1.0, 0.5])) == {
        "wind": {"cap_kw": 1000, "reactive_kvar": pytest.approx(2000 * TANGENT)},
        "networks.electricity": {"trafo 0.tap_pos": 2},
    }
    env.step(np.array([0.0, 1.0, 0.5]))
    env.close()
