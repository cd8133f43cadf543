"""N−1 security, against hand calculations and outages on plain pandapower."""

from collections import Counter

import numpy as np
import pandapower
import pytest
from power_nets import on_net, save, two_feeders, wind
from random_nets import random_power_net
from scipy.optimize import brentq
from support import REFERENCE, demand, hourly, run, scenario

import cosim
from networks.power.flow.equations import Equations


@pytest.mark.parametrize(
    "overrides", [[], ["controller.networks=false"], ["networks.electricity.planning=dc"]]
)
def test_the_triangle_is_dispatched_for_its_worst_outage(tmp_path, overrides):
    """At most 100 MW can reach the load: 100 MW at 20 EUR/MWh, and 50 MW from the local unit at 80."""
    summary = run(REFERENCE / "secure.yaml", tmp_path, overrides=overrides).summary
    assert summary["total_cost"] == pytest.approx(6000, rel=0.003)
    assert summary["violation_steps"] == 0


def test_a_violation_names_its_outage(tmp_path):
    results = run(
        REFERENCE / "secure.yaml", tmp_path, overrides=["controller.networks=false", "on_violation=report"]
    )
    assert results.network("electricity", "line_loading_percent").max().max() < 101
    after = results.violations[results.violations["element"].str.contains("outage")]
    pairs = [(1, 0), (0, 1), (2, 1), (1, 2)]
    assert list(after["element"]) == [f"line {line} after the outage of line {out}" for line, out in pairs]
    assert list(after["value"]) == pytest.approx([150] * 4, rel=0.01)
    worst = results.network("electricity", "contingency_line_loading_percent")
    assert list(worst.iloc[0]) == pytest.approx([150] * 3, rel=0.01)


def worst_excess(net, lines):
    """Over the outages of these lines: the largest share by which a line or a voltage is beyond its limit."""
    excess = []
    for line in lines:
        net.line.loc[line, "in_service"] = False
        pandapower.runpp(net, numba=False)
        net.line.loc[line, "in_service"] = True
        excess += [net.res_line.loading_percent.max() / 100 - 1, 20 * np.abs(net.res_bus.vm_pu - 1).max() - 1]
    return max(excess)


@pytest.mark.parametrize("available_kw", [9000, 400_000], ids=["overload", "collapse"])
def test_wind_is_curtailed_for_the_outage_of_a_parallel_path(tmp_path, available_kw):
    net = two_feeders(cable_ka=0.1, tie=True)
    case = on_net(net, tmp_path, {"wind": wind(f"{available_kw} kW")}, 1, {"contingencies": "all"})
    results = run(case, tmp_path / "out")

    def excess(kw):
        net.sgen.loc[0, "p_mw"] = kw / 1000
        return worst_excess(net, range(3))

    assert results.steps["wind.electricity_kw"].iloc[0] == pytest.approx(
        brentq(excess, 0, 9000, xtol=1), rel=0.003
    )
    assert results.summary["violation_steps"] == 0
    assert any(
        "leaves out 1 of 4 outages" in notice and "trafo 0" in notice for notice in results.summary["notices"]
    )


def test_an_outage_that_cuts_off_only_a_generator_is_checked(tmp_path):
    net = two_feeders()
    net.load.drop(0, inplace=True)
    checked = cosim.load(
        on_net(net, tmp_path, {"wind": wind("1 MW")}, 1, {"contingencies": ["north", "south"]})
    )
    assert checked.networks["electricity"].contingencies == ["line north"]
    works = {"works": demand("1 MW", at={"electricity": "north"})}
    assert (
        not cosim.load(on_net(net, tmp_path, works, 1, {"contingencies": "all"}))
        .networks["electricity"]
        .contingencies
    )


def test_an_unknown_branch_is_refused(tmp_path):
    with pytest.raises(cosim.InputError, match=r'contingencies.*"nort".*north'):
        cosim.load(on_net(two_feeders(), tmp_path, {}, 1, {"contingencies": ["nort"]}))


@pytest.mark.parametrize("seed", [1, 2])
def test_the_worst_loadings_are_those_of_plain_pandapower(tmp_path, seed):
    net = random_power_net(seed, meshed=True, stress=1.5)
    save(net, tmp_path / "net.json")
    network = {"file": str(tmp_path / "net.json"), "contingencies": "all", "own_loads": hourly([1.1], "")}
    case = scenario({}, 1, networks={"electricity": network | {"controllable": ["gen", "ext_grid"]}})
    results = run(case, tmp_path / "out")
    plain, loadings = results.net("electricity", 0), []
    for line in plain.line.index:
        plain.line.loc[line, "in_service"] = False
        pandapower.runpp(plain, numba=False)
        plain.line.loc[line, "in_service"] = True
        loadings += [plain.res_line.loading_percent.to_numpy()] * int(plain.res_bus.vm_pu.notna().all())
    worst = results.network("electricity", "contingency_line_loading_percent").iloc[0]
    np.testing.assert_allclose(worst, np.nanmax(loadings, axis=0), rtol=1e-5)


def ring():
    """Four lines of 3,464 kW in a ring, 5 MW opposite the slack, and a spur from there to bus 4."""
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 5, 20)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_lines_from_parameters(net, [0, 1, 2, 3, 2], [1, 2, 3, 0, 4], 5, 0, 0.1, 0, 0.1)
    pandapower.create_load(net, 2, 5)
    return net


def test_outages_are_checked_once_an_event_closes_the_ring(tmp_path):
    pandapower.create_switch(net := ring(), 0, 3, "l", closed=False)
    closing = {"type": "switching", "branch": "switch 0", "closed": True, "start": "0 h"}
    case = on_net(net, tmp_path, {}, 1, {"contingencies": [0, 1]}) | {
        "events": [closing],
        "controller": "rules",
    }
    worst = run(case, tmp_path / "out").network("electricity", "contingency_line_loading_percent")
    assert worst["line 3"].iloc[0] == pytest.approx(100 * 5000 / 3464, rel=1e-3)


@pytest.mark.parametrize(
    ("device", "notice"),
    [
        ({"type": "drive", "network": "gas", "element": 0, "efficiency": 0.8}, "leaves out 1 of 5"),
        (wind("1 MW"), "generation that is cut off with line 4"),
    ],
)
def test_a_notice_says_what_the_outage_of_a_spur_loses(tmp_path, device, notice):
    case = on_net(ring(), tmp_path, {"far": device | {"at": {"electricity": 4}}}, 1, {"contingencies": "all"})
    if device["type"] == "drive":
        case["networks"]["gas"] = {"file": str(REFERENCE / "booster.json")}
        case["devices"]["gas"] = {
            "type": "supply",
            "carrier": "gas",
            "max_import": "2 GW",
            "price": "1 EUR/MWh",
        }
    assert sum(notice in text for text in cosim.load(case).notices) == 1


def test_outages_are_solved_once_however_often_the_losses_move_the_balance(tmp_path, monkeypatch):
    """The engine balances from the far end of the ring, so each power flow changes its output."""
    engine = {
        "type": "generator",
        "rated_output": "5 MW",
        "linear_cost": "50 EUR/MWh",
        "at": {"electricity": "south"},
    }
    case = on_net(two_feeders(tie=True), tmp_path, {}, 1, {"contingencies": ["north", "south", "tie"]})
    case |= {"devices": {"engine": engine}, "controller": "rules"}
    outages, solve = [], Equations.solve
    monkeypatch.setattr(Equations, "solve", lambda self, x: outages.append(self.topology) or solve(self, x))
    assert run(case, tmp_path / "out").summary["violation_steps"] == 0
    *each_outage, intact = sorted(Counter(outages).values())
    assert each_outage == [1, 1, 1] and intact > 2
