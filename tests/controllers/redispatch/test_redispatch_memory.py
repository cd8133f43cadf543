"""What redispatch carries from step to step: congestion ahead, losses, outages, and all of it over a resume."""

import signal

import numpy as np
import pytest
from power_nets import at_the_limit, battery, engine, flow, on_net, two_feeders, wind
from random_feeders import random_case
from support import hourly, run

import cosim


def evening_peak(folder, factors, **network):
    """Only a lossy, empty battery can hold the voltage up, and at a flat price it has no other use."""
    net = two_feeders(km=15, north_mw=4)
    store = battery("9 MWh", "3 MW", initial_level=0, charge_efficiency=0.9, discharge_efficiency=0.9)
    return net, on_net(
        net, folder, {"store": store}, len(factors), {"own_loads": hourly(factors, ""), **network}
    )


@pytest.mark.parametrize("replan", ["1 h", "8 h"])
def test_a_store_is_ready_for_the_first_congestion(replan, tmp_path):
    """Charged for what the linear model expects, it would run empty in the peak's last hour."""
    factors = [0.3, 0.3, 0.3, 0.3, 1.2, 1.3, 1.1, 0.3]
    net, case = evening_peak(tmp_path, factors)
    results = run(case, tmp_path / "out", overrides=[f"controller.replan={replan}"])
    assert results.summary["violation_steps"] == 0
    needed_kwh = sum(at_the_limit(net, 5000, 0, own_loads=factor) for factor in factors[4:7])
    assert results.steps["store.level_kwh"].max() == pytest.approx(needed_kwh / 0.9, rel=0.01)


def test_one_peak_teaches_the_next_and_is_forgotten_when_stale(tmp_path):
    """Without a planning model the first peak is a surprise, and so is one that comes days later."""
    factors = np.full(20, 0.3)
    factors[[1, 5, 19]] = 1.1
    _, case = evening_peak(tmp_path, factors, planning="none")
    case["time"] |= {"step": "4 h", "duration": "80 h"}
    case["networks"]["electricity"]["own_loads"]["step"] = "4 h"
    case["controller"]["horizon"] = "12 h"
    steps = run(case, tmp_path / "out").steps
    assert list(np.flatnonzero(steps["violations"])) == [1, 19]


def test_planned_losses_are_those_of_the_ac_flow_from_the_first_step(tmp_path):
    net = two_feeders(km=8, north_mw=3)
    steps = run(on_net(net, tmp_path, {"wind": wind("1 MW")}, 3), tmp_path / "out").steps
    lost_kw = flow(net, 1000)[0] + 1000 - 3400
    np.testing.assert_allclose(-steps["losses.planned_electricity_kw"], [lost_kw] * 3, rtol=1e-5)


def test_misjudged_losses_are_neither_dumped_nor_left_unserved(tmp_path):
    """The supply is at a bound, and neither wind nor a CHP unit balances."""
    network = {"own_loads": hourly([1, 0.2, 1, 0.1], "")}
    case = on_net(two_feeders(km=8, north_mw=3), tmp_path, {"wind": wind("9 MW", "south")}, 4, network)
    case["devices"]["grid"]["max_export"] = "1 kW"
    assert run(case, tmp_path / "surplus").summary["dumped_kwh"]["electricity"] == 0

    chp = {"type": "converter", "input": "gas", "rated_input": "20 MW", "at": {"electricity": "south"}}
    case["devices"] = {
        "grid": case["devices"]["grid"] | {"max_import": "300 kW"},
        "gas_main": case["devices"]["grid"] | {"carrier": "gas"},
        "chp": chp | {"outputs": {"electricity": 0.4, "heat": 0.4}},
    }
    case["carriers"] = {"heat": {"dump_price": "0 EUR/MWh"}}
    assert run(case, tmp_path / "deficit").summary["unserved_kwh"]["electricity"] == 0


def outage(branch, start_h, hours):
    times = {"start": f"{start_h} h", "duration": f"{hours} h"}
    return {"type": "outage", "network": "electricity", "branch": branch, **times}


def test_an_outage_is_survived_and_its_lessons_end_with_it(tmp_path):
    net = two_feeders(cable_ka=0.1, tie=True)
    case = on_net(net, tmp_path, {"wind": wind("9 MW")}, 5, events=[outage("tie", 1, 2)])
    results = run(case, tmp_path / "out")
    ring_kw = at_the_limit(net, 0, 9000)
    net.line.loc[2, "in_service"] = False
    radial_kw = at_the_limit(net, 0, 9000)
    assert results.summary["violation_steps"] == 0
    best_kw = [ring_kw, radial_kw, radial_kw, radial_kw, ring_kw]  # the tie's return is seen a step later
    np.testing.assert_allclose(results.steps["wind.electricity_kw"], best_kw, rtol=0.003)


def test_another_unit_stands_in_for_one_that_is_cut_off(tmp_path):
    """The south's load is served throughout, and the cheap unit stays off until its line is seen to be back."""
    chp = {"type": "converter", "input": "gas", "rated_input": "5 MW"}
    devices = {
        "gas_main": engine(eur=0.05) | {"carrier": "gas", "at": {}},
        "cheap": chp | {"outputs": {"electricity": 0.5, "heat": 0.1}, "at": {"electricity": "north"}},
        "dear": chp | {"outputs": {"electricity": 0.3, "heat": 0.1}, "at": {"electricity": "south"}},
    }
    more = {"events": [outage("north", 1, 2)], "carriers": {"heat": {"dump_price": "0 EUR/MWh"}}}
    case = on_net(two_feeders(north_mw=0), tmp_path, devices, 4, **more)
    case["devices"]["grid"] |= {"max_import": "50 kW", "price": "300 EUR/MWh"}
    results = run(case, tmp_path / "out")
    assert results.summary["unserved_kwh"]["electricity"] == 0
    assert list(results.steps["dear.electricity_kw"] > 0) == [False, True, True, True]
    assert list(results.violations["quantity"]) == ["cut_off"] * 2


def test_a_failed_device_is_replaced_within_the_step(tmp_path):
    net = two_feeders(cable_ka=0.1, north_mw=4.5)
    devices = {"first": engine(eur=0.2), "second": engine()}
    failure = {"type": "failure", "device": "first", "start": "1 h", "duration": "1 h"}
    results = run(on_net(net, tmp_path, devices, 2, events=[failure]), tmp_path / "out")
    assert results.summary["violation_steps"] == 0
    np.testing.assert_allclose(
        results.steps["second.electricity_kw"], [0, at_the_limit(net, 4000, 0)], rtol=0.003
    )


@pytest.mark.parametrize("replan", ["1 h", "2 h"])
def test_a_resumed_run_gives_the_same_total(replan, tmp_path):
    devices = {
        "wind": wind(hourly([9000, 3000, 8000, 9000, 1000, 7000])),
        "store": battery("2 MWh", "1 MW", charge_efficiency=0.9, loss_per_hour=0.01),
    }
    case = on_net(two_feeders(cable_ka=0.06, tie=True), tmp_path, devices, 6, events=[outage("tie", 2, 2)])
    case["controller"] |= {"horizon": "4 h", "replan": replan}
    whole = run(case, tmp_path / "whole")

    def interrupt(done, total):
        if done == 3:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt, match="after 3 of 6"):
        run(case, tmp_path / "parts", progress=interrupt)
    resumed = cosim.resume(tmp_path / "parts", report=False)
    assert resumed.summary["total_cost"] == pytest.approx(whole.summary["total_cost"], rel=1e-9)
    assert list(resumed.steps["retries"]) == list(whole.steps["retries"])


@pytest.mark.parametrize("seed", [4, 10])
def test_random_feeders_end_without_violation_or_waste(seed, tmp_path):
    case = random_case(seed, tmp_path)
    del case["devices"]["grid"]["max_export"], case["devices"]["grid"]["export_price"]
    results = run(case, tmp_path / "out", overrides=["networks.electricity.planning=none"])
    assert results.steps["violations_before_redispatch"].any()
    assert results.summary["violation_steps"] == 0
    assert results.summary["dumped_kwh"]["electricity"] == 0


@pytest.mark.parametrize("believed", ["70 A", "140 A"])
def test_a_wrong_rating_in_the_model_is_learned_from_the_plant(believed, tmp_path):
    """Trials share the wrong rating, and must not undo what the verdicts have shown."""
    net = two_feeders(cable_ka=0.1)
    case = on_net(net, tmp_path, {"wind": wind("9 MW")}, 4)
    case["controller"]["model"] = {"networks.electricity.lines": {"north": {"max_current": believed}}}
    steps = run(case, tmp_path / "out").steps
    assert not steps["violations"].any() and not steps["retries"][1:].any()
    assert steps["wind.electricity_kw"].iloc[-1] == pytest.approx(at_the_limit(net, 0, 9000), rel=0.003)
