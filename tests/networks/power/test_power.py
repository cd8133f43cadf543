"""Expected values come from plain, unrecycled pandapower runs on a net that the test sets up itself."""

import logging
import warnings
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from networks.base import Loadcase, Port
from networks.opening import open_network
from networks.power.loading.catalogue import builtin_net
from scenarios.core.errors import InputError
from scenarios.grids.power import PowerSettings

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower")
VOLTAGE, LINES, TRANSFORMERS = "bus_voltage_pu", "line_loading_percent", "transformer_loading_percent"
BAND = {"min_voltage": 0.95, "max_voltage": 1.05}


def network(builtin="case33bw", ports=None, **settings):
    return open_network("electricity", PowerSettings(builtin=builtin, **settings), ports or {})


def from_file(net, tmp_path, ports=None):
    pp.to_json(net, str(tmp_path / "net.json"))
    return network(None, ports, file=str(tmp_path / "net.json"))


def assert_matches(flow, net, injected_kw):
    pp.runpp(net, numba=False)
    assert flow.values[VOLTAGE] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6, nan_ok=True)
    assert flow.values[LINES] == pytest.approx(net.res_line.loading_percent.fillna(0).to_numpy(), abs=1e-3)
    transformers = [*net.res_trafo.loading_percent.fillna(0), *net.res_trafo3w.loading_percent]
    assert flow.values.get(TRANSFORMERS, []) == pytest.approx(transformers, abs=1e-3)
    slack_kw = flow.own_loads_kw - flow.own_loads_cut_off_kw + flow.losses_kw - injected_kw
    assert slack_kw == pytest.approx(1000 * net.res_ext_grid.p_mw.sum(), abs=0.01)


def test_the_33_bus_feeder_has_its_published_losses():
    """Baran and Wu's feeder loses 202.7 kW and falls to 0.913 pu. Imports are positive."""
    flow = network().solve({}, Loadcase({}))
    assert (flow.own_loads_kw, flow.losses_kw) == pytest.approx((3715, 202.7), abs=0.05)
    assert flow.values[VOLTAGE].min() == pytest.approx(0.913, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("case30", 7, 21),
        ("mv_oberrhein_generation", 190, 36),
        ("cigre_mv_all_der", 6, 14),
        ("example_multivoltage", 35, 41),
    ],
)
def test_flows_match_pandapower(name, first, second):
    """Between them: several slacks, PV buses, stores, shunts, wards, switches and three windings."""
    grid = network(name, {"a": Port(first, 0.8), "b": Port(second, -0.6), "grid": Port()})
    flow = grid.solve({}, Loadcase({"a": -400, "b": 300}, own_loads=0.9, conditions={"own_generation": 0.7}))
    net = builtin_net(name)
    net.load.scaling *= 0.9
    net.xward[["ps_mw", "qs_mvar", "pz_mw", "qz_mvar"]] *= 0.9
    for table in ("sgen", "gen", "storage"):
        net[table].scaling *= 0.7
    pp.create_load(net, first, 0.4, 0.3)
    pp.create_sgen(net, second, 0.3, -0.4)
    assert_matches(flow, net, -100)
    assert grid.placed == ("a", "b")
    layout = grid.layout()
    assert (
        set(layout.nodes) == set(grid.monitored_quantities[VOLTAGE].elements) >= set(layout.devices.values())
    )


def test_dc_links_motors_and_derated_parallel_branches_match_pandapower(tmp_path):
    net = builtin_net("cigre_mv")
    pp.create_dcline(net, 12, 6, p_mw=0.5, loss_percent=2, loss_mw=0.01, vm_from_pu=1.0, vm_to_pu=0.95)
    pp.create_motor(net, 9, pn_mech_mw=0.2, cos_phi=0.85, efficiency_percent=90, loading_percent=70)
    for table in ("line", "trafo"):
        net[table].loc[0, ["parallel", "df"]] = 2, 0.8
    assert_matches(from_file(net, tmp_path).solve({}, Loadcase({})), net, 0)


def test_generators_hold_their_voltage_also_beside_the_nets_own():
    grid = network("case30", {"new": Port(7, voltage_pu=0.99), "beside": Port(1, voltage_pu=1.02)})
    flow = grid.solve({}, Loadcase({"new": 9000, "beside": 5000}))
    net = builtin_net("case30")
    net.gen.loc[net.gen.bus == 1, "vm_pu"] = 1.02
    pp.create_gens(net, [7, 1], [9.0, 5.0], vm_pu=[0.99, 1.02])
    assert_matches(flow, net, 14000)
    assert "beside holds bus 1 at 1.02" in grid.notices[-1]


def test_a_divergence_spoils_nothing_and_makes_no_noise(caplog):
    """Plain recycling would start step 3 from the wreck of step 2."""
    grid = network(ports={"plant": Port(5)})
    with caplog.at_level(logging.DEBUG), warnings.catch_warnings(action="error"):
        first, second, third = (grid.solve({}, Loadcase({"plant": -kw})) for kw in (1e3, 1e7, 1e3))
    assert [violation.quantity for violation in second.violations] == ["convergence"]
    assert np.isnan(second.values[VOLTAGE]).all() and second.losses_kw == 0
    assert third.losses_kw == first.losses_kw and (third.values[VOLTAGE] == first.values[VOLTAGE]).all()
    assert not caplog.records


def test_an_opened_line_matches_a_fresh_solve_and_closes_again():
    """Plain recycling would not see the switching."""
    grid = network("case30")
    before = grid.solve({}, Loadcase({}))
    net = builtin_net("case30")
    net.line.loc[5, "in_service"] = False
    assert_matches(grid.solve({}, Loadcase({}, outages=frozenset({grid.branch(5)}))), net, 0)
    assert grid.solve({}, Loadcase({})).losses_kw == before.losses_kw


def test_loads_cut_off_are_named_and_draw_nothing():
    """pandapower says `converged`. Buses 16 and 17 carry 60 and 90 kW."""
    grid = network(ports={"pump": Port(17), "wind": Port(30)})
    flow = grid.solve({}, Loadcase({"pump": -10, "wind": 500}, outages=frozenset({"line 15"})))
    assert [(v.element, v.quantity, round(v.value)) for v in flow.violations] == [
        ("bus 16", "cut_off", 60),
        ("bus 17", "cut_off", 100),
    ]
    assert flow.cut_off == {"pump"} and flow.own_loads_cut_off_kw == pytest.approx(150)
    net = builtin_net("case33bw")
    net.line.loc[15, "in_service"] = False
    pp.create_sgen(net, 30, 0.5)
    assert_matches(flow, net, 500)


def test_everything_can_be_cut_off():
    flow = network().solve({}, Loadcase({}, outages=frozenset({"line 0"})))
    assert (flow.own_loads_cut_off_kw, flow.losses_kw, len(flow.violations)) == pytest.approx(
        (3715, 0, 32), abs=1e-3
    )


def test_a_net_too_weak_for_its_own_loads_runs_with_fewer(tmp_path):
    net = builtin_net("case33bw")
    net.load.scaling = 10.0
    grid = from_file(net, tmp_path)
    assert grid.solve({}, Loadcase({})).violations[0].quantity == "convergence"
    assert grid.solve({}, Loadcase({}, own_loads=0.1)).losses_kw == pytest.approx(202.7, abs=0.05)


def test_limits_and_ratings_replace_the_nets_own():
    """4,613 kVA enter the feeder at 12.66 kV, which is 210.4 A."""
    lines = {"0": {"max_current": "250 A"}, 1: {"max_power": "20 MVA"}}
    grid = network(limits={"min_voltage": 0.9135, "max_line_loading": 0.8}, lines=lines)
    found = {v.element: (v.value, v.limit) for v in grid.solve({}, Loadcase({})).violations}
    assert set(found) == {"bus 17", "line 0"}
    assert found["line 0"] == pytest.approx((210.4 / 2.5, 80), abs=0.05)
    assert grid.net.line.max_i_ka[1] == pytest.approx(20 / 12.66 / 3**0.5)
    monitored_quantities = network("cigre_mv").monitored_quantities
    assert (
        monitored_quantities[VOLTAGE].lower[3],
        monitored_quantities[VOLTAGE].upper[3],
        monitored_quantities[TRANSFORMERS].upper[0],
    ) == (
        0.9,
        1.1,
        100,
    )


@pytest.mark.parametrize(
    ("name", "ports", "quantities"),
    [
        ("cigre_mv_pv_wind", {"a": Port(6, 0.9), "b": Port(14)}, {"voltage_pu", "loading_percent"}),
        ("case30", {"a": Port(7, voltage_pu=0.97), "b": Port(29, 0.9)}, {"voltage_pu", "loading_percent"}),
    ],
)
def test_sensitivities_match_finite_differences(name, ports, quantities):
    grid = network(name, ports, limits=BAND)
    case = Loadcase({"a": -1500, "b": -4500}, conditions={"own_generation": 1.0})
    found = grid.sensitivities({}, case, grid.solve({}, case))
    assert {limit.quantity for limit in found} == quantities

    def moved(key, step):
        changed = {
            "own_loads": replace(case, own_loads=1 + step),
            "own_generation": replace(case, conditions={key: 1 + step}),
        }.get(key) or replace(case, injections_kw=case.injections_kw | {key: case.injections_kw[key] + step})
        values = grid.solve({}, changed).values
        return {
            e: v
            for name, monitored in grid.monitored_quantities.items()
            for e, v in zip(monitored.elements, values[name], strict=True)
        }

    for key, step in {"a": 10, "b": 10, "own_loads": 1e-3, "own_generation": 1e-3}.items():
        up, down = moved(key, step), moved(key, -step)
        for limit in found:
            slope = (up[limit.element] - down[limit.element]) / (2 * step)
            assert limit.gradient[key] == pytest.approx(slope, rel=2e-3, abs=1e-9)


def test_each_troubled_feeder_has_a_sensitivity():
    """The eight lowest voltages all lie on one of the two feeders."""
    grid = network(ports={"a": Port(17), "b": Port(32)}, limits=BAND)
    case = Loadcase({"a": -900, "b": 0})
    assert {"bus 17", "bus 32"} <= {s.element for s in grid.sensitivities({}, case, grid.solve({}, case))}


@pytest.mark.parametrize("injection_kw", [-1e7, 1e7])
def test_without_a_solution_the_sensitivity_points_to_the_limit(injection_kw):
    grid = network(ports={"a": Port(17)}, limits=BAND)
    case = Loadcase({"a": injection_kw}, own_loads=0.4)
    limit = grid.sensitivities({}, case, grid.solve({}, case))[0]
    allowed_kw = limit.point["a"] + (limit.limit - limit.value) / limit.gradient["a"]
    voltage = grid.solve({}, replace(case, injections_kw={"a": allowed_kw})).values[VOLTAGE][17]
    assert voltage == pytest.approx(1.05 if injection_kw > 0 else 0.95, abs=1e-4)


def test_branches_are_found_by_index_and_name():
    grid = network("cigre_mv")
    assert [grid.branch(name) for name in (0, "Line 1-2", "trafo 1")] == [
        "line 1-2",
        "line 1-2",
        "trafo 0-12",
    ]
    with pytest.raises(ValueError, match="Did you mean"):
        grid.branch("lin 1-2")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"builtin": "case33"}, r"networks\.electricity\.builtin: .*Did you mean"),
        ({"builtin": "from_json"}, "no built-in net"),
        ({"ports": {"wind": Port(99)}}, r"devices\.wind\.at\.electricity: there is no bus with the index 99"),
        ({"ports": {"a": Port(3, voltage_pu=1.0), "b": Port(3, voltage_pu=1.01)}}, "another voltage"),
        ({"lines": {"99": {"max_current": "1 kA"}}}, r"lines\.99: there is no line"),
        ({"limits": {"max_voltage": 0.85}}, "Give both"),
        ({"limits": {"max_line_loading": 80}}, "at most 3"),
    ],
)
def test_bad_input_names_its_place(arguments, message):
    with pytest.raises(ValueError, match=message):
        network(**arguments)


def test_what_is_not_modelled_is_refused_or_noted(tmp_path):
    net = builtin_net("cigre_mv")
    net.load["const_z_p_percent"] = 50.0
    pp.control.ConstControl(net, "load", "p_mw", 0)
    assert len(from_file(net, tmp_path).notices) == 2
    net.line.loc[9, "in_service"] = net.line.loc[2, "in_service"] = False
    with pytest.raises(InputError, match="no path to the slack"):
        from_file(net, tmp_path, {"wind": Port(6)})
    net.ext_grid["in_service"] = False
    with pytest.raises(InputError, match="no slack"):
        from_file(net, tmp_path)
