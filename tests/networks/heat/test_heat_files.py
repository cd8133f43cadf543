"""Nets from pandapipes files, against pandapipes' own `pipeflow` where that has a solution."""

import numpy as np
import pandapipes as pp
import pytest
from heat_nets import imbalance_kw, open_heat, reading, solve

from networks.base import Loadcase
from scenarios.core.errors import InputError


def two_pipe_net(ground_k=283.15, pump=True):
    """Junctions 0 to 2 are the supply, 3 to 5 the return; 0 and 2 are also joined directly."""
    net = pp.create_empty_network(fluid="water")
    names = [f"{node} {side}" for side in ("supply", "return") for node in ("plant", "mid", "end")]
    pp.create_junctions(net, 6, 6, 343.15, height_m=[0, 5, 12] * 2, name=names)
    for start, end, km in [(0, 1, 0.5), (1, 2, 0.3), (0, 2, 1.2), (4, 3, 0.5), (5, 4, 0.3), (5, 3, 1.2)]:
        pp.create_pipe_from_parameters(net, start, end, km, 60, k_mm=0.1, u_w_per_m2k=1.2, text_k=ground_k)
    if pump:
        pp.create_circ_pump_const_pressure(net, 3, 0, 8, 3, t_flow_k=353.15)
    return net


def opened(tmp_path, net, devices=None, **settings):
    pp.to_json(net, str(tmp_path / "net.json"))
    return open_heat(devices or {}, file=str(tmp_path / "net.json"), **settings)


def consumer(**given):
    return lambda net: pp.create_heat_consumer(net, 2, 5, **given)


def exchanger(net):
    between = pp.create_junction(net, 6, 343.15, height_m=12)
    pp.create_flow_control(net, 2, between, 1.5)
    pp.create_heat_exchanger(net, between, 5, qext_w=150e3, inner_diameter_mm=60)


def second_producer(net):
    consumer(qext_w=200e3, treturn_k=323.15)(net)
    pp.create_circ_pump_const_mass_flow(net, 4, 1, None, 0.5, t_flow_k=358.15, type="t")


def booster_in_the_loop(net):
    consumer(qext_w=400e3, treturn_k=323.15)(net)
    between = pp.create_junction(net, 6, 343.15)
    net.pipe.loc[2, "from_junction"] = between
    pp.create_pump_from_parameters(net, 0, between, "booster", poly_coefficents=[-0.002, 0.2])


def booster_against_the_flow(net):
    """Without its lift, water would run through it backwards. That solves pandapipes' equations too."""
    consumer(qext_w=200e3, deltat_k=25)(net)
    between = pp.create_junction(net, 6, 343.15, height_m=12)
    net.pipe.loc[2, "to_junction"] = between
    pp.create_pump_from_parameters(net, 2, between, "booster", poly_coefficents=[-0.01, 2.0])


@pytest.mark.parametrize(
    "complete",
    [
        consumer(qext_w=150e3, treturn_k=323.15),
        consumer(qext_w=150e3, deltat_k=25),
        consumer(qext_w=150e3, controlled_mdot_kg_per_s=1.5),
        consumer(deltat_k=25, controlled_mdot_kg_per_s=1.5),
        consumer(treturn_k=323.15, controlled_mdot_kg_per_s=1.5),
        exchanger,
        second_producer,
        booster_in_the_loop,
        booster_against_the_flow,
    ],
)
def test_a_file_matches_plain_pandapipes(tmp_path, complete):
    complete(net := two_pipe_net())
    flow = solve(opened(tmp_path, net))
    pp.pipeflow(net, mode="bidirectional", iter=100, use_numba=False)
    assert flow.violations == ()
    np.testing.assert_allclose(flow.values["junction_temperature_c"], net.res_junction.t_k - 273.15, atol=0.1)
    np.testing.assert_allclose(flow.values["junction_pressure_bar"], net.res_junction.p_bar, atol=0.01)
    np.testing.assert_allclose(
        flow.values["pipe_mass_flow_kg_per_s"], net.res_pipe.mdot_from_kg_per_s, atol=0.02
    )
    assert flow.values["slack_heat_kw"][0] == pytest.approx(
        net.res_circ_pump_pressure.qext_w[0] / 1e3, rel=0.005
    )
    assert imbalance_kw(flow, {}) == pytest.approx(0, abs=1e-3)


def test_a_pump_that_sets_its_flow_needs_an_open_path(tmp_path):
    net = two_pipe_net(pump=False)
    pp.create_circ_pump_const_mass_flow(net, 3, 0, 8, 2, t_flow_k=353.15)
    with pytest.raises(InputError, match="no open path"):
        opened(tmp_path, net)
    pp.create_heat_exchanger(net, 2, 5, qext_w=150e3, inner_diameter_mm=60)
    flow = solve(opened(tmp_path, net))
    assert flow.values["pump_flow_kg_per_s"] == pytest.approx([2])
    assert flow.values["slack_heat_kw"][0] == pytest.approx(150 + flow.losses_kw)


def test_own_loads_scale_down_to_nothing_and_can_be_cut_off(tmp_path):
    consumer(qext_w=100e3, deltat_k=30)(net := two_pipe_net())
    heat = opened(tmp_path, net)
    # A trickle arrives at nearly the ground's 10 °C, from which a drop of 30 K is impossible.
    for factor, returns_c in ((1, []), (0, []), (1e-3, [-20])):
        flow = heat.solve({}, Loadcase({}, own_loads=factor))
        assert [violation.value for violation in flow.violations] == pytest.approx(returns_c, abs=0.01)
        assert flow.own_loads_kw == pytest.approx(100 * factor, abs=1e-5)
    flow = heat.solve({}, Loadcase({}, outages=frozenset({heat.branch(1), heat.branch(2)})))
    assert [(v.element, v.quantity) for v in flow.violations] == [("heat_consumer 0", "cut_off")]
    assert (flow.own_loads_kw, flow.own_loads_cut_off_kw, flow.losses_kw) == (100, 100, 0)


def test_ground_at_absolute_zero_is_corrected_with_a_notice(tmp_path):
    """Left at 0 K, the losses would be six times as high."""
    flows = []
    for ground_k in (283.15, 0):
        consumer(qext_w=150e3, treturn_k=323.15)(net := two_pipe_net(ground_k))
        flows.append(solve(heat := opened(tmp_path, net)))
    assert "0 K" in heat.notices[0]
    assert flows[1].losses_kw == pytest.approx(flows[0].losses_kw)


def test_a_device_finds_its_return_and_cannot_reverse_the_pump(tmp_path):
    consumer(qext_w=100e3, treturn_k=323.15)(net := two_pipe_net())
    heat = opened(tmp_path, net, {"chp": "mid supply", "boiler": "plant return"})
    assert heat.placed == ("chp",)
    assert solve(heat, chp=50).violations == ()
    (violation,) = solve(heat, chp=300).violations
    assert (violation.element, violation.quantity) == ("slack", "pump_flow_kg_per_s")


def test_an_open_net_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"networks\.heat\.file: a heat network needs a circulation pump"):
        opened(tmp_path, two_pipe_net(pump=False))
    pp.create_sink(net := two_pipe_net(), 2, 0.1)
    with pytest.raises(InputError, match="closed circuit"):
        opened(tmp_path, net)


def test_schutterwald_as_it_ships_and_with_devices():
    from pandapipes.networks import schutterwald_heat

    heat = open_heat({"chp": "K1073", "school": 35, "store": 318}, builtin="schutterwald_heat")
    pp.pipeflow(net := schutterwald_heat(), mode="sequential", use_numba=False)
    flow = solve(heat)
    assert flow.values["slack_heat_kw"][0] == pytest.approx(
        net.res_circ_pump_pressure.qext_w[0] / 1e3, rel=0.005
    )
    powers = {"chp": 120.0, "school": -80.0, "store": 20.0}
    flow = solve(heat, **powers)
    assert flow.violations == ()
    assert flow.own_loads_kw == pytest.approx(44 * 6.321705)
    assert imbalance_kw(flow, powers) == pytest.approx(0, abs=0.01)
    assert reading(heat, flow, "return_temperature_c", "device school") == pytest.approx(40)
    assert len(heat.layout().nodes) == 488


def test_sensitivities_do_not_depend_on_what_was_solved_since(tmp_path):
    """Only pandapipes knows what the pressure control takes off, and that differs between the two load cases."""
    consumer(qext_w=200e3, treturn_k=323.15)(net := two_pipe_net())
    between = pp.create_junction(net, 6, 343.15, height_m=12)
    net.pipe.loc[2, "to_junction"] = between
    pp.create_pressure_control(net, between, 2, 2, 6.78)
    network = opened(tmp_path, net, {"town": "mid supply"}, limits={"max_velocity": "0.1 m/s"})
    case = Loadcase({"town": -100.0})
    at_once = network.sensitivities({}, case, flow := network.solve({}, case))
    network.solve({}, Loadcase({"town": -300.0}))
    assert at_once and network.sensitivities({}, case, flow) == at_once
