"""What an engineer's net carries beyond its branches. Expected values are those of plain pandapower runs."""

import inspect
import re

import pandapower as pp
import pandas as pd
import pytest
from power_nets import NORTH, SOUTH, on_net, save, two_feeders
from support import grid, run, scenario

import cosim
from networks.base import Loadcase, Port
from networks.opening import open_network
from networks.power.loading import audit
from networks.power.loading.catalogue import builtin_net
from scenarios.core.errors import InputError
from scenarios.grids.power import PowerSettings

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower")


def opened(net, folder, ports=None, **settings):
    save(net, folder / "net.json")
    return open_network("electricity", PowerSettings(file=str(folder / "net.json"), **settings), ports or {})


@pytest.mark.parametrize("factor", [1.0, 0.4])
def test_wards_and_shunts_are_loads(factor, tmp_path):
    net = two_feeders()
    pp.create_ward(net, NORTH, ps_mw=1, qs_mvar=0, pz_mw=2, qz_mvar=0.5)
    pp.create_xward(net, SOUTH, 0.2, 0.1, 0.3, 0.1, r_ohm=2, x_ohm=5, vm_pu=1.01)
    pp.create_shunt(net, SOUTH, q_mvar=-0.5, p_mw=0.05)
    row = run(on_net(net, tmp_path, {}, 1, {"own_loads": factor}), tmp_path / "out").steps.iloc[0]
    net.load.scaling = factor
    for table in ("ward", "xward"):
        net[table][["ps_mw", "qs_mvar", "pz_mw", "qz_mvar"]] *= factor
    pp.runpp(net, numba=False)
    loads_mw = sum(net[f"res_{table}"].p_mw.sum() for table in ("load", "ward", "xward", "shunt"))
    losses_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    assert -row["own_loads.electricity_kw"] == pytest.approx(1000 * loads_mw, abs=0.01)
    assert -row["losses.electricity_kw"] == pytest.approx(1000 * losses_mw, abs=0.01)
    assert row["grid.planned_electricity_kw"] == pytest.approx(row["grid.electricity_kw"], rel=0.02)


def test_switch_ratings_are_checked(tmp_path):
    net = two_feeders()
    works, annex = pp.create_buses(net, 2, 20)
    pp.create_switch(net, SOUTH, annex, "b", in_ka=0.01, name="bare")
    pp.create_switch(net, NORTH, works, "b", z_ohm=0.01, in_ka=0.05, name="coupler")
    pp.create_switches(net, [1, 0, 1], [0, 0, 0], ["l", "t", "t"], in_ka=[0.4, 0.02, 0.63])
    pp.create_load(net, works, 5)
    network = opened(net, tmp_path)
    flow = network.solve({}, Loadcase({}))
    pp.runpp(net, numba=False)
    assert flow.values["switch_loading_percent"] == pytest.approx(
        net.res_switch.loading_percent[1:], abs=1e-3
    )
    assert [violation.element for violation in flow.violations] == ["switch coupler", "switch 3"]
    assert any("switch bare is not checked" in notice for notice in network.notices)


@pytest.mark.parametrize("tied", [False, True])
def test_each_feed_point_has_its_own_supply(tied, tmp_path):
    net = two_feeders(tie=True)
    net.line.loc[[0, 2], "in_service"] = tied
    pp.create_ext_grid(net, far := pp.create_bus(net, 20, name="far"), 1.001)
    pp.create_line_from_parameters(net, far, NORTH, 2, 0.3, 0.15, 0, 1)
    save(net, tmp_path / "net.json")
    trade = {"max_export": "9 MW", "export_price": "10 EUR/MWh"}
    devices = {
        "west": grid("50 EUR/MWh", at={"electricity": "high"}, **trade),
        "east": grid("150 EUR/MWh", at={"electricity": "far"}, **trade),
    }
    data = scenario(devices, 1, networks={"electricity": {"file": str(tmp_path / "net.json")}})
    summary = run(data, tmp_path / "out").summary
    pp.runpp(net, numba=False)
    assert summary["total_cost"] == pytest.approx(net.res_ext_grid.p_mw @ [50, 150], abs=1e-3)

    network = opened(net, tmp_path, {"pump": Port(NORTH, 0.9)})
    before_kw, slopes = 1000 * net.res_ext_grid.p_mw, network.feed_slopes({}, Loadcase({}))
    pp.create_sgen(net, NORTH, 0.001, 0.001 * 0.4843)
    pp.runpp(net, numba=False)
    moved_kw = 1000 * net.res_ext_grid.p_mw - before_kw
    assert [slopes[bus]["pump"] for bus in ("bus high", "bus far")] == pytest.approx(moved_kw, abs=1e-3)


def test_events_open_and_close_switches(tmp_path):
    """The north loses its cable, is fed over the tie from the next hour, and is dark again once that is opened."""
    net = two_feeders(tie=True)
    pp.create_switch(net, 1, 0, "l", name="feeder")
    pp.create_switch(net, SOUTH, 2, "l", closed=False, name="tie point")
    events = [
        {"type": "switching", "branch": "feeder", "closed": False, "start": "1 h", "duration": "3 h"},
        {"type": "switching", "branch": "switch 1", "closed": False, "start": "3 h"},
        {"type": "switching", "branch": "tie point", "closed": True, "start": "2 h"},
    ]
    steps = run(on_net(net, tmp_path, {}, 5, events=events), tmp_path / "out").steps
    assert steps["unserved.electricity_kw"].tolist() == pytest.approx([0, 500, 0, 500, 0])
    net.switch.closed = [False, True]
    pp.runpp(net, numba=False)
    assert steps["grid.electricity_kw"].iloc[2] == pytest.approx(1000 * net.res_ext_grid.p_mw[0], abs=0.01)


@pytest.mark.parametrize("saved", [True, False])
def test_generators_keep_their_reactive_limits(saved, tmp_path):
    net = builtin_net("case30")
    net.gen["max_q_mvar"] *= 0.6
    pp.set_user_pf_options(net, enforce_q_lims=saved)
    network = opened(net, tmp_path, **({} if saved else {"enforce_q_lims": True}))
    pp.set_user_pf_options(net, enforce_q_lims=True)
    for factor in (1.1, 0.5):
        flow = network.solve({}, Loadcase({}, own_loads=factor))
        net.load.scaling = factor
        pp.runpp(net, numba=False)
        assert flow.values["bus_voltage_pu"] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
        assert factor < 1 or (net.res_gen.vm_pu < 0.995).any()


def test_a_net_whose_generators_all_reach_a_limit_is_solved():
    settings = PowerSettings(builtin="case_illinois200", enforce_q_lims=True)
    flow = open_network("electricity", settings, {}).solve({}, Loadcase({}))
    pp.runpp(net := builtin_net("case_illinois200"), numba=False, enforce_q_lims=True)
    assert flow.values["bus_voltage_pu"] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)


def test_every_table_and_option_of_pandapower_is_known():
    """If this fails, pandapower has grown: decide in networks/power/loading/audit.py what becomes of the new part."""
    net = pp.create_empty_network()
    tables = {name for name, part in net.items() if isinstance(part, pd.DataFrame)}
    tables = {name for name in tables if not name.startswith(("res_", "_"))}
    assert tables - {*audit.USED, *audit.REFUSED, *audit.LABELS, *audit.NOT_USED} == set()
    listed = re.search(
        r"standard_parameters = \[(.*?)\]", inspect.getsource(pp.set_user_pf_options), re.DOTALL
    )
    options = {*re.findall(r"\w+", listed[1]), *inspect.signature(pp.runpp).parameters} - {"net", "kwargs"}
    assert options - {*audit.KEPT_OPTIONS, *audit.FIXED_OPTIONS} == {"enforce_q_lims", "run_control"}


def test_what_is_left_out_is_named(tmp_path):
    net = two_feeders()
    assert opened(net, tmp_path).notices == []
    net.line.loc[1, "max_i_ka"] = float("nan")
    net.trafo[["tap_side", "tap_neutral", "tap_pos", "tap_step_percent"]] = "hv", 0, 2, 1.5
    net["tariffs"] = pd.DataFrame({"price": [1.0]})
    pp.create_measurement(net, "v", "bus", 1.0, 0.01, 0)
    pp.create_gen(net, NORTH, 0.1, max_q_mvar=0.1)
    pp.set_user_pf_options(net, check_connectivity=False, trafo_model="pi", algorithm="nr")
    notices = " ".join(opened(net, tmp_path).notices)
    for words in ("rating for line south", "tap of trafo 0", '"tariffs"', "measurements", "enforce_q_lims"):
        assert words in notices
    assert "are not used: check_connectivity." in notices
    pp.create_load_dc(net, pp.create_bus_dc(net, 20), 1.0)
    with pytest.raises(InputError, match="load_dc"):
        cosim.load(on_net(net, tmp_path, {}, 1))
