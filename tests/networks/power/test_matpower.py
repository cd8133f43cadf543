"""MATPOWER cases, and a net's units as an optimal power flow takes them."""

import os
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
import scipy.io
from power_nets import save

import cosim
from networks.base import Loadcase, Port
from networks.opening import open_network
from networks.power.flow.derivatives import Derivatives
from networks.power.loading.matpower_files import read_fields
from scenarios.core.errors import InputError
from scenarios.devices.reactive import ReactivePower
from scenarios.grids.power import PowerSettings

# Taps on either side, a phase shifter, a transformer without a tap, charging of both signs, and a branch that is out.
CASE = """function mpc = small  % don't be misled by this quote
mpc.version = '2';
mpc.baseMVA = 50;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [
    10 3   0  0 0  0 1 1 5 230 1 1.1  0.9;
    20 2  40 10 2  9 1 1 0 230 1 1.06 0.94;
    30 1  60 20 0  0 1 1 0 110 1 1.1  0.9;
    45 1 -10  5 0 -3 1 1 0 110 1 1.1  0.9
];
mpc.gen = [
    10, 0, 0, 90, -90, 1.02, 100, 1, 200, 10;
    20 99 0 50 -50 0.9  100 0 99 0;  % out of service
    20 30 0 10  -5 1.01 100 1 60 0;
    20 10 3 20  -8 1.01 100 1 40 ...
       10;
];
mpc.branch = [
    10 20 0.01  0.1  0.04  120 0 0 0    0  1 -360 360;
    20 30 0.004 0.09 -0.01 90  0 0 0.97 4  1 -360 360;
    45 10 0.003 0.12 0.02  70  0 0 1.04 -3 1 -360 360;
    30 10 0.002 0.2  0     0   0 0 0    0  1 -360 360;
    30 45 0.03  0.08 0.01  50  0 0 0    0  1 -360 360;
    20 45 0.002 0.05 0     50  0 0 1.1  0  0 -360 360;
];
mpc.gencost = [
    2 0 0 3 0.02 30 100 0 0 0;
    2 0 0 2 1 0 0 0 0 0;
    1 0 0 3 0 50 20 250 60 1050;
    1 0 0 3 10 100 20 400 40 1200;
];
mpc.genfuel = {'coal; 100% hard'; 'oil'; 'ng'; 'ng'};
"""
UNITS = ["gen", "sgen", "ext_grid"]


def written(tmp_path, text=CASE):
    (tmp_path / "case.m").write_text(text)
    return tmp_path / "case.m"


def opened(file, ports=None, **keys):
    return open_network("electricity", PowerSettings.model_validate({"file": str(file), **keys}), ports or {})


def scenario(file, controllable, **more):
    network = {"file": str(file), "controllable": controllable}
    time = {"start": "2025-01-01 00:00", "duration": "1 h"}
    return {"currency": "USD", "time": time, "networks": {"electricity": network}, **more}


def admittances(case):
    """The branch model of MATPOWER's manual: an ideal transformer at the from side, and then a π section."""
    rows = {number: row for row, number in enumerate(case["bus"][:, 0])}
    matrix = np.diag(case["bus"][:, 4] + 1j * case["bus"][:, 5]) / np.ravel(case["baseMVA"])[0]
    for start, end, r, x, b, _, _, _, tap, shift, status in case["branch"][:, :11]:
        y, ratio = 1 / complex(r, x), (tap or 1) * np.exp(1j * np.radians(shift))
        block = [[(y + 0.5j * b) / abs(ratio) ** 2, -y / np.conj(ratio)], [-y / ratio, y + 0.5j * b]]
        matrix[np.ix_(*[[rows[start], rows[end]]] * 2)] += status * np.array(block)
    return matrix


def assert_same_admittances(file):
    topology = opened(file).intact
    ours = topology.case.admittance.toarray()
    stub = np.setdiff1d(np.arange(len(ours)), topology.nodes)
    ours[topology.slacks, topology.slacks] += ours[topology.slacks, stub]
    assert ours[np.ix_(topology.nodes, topology.nodes)] == pytest.approx(
        admittances(read_fields(file)), abs=1e-8
    )


def test_a_case_keeps_its_admittances(tmp_path):
    assert_same_admittances(written(tmp_path))


@pytest.mark.parametrize(
    "name", ["5_pjm", "14_ieee", "24_ieee_rts", "30_ieee", "39_epri", "57_ieee", "118_ieee"]
)
def test_pglib_cases_keep_their_admittances(name):
    if not (data := os.environ.get("COSIM_REFERENCE_DATA")):
        pytest.skip("COSIM_REFERENCE_DATA is not set")
    assert_same_admittances(Path(data, "networks", "pglib", f"pglib_opf_case{name}.m"))


def test_a_mat_file_and_a_file_from_windows_give_the_same_flow(tmp_path):
    file = written(tmp_path)
    fields = read_fields(file)
    fields["gen"][:, 6] = np.nan  # as pandapower writes a unit without sn_mva
    scipy.io.savemat(tmp_path / "case.mat", {"mpc": fields})
    (tmp_path / "CASE2.M").write_bytes(b"\xef\xbb\xbf" + CASE.replace("\n", "\r\n").encode())
    flows = [
        opened(one).solve({}, Loadcase({})) for one in (file, tmp_path / "case.mat", tmp_path / "CASE2.M")
    ]
    assert flows[0].losses_kw == flows[1].losses_kw == flows[2].losses_kw > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "mpc.genfuel",
            "mpc.branch(:, 3) = mpc.branch(:, 3) / 16;\nmpc.genfuel",
            "line 34 is not plain data",
        ),
        ("baseMVA = 50", "baseMVA = 100 / 2", "line 3 is not plain data"),
        ("60 20 0", "180/3 20 0", "bus holds something other than numbers"),
        ("30 1  60", "30 60", "row 3 of bus has 12 values"),
        ("30 45 0.03", "30 46 0.03", "row 5 of branch names a bus"),
        ("10 3   0", "10 2   0", "no reference bus"),
        ("2 0 0 3 0.02", "2 0 0 4 0.02", r"gencost \(ext_grid 0\) has a degree above 2"),
        ("mpc.genfuel", "mpc.dcline = [10 20 1 5];\nmpc.genfuel", "DC lines"),
    ],
)
def test_a_faulty_case_is_refused_with_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        opened(written(tmp_path, CASE.replace(old, new)))


def test_ratings_are_apparent_power_at_the_worse_end(tmp_path):
    network = opened(written(tmp_path))
    values, net = network.solve({}, Loadcase({})).values, network.net
    pp.runpp(net, numba=False, enforce_q_lims=True)

    def most_mva(results, *ends):
        return np.max([np.hypot(results[f"p_{end}_mw"], results[f"q_{end}_mvar"]) for end in ends], axis=0)

    assert values["line_loading_percent"] == pytest.approx(
        100 * most_mva(net.res_line, "from", "to") / [120, 50]
    )
    expected = 100 * most_mva(net.res_trafo, "hv", "lv")[:2] / [90, 70]
    assert values["transformer_loading_percent"][:2] == pytest.approx(expected)
    by_current = opened(written(tmp_path), ratings="current").solve({}, Loadcase({})).values
    assert by_current["line_loading_percent"] == pytest.approx(net.res_line.loading_percent.to_numpy())


def fixed(setpoints):
    class Fixed(cosim.Controller):
        def act(self, observation):
            return setpoints

    return Fixed


def test_each_unit_pays_its_cost_and_the_slack_takes_the_rest(tmp_path):
    """The generator's cost at 40 MW is 250 + 20 × 20, and the sgen's at 15 MW is 100 + 5 × 30."""
    setpoints = {"gen_0": 40_000, "sgen_1": 15_000, "ext_grid_0": 150_000}
    study = scenario(written(tmp_path), UNITS, on_violation="report")
    row = cosim.run(study, controller=fixed(setpoints), report=False).steps.iloc[0]
    net = opened(tmp_path / "case.m").net
    net.gen.loc[0, "p_mw"], net.sgen.loc[1, "p_mw"] = 40, 15
    pp.runpp(net, numba=False, enforce_q_lims=True)
    slack_mw = net.res_ext_grid.p_mw[0]
    assert row["ext_grid_0.electricity_kw"] == pytest.approx(1000 * slack_mw)
    costs = [row[f"{name}.cost"] for name in setpoints]
    assert costs == pytest.approx([650, 250, 100 + 30 * slack_mw + 0.02 * slack_mw**2])


def test_units_on_one_bus_pool_their_reactive_ranges(tmp_path):
    network = opened(written(tmp_path), controllable=["voltage"])
    assert network.controls == {"bus 10.voltage_pu": (0.9, 1.1), "bus 20.voltage_pu": (0.94, 1.06)}
    pooled = network.monitored_quantities["generator_reactive_kvar"]
    assert (pooled.lower.tolist(), pooled.upper.tolist()) == ([-90_000, -13_000], [90_000, 30_000])
    flow = network.solve({}, Loadcase({}, controls={"bus 10.voltage_pu": 0.95, "bus 20.voltage_pu": 1.06}))
    assert flow.values["generator_reactive_kvar"][1] == pytest.approx(30_000)
    assert flow.values["bus_voltage_pu"][0] == pytest.approx(0.95)
    assert flow.values["bus_voltage_pu"][1] < 1.05
    assert network.solve(flow.state, Loadcase({})).losses_kw == flow.losses_kw


def test_a_slack_beyond_its_reactive_range_is_a_violation(tmp_path):
    network = opened(written(tmp_path, CASE.replace("90, -90", "1, -90")), controllable=["voltage"])
    (fault,) = network.solve({}, Loadcase({}, controls={"bus 10.voltage_pu": 1.05})).violations
    assert (fault.element, fault.quantity, fault.limit) == ("bus 10", "reactive_kvar", 1000)


@pytest.mark.parametrize("switching", [False, True])
def test_gradients_equal_finite_differences(tmp_path, switching):
    rule = {"rated_power": "20 MW", "q_u": {0.9: 0.5, 1.1: -0.5}}

    ports = {"a": Port(30, 0.9), "b": Port(20, reactive_power=ReactivePower.model_validate(rule))}
    network = opened(written(tmp_path), ports, controllable=["voltage"])
    equations = network.equations(frozenset(), (), switching=switching)
    point = np.array([5000, 3000, 0.97, 1.05, 1.1, 0.9])
    at = equations.estimate(point)
    assert np.isnan(at.limited).all() != switching

    def values(moved):
        found = equations.estimate(moved, at)
        drawn_kw = equations.topology.losses_kw(found.voltage) + equations.shunt_loads_kw(found)
        return equations.values(found) | {"losses": np.array([drawn_kw])}

    fed_kw = equations.topology.pattern.real.sum(axis=0) * equations.topology.base_kva
    gradients, sources_kw = Derivatives(equations, at).along()
    slack_kw = sources_kw[equations.topology.slacks].sum(axis=0)
    gradients |= {"losses": (slack_kw + fed_kw)[None]}
    for column, size in enumerate([100, 100, 1e-3, 1e-3, 1e-2, 1e-2]):
        up, down = (values(point + sign * size * np.eye(6)[column]) for sign in (1, -1))
        for name, gradient in gradients.items():
            expected = (up[name] - down[name]) / 2
            assert size * gradient[:, column] == pytest.approx(
                expected, rel=2e-3, abs=2e-3 * ("_pu" not in name) + 1e-8
            )


def test_a_static_generator_pays_its_saved_cost():
    """pandapower's case5 has its second unit at bus 0, with 170 MW at 15 EUR/MWh, as an sgen."""
    supply = {"type": "supply", "carrier": "electricity", "max_import": "200 MW", "price": "40 USD/MWh"}
    study = scenario("", ["gen", "sgen"], devices={"reference": supply})
    study["networks"]["electricity"] = {"builtin": "case5", "controllable": ["gen", "sgen"]}
    results = cosim.run(study, report=False)
    assert results.steps["sgen_0.cost"].iloc[0] == pytest.approx(170 * 15)
    assert any("cost of ext_grid 0 is not used" in notice for notice in results.summary["notices"])


def test_a_slack_generator_and_a_piecewise_cost_of_pandapower(tmp_path):
    """30 MW cost 10 × 20 + 20 × 50, on a line without losses."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_line_from_parameters(net, 0, 1, 10, 0, 0.4, 0, 1)
    pp.create_load(net, 1, 30)
    pp.create_gen(net, 0, 0, slack=True, min_p_mw=0, max_p_mw=50)
    pp.create_pwl_cost(net, 0, "gen", [[0, 10, 20], [10, 50, 50]])
    save(net, tmp_path / "net.json")
    results = cosim.run(scenario(tmp_path / "net.json", ["ext_grid"]), report=False)
    assert results.summary["total_cost"] == pytest.approx(1200)
