"""A net's own controllers and their data, against pandapower's own time series."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control
from pandapower.control.controller.DERController import DERController
from pandapower.control.controller.shunt_control import DiscreteShuntController
from pandapower.timeseries import DFData, run_timeseries
from power_nets import NORTH, SOUTH, on_net, two_feeders
from support import run

import cosim
from scenarios.core.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
LOADS_MW = [0.5, 3.0, 1.2]


def data(**columns):
    return DFData(pd.DataFrame(columns))


def feeders():
    net = two_feeders(transformer_mva=10, km=12, tie=True)
    tap = {"tap_side": "hv", "tap_neutral": 0.0, "tap_pos": 0.0, "tap_min": -9.0, "tap_max": 9.0}
    net.trafo = net.trafo.assign(**tap, tap_step_percent=1.0, tap_changer_type="Ratio")
    net.sgen.loc[0, ["p_mw", "q_mvar", "sn_mva", "scaling"]] = 3.0, 0.8, 4.0, 0.5
    net.load.loc[0, "scaling"] = 1.5
    control.ConstControl(net, "load", "p_mw", 0, "p", data(p=LOADS_MW))
    return net


def by_voltage(net, table, variable, values):
    curve = control.Characteristic(net, [0.9, 1.1], values)
    control.CharacteristicControl(net, table, variable, 0, "res_bus", "vm_pu", NORTH, curve.index, tol=1e-3)


def curves(net):
    by_voltage(net, "sgen", "p_mw", [6, 0])
    by_voltage(net, "load", "scaling", [1, 2])


def saturation_that_lasts(net):
    """pandapower never gives back the reactive power that the second step took away."""
    source = data(sun=[1.0, 3.9, 2.0])
    DERController(
        net, [0], saturate_sn_mva=3.95, q_prio=False, data_source=source, p_profile=["sun"], damping_coef=1
    )


def schedules(net):
    source = data(voltage=[1.0, 1.03, 0.98], tap=[2, -3, 0], tie=[True, False, True], ward=[0.1, 0.9, 0.4])
    pp.create_ward(net, SOUTH, 0.2, 0.1, 0.1, 0)
    control.ConstControl(net, "ext_grid", "vm_pu", 0, "voltage", source)
    control.ConstControl(net, "trafo", "tap_pos", 0, "tap", source)
    control.ConstControl(net, "line", "in_service", [2], ["tie"], source)
    control.ConstControl(net, "ward", "ps_mw", 0, "ward", source, scale_factor=2)
    control.ConstControl(net, "load", "scaling", 0, "ward", source)


def setpoint_of_another_controller(net):
    tap = control.ContinuousTapControl(net, 0, 1.0, tol=1e-4)
    curve = control.Characteristic(net, [0, 5], [0.98, 1.04])
    control.VmSetTapControl(net, tap.index, curve.index, tol=1e-4)


def station(net):
    """The generator holds the reactive power into the northern line, with a droop on the voltage."""
    output, measured = ("sgen", "q_mvar", [0], [True], [1]), ("res_line", ["q_from_mvar"], [0])
    index = control.BinarySearchControl(net, True, *output, *measured, 0.2, False, tol=1e-4).index
    control.DroopControl(
        net, 0.5, NORTH, index, False, tol=1e-4, vm_set_pu_bsc=1.0, vm_set_lb=1.0, vm_set_ub=1.0
    )


def shunt_that_comes_back(net):
    """It is saved at its last step, leaves that in the first hour, and needs it again in the second."""
    DiscreteShuntController(net, pp.create_shunt(net, NORTH, -0.4, step=4, max_step=4), 1.01, tol=0.004)


def time_series(net, steps):
    """Each step's voltages and import."""
    found = []

    def record(net, *_):
        found.append([*net.res_bus.vm_pu, net.res_ext_grid.p_mw[0]])

    net = pp.from_json_string(pp.to_json(net))
    net.controller["recycle"] = False
    run_timeseries(net, steps, verbose=False, numba=False, output_writer_fct=record)
    return np.array(found)


def ours(results):
    voltages = results.network("electricity", "bus_voltage_pu").to_numpy()
    return np.c_[voltages, results.steps["grid.electricity_kw"] / 1000]


@pytest.mark.parametrize(
    "add",
    [
        curves,
        saturation_that_lasts,
        schedules,
        setpoint_of_another_controller,
        station,
        shunt_that_comes_back,
    ],
)
def test_a_resumed_run_equals_pandapowers_time_series(add, tmp_path):
    add(net := feeders())
    study = on_net(net, tmp_path, {}, 3, {"run_control": True}, controller="rules", on_violation="report")

    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.run(study, tmp_path / "out", report=False, progress=stop)
    results = cosim.resume(tmp_path / "out", report=False)
    assert ours(results) == pytest.approx(time_series(net, range(3)), abs=2e-6)


def test_the_scenarios_factors_multiply_what_the_controllers_set(tmp_path):
    by_voltage(net := feeders(), "sgen", "p_mw", [6, 0])
    settings = {"run_control": True, "own_loads": 0.7, "own_generation": 1.6}
    results = run(on_net(net, tmp_path, {}, 2, settings, controller="rules"), tmp_path / "out")
    scaled = copy.deepcopy(net)
    scaled.load.scaling *= 0.7
    scaled.sgen.scaling *= 1.6
    assert ours(results) == pytest.approx(time_series(scaled, range(2)), abs=2e-6)


def profile_kw(tmp_path, values, index, profiles=True, **time):
    net = two_feeders()
    control.ConstControl(net, "load", "p_mw", 0, "p", DFData(pd.DataFrame({"p": values}, index)))
    study = on_net(net, tmp_path, {}, 2, {"profiles": profiles})
    study["time"] |= {"start": "2025-01-15 00:00", **time}
    return cosim.load(study).readings["networks.electricity.profiles.load 0 p"].values.tolist()


def test_saved_rows_count_by_their_labels(tmp_path):
    stamps = pd.date_range("2025-01-14 23:00", periods=8, freq="30min")
    values = [9.0, 9, 1, 2, 5, 7, 3, 3]
    assert profile_kw(tmp_path, values, stamps) == [1500, 6000]
    aware = stamps.tz_localize("Europe/Berlin")
    assert profile_kw(tmp_path, values, aware, {"zone": "UTC"}, zone="Europe/Berlin") == [1500, 6000]
    assert profile_kw(tmp_path, [3.0, 2, 1], [2, 1, 0]) == [1000, 2000]
    with pytest.raises(InputError, match="do not cover the run"):
        profile_kw(tmp_path, values, stamps, start="2025-01-16 00:00")
    with pytest.raises(InputError, match="label twice"):
        profile_kw(tmp_path, [3.0, 2, 1], [0, 1, 1])


def test_a_tap_at_the_star_point_needs_no_angle(tmp_path):
    net = two_feeders()
    middle, low = pp.create_buses(net, 2, [20, 10])
    pp.create_load(net, middle, 25, 15)
    tap = {
        "tap_side": "hv",
        "tap_neutral": 10,
        "tap_pos": 5,
        "tap_step_percent": 1.2,
        "tap_changer_type": "Ratio",
    }
    ratings = (110, 20, 10, 63, 40, 40, 12, 12, 12, 0.3, 0.3, 0.3, 0, 0)
    pp.create_transformer3w_from_parameters(net, 0, middle, low, *ratings, tap_at_star_point=True, **tap)
    results = run(on_net(net, tmp_path, {}, 1, controller="rules", on_violation="report"), tmp_path / "out")
    net.trafo3w.tap_step_degree = 0.0
    pp.runpp(net, numba=False)
    assert ours(results)[0, :-1] == pytest.approx(net.res_bus.vm_pu.to_numpy())
