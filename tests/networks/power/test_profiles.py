"""Profiles by element, and a net's own generators and stores as devices. Expected flows are plain pandapower's."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.timeseries import DFData
from power_nets import NORTH, on_net, two_feeders
from support import REFERENCE, hourly, run

import cosim
from controllers.base import System
from scenarios.core.errors import InputError

HOMES_P, HOMES_Q, SUN = [0.2, 0.5, 0.9], [1.0, -0.4, 2.0], [-1e-6, 1.0, 0.25]


def profiled(stamps=True):
    """The north's load and a 2 MW generator there follow profiles; the south's load has none."""
    net = two_feeders(north_mw=1.0)
    net.load["profile"], net.sgen["profile"] = ["homes", None], ["sun", None]
    net.sgen.loc[0, ["p_mw", "scaling"]] = 4.0, 0.5
    time = {"time": [f"15.01.2025 0{hour}:00" for hour in range(3)]} if stamps else {}
    net["profiles"] = {
        "load": pd.DataFrame({**time, "homes_pload": HOMES_P, "homes_qload": HOMES_Q}),
        "renewables": pd.DataFrame({**time, "sun": SUN}),
    }
    return net


def assert_follows(results, loads=1.0, generation=1.0):
    net = profiled()
    for step, (p, q, sun) in enumerate(zip(HOMES_P, HOMES_Q, SUN, strict=True)):
        net.load.loc[0, ["p_mw", "q_mvar"]] = p, 0.3 * q
        net.load.scaling, net.sgen.loc[0, "p_mw"] = loads, 4 * sun * generation
        pp.runpp(net, numba=False)
        row = results.steps.iloc[step]
        assert row["grid.electricity_kw"] == pytest.approx(1000 * net.res_ext_grid.p_mw[0], abs=0.01)
        assert row["losses.electricity_kw"] == pytest.approx(
            -1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), abs=0.01
        )


@pytest.mark.parametrize("stamps", [True, False])
def test_saved_profiles_drive_p_and_q_times_the_nets_factors(stamps, tmp_path):
    settings = {"profiles": True, "own_loads": 1.5, "own_generation": 0.8}
    results = run(on_net(profiled(stamps), tmp_path, {}, 3, settings), tmp_path / "out")
    assert_follows(results, 1.5, 0.8)
    steps = results.steps
    unplanned_kw = steps["grid.electricity_kw"] - steps["grid.planned_electricity_kw"]
    assert unplanned_kw.abs().max() < 25, "the plan misses only the losses"
    assert any("No profile is saved for load 1" in notice for notice in results.summary["notices"])


def test_a_table_has_a_column_for_each_element(tmp_path):
    net = profiled()
    net.load.loc[0, "name"] = "Mill Lane"
    table = {
        "time": pd.date_range("2025-01-15", periods=3, freq="h"),
        "Mill Lane [kW]": 1000 * np.array(HOMES_P),
        "load.0.q_mvar": 0.3 * np.array(HOMES_Q),
        "sgen 0 scaling": 0.5 * np.array(SUN),
        "lood 1 p": 5.0,
    }
    pd.DataFrame(table).to_csv(tmp_path / "p.csv", index=False)
    results = run(on_net(net, tmp_path, {}, 3, {"profiles": str(tmp_path / "p.csv")}), tmp_path / "out")
    assert_follows(results)
    assert any('"lood 1 p"' in notice for notice in results.summary["notices"])


def test_the_profiles_of_pandapowers_time_series_are_read_and_kept_from_controllers(tmp_path):
    net = profiled()
    del net["profiles"]
    data = DFData(pd.DataFrame({"p": HOMES_P, "q": HOMES_Q, "sun": SUN}))
    pp.control.ConstControl(net, "load", "p_mw", [0], ["p"], data)
    pp.control.ConstControl(net, "load", "q_mvar", 0, "q", data, scale_factor=0.3)
    pp.control.ConstControl(net, "sgen", "p_mw", 0, "sun", data, scale_factor=4)
    study = cosim.load(on_net(net, tmp_path, {}, 3, {"profiles": True}))
    assert_follows(run(study, tmp_path / "out"))
    assert System.of(study).networks["electricity"].net.controller.empty


def test_a_shortage_sheds_profiled_loads_alike(tmp_path):
    data = on_net(profiled(), tmp_path, {}, 3, {"profiles": True, "own_generation": 0}, controller="rules")
    data["devices"]["grid"]["max_import"] = "700 kW"
    steps = run(data, tmp_path / "out").steps
    net, share = profiled(), 1 - steps["unserved.electricity_kw"].iloc[2] / 1300
    net.load.loc[0, ["p_mw", "q_mvar"]] = 0.9, 0.6
    net.load.scaling, net.sgen.p_mw = share, 0.0
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(0.7, abs=1e-4)


def test_unused_profiles_and_a_store_without_its_level_are_named(tmp_path):
    net = profiled()
    pp.create_storage(net, NORTH, -2, max_e_mwh=1, soc_percent=0)
    notices = " ".join(cosim.load(on_net(net, tmp_path, {}, 3)).notices)
    assert "profiles: true" in notices and "controllable: [storage]" in notices


def test_generators_and_stores_become_devices(tmp_path):
    """A quarter of 1 MWh is stored; 100 kWh must stay. It gives 150 kWh at 90% in the dear hour, not its saved 2 MW."""
    net = profiled()
    pp.create_storage(
        net, NORTH, -2, 1, soc_percent=25, min_e_mwh=0.1, max_p_mw=0.3, min_p_mw=-0.4, efficiency_percent=90
    )
    settings = {
        "profiles": True,
        "controllable": {"sgen": {"curtailment_cost": "1 EUR/MWh"}, "storage": None},
    }
    data = on_net(net, tmp_path, {"storage_0": {"final_level": 0.1}}, 3, settings)
    data["devices"]["grid"] |= {"price": hourly([0.5, 0.1, 0.1], "EUR/kWh"), "max_export": "0 kW"}
    study = cosim.load(data)
    store = study.scenario.devices["storage_0"]
    assert (store.capacity_kwh, store.max_charge_kw, store.max_discharge_kw) == (1000, 300, 400)
    assert study.readings["sgen_0.available"].values == pytest.approx([0, 2000, 500])
    assert "profiles" not in study.networks["electricity"].net
    assert set(cosim.load(study.scenario).series) == set(study.series)
    steps = run(study, tmp_path / "out").steps
    assert steps["storage_0.electricity_kw"].iloc[0] == pytest.approx(135)
    assert steps["own_loads.electricity_kw"].tolist() == pytest.approx([-600, -900, -1300])
    assert steps["sgen_0.curtailed_kwh"].iloc[1] > 700


def test_the_plan_keeps_a_limit_that_a_profile_would_break(tmp_path):
    """The northern cable carries 1,040 kW. Without redispatch, only the planning model can know the profile."""
    net = profiled()
    net.line.loc[0, "max_i_ka"], net.load.q_mvar = 0.03, 0.0
    settings = {"profiles": True, "controllable": ["sgen"], "own_loads": 0.5}
    results = run(on_net(net, tmp_path, {}, 3, settings, on_violation="report"), tmp_path / "out")
    assert results.steps["sgen_0.electricity_kw"].iloc[1] == pytest.approx(1040 + 250, rel=0.03)


def test_generators_are_dispatched_by_their_saved_costs(tmp_path):
    net = two_feeders()
    for bus, price in ((2, 60), (3, 140)):
        index = pp.create_gen(net, bus, 0.3, min_p_mw=0.05, max_p_mw=0.2)
        pp.create_poly_cost(net, index, "gen", price)
    steps = run(on_net(net, tmp_path, {}, 1, {"controllable": ["gen"]}), tmp_path / "out").steps
    assert steps[["gen_0.electricity_kw", "gen_1.electricity_kw"]].iloc[0].tolist() == pytest.approx(
        [200, 50]
    )
    assert steps["own_loads.electricity_kw"].iloc[0] == pytest.approx(-900)


@pytest.mark.parametrize(
    ("hours", "settings", "message"),
    [
        (4, {"profiles": True}, "the data covers"),
        (3, {"profiles": {"load 7 p": "1 kW"}}, "no element of the net follows"),
        (3, {"profiles": 3}, "write true"),
        (3, {"controllable": ["load"]}, "controllable"),
        (3, {"controllable": ["sgen"], "own_generation": [1, 2, 3]}, "cannot vary"),
    ],
)
def test_a_fault_is_reported_once(hours, settings, message, tmp_path):
    with pytest.raises(InputError, match=message) as caught:
        cosim.load(on_net(profiled(), tmp_path, {}, hours, settings))
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("file", "cost", "tolerance"),
    [("1-MV-rural--2-sw", -21522.43, 1e-4), ("1-LV-rural1--2-sw", -87.174, 1e-3)],
)
def test_simbench_grids_cost_what_pandapowers_time_series_gives(
    file, cost, tolerance, tmp_path, reference_data
):
    overrides = {"networks.electricity.file": str(reference_data / "networks" / "simbench" / f"{file}.json")}
    summary = run(REFERENCE / "simbench.yaml", tmp_path, overrides=overrides).summary
    assert summary["total_cost"] == pytest.approx(cost, rel=tolerance)
