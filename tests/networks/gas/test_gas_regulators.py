"""A regulator only lets gas down, and no net that pandapipes solves is given up on."""

import numpy as np
import pandapipes as pp
import pytest
from gas_nets import HGAS_KW_PER_KG_PER_S, build, opened, pipeflow, saved
from support import demand, grid, run, scenario

from networks.base import Loadcase
from scenarios.core.errors import InputError

TOWN = {"at": {"gas": "town"}}


def regulated(main_bar, main_mm, set_bar=0.8, **more):
    net = build([("station", "inlet", 5, main_mm), ("outlet", "town", 1, 200)], feeds={"station": main_bar})
    pp.create_pressure_control(net, 1, 2, 2, set_bar, name="gate", **more)
    return net


def solved(net, folder, town_kw):
    return opened({"town": "town"}, file=saved(net, folder)).solve({}, Loadcase({"town": -town_kw}))


@pytest.mark.parametrize("linepack", [False, True])
def test_biomethane_behind_a_regulator_is_held_to_the_towns_demand(linepack, tmp_path):
    """Sold upstream, all 10 MW would pay. The town's 31 m³ of pipe hold no more at a fixed pressure."""
    devices = {
        "main": grid("40 EUR/MWh", "gas", max_export="50 MW", export_price="30 EUR/MWh"),
        "homes": demand("2 MW", "gas", **TOWN),
        "biomethane": grid("10 EUR/MWh", "gas", max_import="10 MW", **TOWN),
    }
    networks = {"gas": {"file": saved(regulated(16, 100), tmp_path), "linepack": linepack}}
    results = run(scenario(devices, 1, networks=networks), tmp_path / "out")
    assert results.steps["biomethane.gas_kw"].iloc[0] == pytest.approx(2000, rel=5e-3)
    assert results.summary["violation_steps"] == 0


def test_a_surplus_with_nowhere_to_go_is_a_violation(tmp_path):
    (violation,) = solved(regulated(16, 100), tmp_path, -8000).violations
    assert (violation.element, violation.quantity) == ("press_control gate", "forward_flow_kg_per_s")
    assert violation.value == pytest.approx(-8000 / HGAS_KW_PER_KG_PER_S, rel=1e-4)


@pytest.mark.parametrize(
    ("main_bar", "kind", "town_kw", "holds"),
    [
        (1, "regulator", 2000, True),
        (1, "regulator", 10_000, False),
        (1, "compressor", 10_000, True),
        (3, "compressor", 2000, False),
    ],
)
def test_a_setpoint_is_held_only_from_the_right_side(main_bar, kind, town_kw, holds, tmp_path):
    flow = solved(regulated(main_bar, 130, type=kind), tmp_path, town_kw)
    expected = pipeflow(regulated(main_bar, 130, control_active=holds), {"town": town_kw})
    np.testing.assert_allclose(flow.values["junction_pressure_bar"], expected.res_junction.p_bar, atol=1e-5)


@pytest.mark.parametrize(("town_kw", "shut"), [(1000, True), (30_000, False)])
def test_the_lower_of_two_regulators_shuts_at_low_load(town_kw, shut, tmp_path):
    net = regulated(16, 200)
    pp.create_pressure_control(net, 1, 3, 3, 0.75, name="second")
    flow = solved(net, tmp_path, town_kw)
    net.press_control.loc[1, "in_service"] = not shut
    expected = pipeflow(net, {"town": town_kw}).res_press_control.mdot_from_kg_per_s.fillna(0)
    np.testing.assert_allclose(flow.values["regulator_flow_kg_per_s"], expected, atol=1e-6)
    assert (expected >= 0).all() and not flow.violations


@pytest.mark.parametrize(("town_bar", "broken"), [(0.5, []), (2, ["drop_bar"])])
def test_a_flow_control_that_lifts_is_a_violation(town_bar, broken, tmp_path):
    net = build(
        [("station", "inlet", 1, 100), ("outlet", "town", 1, 100)], feeds={"station": 1, "town": town_bar}
    )
    pp.create_flow_control(net, 1, 2, 0.02)
    assert [violation.quantity for violation in solved(net, tmp_path, 5000).violations] == broken


def test_an_iteration_may_pass_below_vacuum_on_its_way(tmp_path):
    """Two compressors in one loop."""
    pipes = [(0, 1, 1, 600), (1, 2, 5, 600), (2, 4, 5, 600), (4, 5, 1, 1000), (1, 6, 1, 1000)]
    pipes += [(6, 7, 100, 600), (1, 8, 100, 1000), (8, 6, 1, 600), (0, 6, 1, 600)]
    net = build(pipes, feeds={0: 50}, compressors=[(2, 3, 1.3), (3, 8, 1.5)], sinks={1: 10, 3: 5, 8: 10})
    found = opened(file=saved(net, tmp_path)).solve({}, Loadcase({})).values["junction_pressure_bar"]
    pp.pipeflow(net, iter=40, use_numba=False)
    np.testing.assert_allclose(found, net.res_junction.p_bar, atol=1e-4)
    assert (round(found.min(), 1), round(found.max(), 1)) == (26.0, 51.7)


@pytest.mark.parametrize("own_kg_per_s", [0.0, 6.0])
def test_a_compressor_in_a_loop_works_again_after_backward_flow(own_kg_per_s, tmp_path):
    """Started from the step before, or from the saved load, it would stay bypassed: 50 bar at its inlet, not 45.5."""
    pipes = [("station", "inlet", 50, 200), ("outlet", "town", 10, 300), ("station", "town", 10, 400)]
    net = build(
        pipes, feeds={"station": 50}, compressors=[("inlet", "outlet", 1.1)], sinks={"inlet": own_kg_per_s}
    )
    network, state = opened({"works": "inlet"}, file=saved(net, tmp_path)), {}
    for kw, forwards in ((5e3, True), (300e3, False), (5e3, True)):
        flow = network.solve(state, Loadcase({"works": -kw}, own_loads=0.0))
        state, expected = flow.state, pipeflow(net, {"inlet": kw}, own_loads=0.0)
        assert (expected.res_compressor.mdot_from_kg_per_s[0] > 0) == forwards
        np.testing.assert_allclose(
            flow.values["junction_pressure_bar"], expected.res_junction.p_bar, atol=1e-4
        )


def two_gates(main_bar, set_bars):
    pipes = [("station", "a", 2, 80), ("station", "b", 3, 80), ("c", "town", 1, 300), ("d", "town", 1, 300)]
    net = build(pipes, feeds={"station": main_bar})
    for (inlet, outlet), set_bar in zip(((1, 3), (2, 5)), set_bars, strict=True):
        pp.create_pressure_control(net, inlet, outlet, outlet, set_bar, check_controllability=False)
    return net


@pytest.mark.parametrize("set_bars", [(0.5, 0.8), (0.8, 0.5)])
@pytest.mark.parametrize("town_kw", [50, 1500])
def test_a_standby_regulator_with_a_lower_set_pressure_stays_shut(set_bars, town_kw, tmp_path):
    """With both holding their pressures, more gas would circulate than the main carries."""
    net = two_gates(1.2, set_bars)
    flow = solved(net, tmp_path, town_kw)
    net.press_control["in_service"] = net.press_control["controlled_p_bar"] == 0.8
    assert flow.violations == ()
    expected_bar = pipeflow(net, {"town": town_kw}).res_junction.p_bar
    np.testing.assert_allclose(flow.values["junction_pressure_bar"], expected_bar, atol=1e-4)


def test_two_regulators_on_one_junction_are_refused(tmp_path):
    net = two_gates(4, (0.8, 0.7))
    net.press_control.loc[1, ["to_junction", "controlled_junction"]] = 3
    with pytest.raises(InputError, match="press_control 1 holds the same junction as another"):
        solved(net, tmp_path, 100)
