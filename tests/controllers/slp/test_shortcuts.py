"""What makes large windows and N−1 fast must not change the cost much, nor break a limit."""

import signal

import numpy as np
import pytest
from power_nets import save
from random_nets import random_power_net
from support import grid, hourly, run, scenario, store

import cosim
from controllers.slp.accuracy import Errors
from controllers.slp.effort import Effort
from networks.power.network import PowerNetwork

SUN = [0, 0, 0.5, 1, 1, 0.6, 0, 0]


def sunny_feeder(folder):
    """The PV must be curtailed at noon for the voltage, unless the stores have made room."""
    save(random_power_net(3, meshed=False), folder / "net.json")
    prices = hourly([90, 80, 70, 50, 50, 80, 200, 150], "EUR/MWh")
    devices = {"grid": grid(prices, max_import="1 GW", max_export="1 GW", export_price="40 EUR/MWh")}
    for bus in (5, 7, 9):
        at = {"electricity": bus}
        devices[f"pv_{bus}"] = {"type": "renewable", "available": hourly(6000 * np.array(SUN)), "at": at}
        devices[f"store_{bus}"] = store("2 MWh", "1 MW", charge_efficiency=0.9, at=at)
    network = {"file": str(folder / "net.json"), "own_loads": 0.5, "limits": {"max_voltage": 1.05}}
    return scenario(devices, len(SUN), networks={"electricity": network})


def test_rough_later_steps_cost_nearly_the_same_and_resume_exactly(tmp_path, monkeypatch):
    case = sunny_feeder(tmp_path)
    refined = run(case, tmp_path / "refined")
    monkeypatch.setattr("controllers.slp.effort._REFINED_DECISIONS", 1)
    rough = run(case, tmp_path / "rough")
    assert not refined.steps["controller.large_window_tolerance"].any()
    assert rough.steps["controller.large_window_tolerance"].iloc[0] == 2e-5
    told = [
        any("planned less exactly" in text for text in one.summary["notices"]) for one in (refined, rough)
    ]
    assert told == [False, True]
    assert refined.steps["pv_9.electricity_kw"].iloc[3] < 5000
    assert rough.summary["violation_steps"] == rough.summary["redispatch_steps"] == 0
    turnover = refined.steps["grid.electricity_kw"].abs().sum() * 0.04
    assert rough.summary["total_cost"] == pytest.approx(refined.summary["total_cost"], abs=2e-3 * turnover)

    def interrupt(done, total):
        if done == 2:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        run(case, tmp_path / "parts", progress=interrupt)
    resumed = cosim.resume(tmp_path / "parts", report=False)
    assert resumed.summary["total_cost"] == pytest.approx(rough.summary["total_cost"], rel=1e-9)


def test_a_net_without_decisions_is_solved_once_for_each_step_and_gives_the_plants_losses(
    tmp_path, monkeypatch
):
    solved, linearise = [], PowerNetwork.linearise
    monkeypatch.setattr(PowerNetwork, "linearise", lambda *given: solved.append(1) or linearise(*given))
    network = {"builtin": "case33bw", "own_loads": hourly([0.1, 0.5, 0.1, 1.0], "")}
    case = scenario(
        {"grid": grid(max_import="10 MW")}, 4, networks={"electricity": network}, on_violation="report"
    )
    steps = run(case, tmp_path).steps
    assert len(solved) == 4
    # Baran and Wu give 202.7 kW at the full load.
    assert steps["losses.planned_electricity_kw"].iloc[3] == pytest.approx(-202.7, abs=0.05)
    assert list(steps["losses.planned_electricity_kw"]) == pytest.approx(
        list(steps["losses.electricity_kw"]), abs=1e-3
    )


@pytest.mark.parametrize(
    ("decisions", "length", "tolerance", "refined_steps"),
    [(10, 24, 2e-5, 24), (40, 24, 7.68e-5, 11), (192, 96, 1e-3, 3)],
)
def test_the_effort_falls_with_the_size_of_the_window(decisions, length, tolerance, refined_steps):
    """The second case is the manual's example: 960 decisions are 3.84 times 250."""
    effort = Effort(length, 1, decisions, has_memory=False, rounds=0, first_window=False)
    assert (effort.tolerance(2e-5), effort.refined_steps) == (pytest.approx(tolerance), refined_steps)


@pytest.mark.parametrize(
    ("decisions", "first_window", "left"), [(40, False, [10]), (40, True, []), (10, False, [])]
)
def test_only_the_last_refined_step_of_a_large_window_is_left_with_any_error(decisions, first_window, left):
    """In the manual's example, 40 devices have ten refined steps after the present one."""
    effort = Effort(24, 1, decisions, has_memory=False, rounds=0, first_window=first_window)
    assert [t for t in range(1, effort.refined_steps) if effort.good_enough(Errors(1, 1, 1), t)] == left


@pytest.mark.parametrize("cold", [False, True], ids=["warm", "cold"])
def test_equal_loads_cost_the_same_under_n_minus_1_with_free_voltages(cold, tmp_path, monkeypatch):
    """Earlier tangents of other outages cross this net's limit. Kept, they raised a cold start's cost by up to 15%."""
    if cold:
        monkeypatch.setattr("controllers.slp.trajectory.Trajectory.shift_to", lambda self, *_: self._keep([]))
    network = {
        "builtin": "case5",
        "controllable": ["gen", "sgen", "ext_grid", "voltage"],
        "own_loads": hourly([0.5, 0.5, 0.5, 0.6, 0.6, 0.6], ""),
        "lines": {line: {"max_power": "426 MVA"} for line in (1, 2, 3, 4)},
        "contingencies": "all",
    }
    case = scenario({}, 6, networks={"electricity": network})
    steps = run(case, tmp_path, overrides={"controller.horizon": "1 h"}).steps
    assert steps["violations"].sum() == 0
    assert list(steps["total_cost"]) == pytest.approx(
        list(steps["total_cost"].iloc[[0, 0, 0, 3, 3, 3]]), rel=1e-3
    )
    assert cold or list(steps["controller.rounds"].iloc[[1, 2]]) == [1, 1]
