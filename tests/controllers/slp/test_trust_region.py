"""The trust region and the earlier tangents must not decide a result. The optima are searches on plain pandapower."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from power_nets import IMPORT_EUR, battery, bill, flow, on_net, two_feeders, wind
from scipy.optimize import minimize_scalar
from support import hourly, run

import cosim


def lossy():
    """Each kW in the north saves up to 0.07 kW of losses, and no limit binds."""
    return two_feeders(km=10, north_mw=4)


def wide(folder, devices, hours, network=None, **more):
    network = {"limits": {"min_voltage": 0.8, "max_voltage": 1.2}, **(network or {})}
    return on_net(lossy(), folder, devices, hours, network, **more)


def generator(eur_per_mwh, **more):
    cost = hourly(eur_per_mwh, "EUR/MWh")
    return {
        "type": "generator",
        "rated_output": "4 MW",
        "linear_cost": cost,
        "at": {"electricity": "north"},
        **more,
    }


def cost_at(kw, eur_per_mwh, net):
    return bill(flow(net, kw)[0]) + kw * eur_per_mwh / 1000


@pytest.fixture(scope="module")
def best():
    """Of a generator that pays only by the losses that it saves."""
    return minimize_scalar(cost_at, bounds=(0, 4000), args=(103, lossy()), options={"xatol": 10})


def test_a_settled_decision_answers_an_event_at_once(tmp_path, best):
    """The first unit has a narrow region when it fails. The second must jump to its place, and back again."""
    devices = {"first": generator([103] * 5), "second": generator([103.01] * 5)}
    failure = {"type": "failure", "device": "first", "start": "2 h", "duration": "1 h", "announced": True}
    case = wide(tmp_path, devices, 5, events=[failure])
    case["controller"]["horizon"] = "1 h"
    steps = run(case, tmp_path / "out").steps
    np.testing.assert_allclose(steps["total_cost"], best.fun, rtol=2e-4)
    assert steps["second.electricity_kw"].iloc[2] == pytest.approx(best.x, rel=0.1)


def test_a_changed_forecast_overrides_the_regions_of_earlier_windows(tmp_path, best):
    """Each hour was planned at the last hour's price, where the generator had settled between its bounds."""
    prices = [103, 103, 99, 110, 103]
    case = wide(tmp_path, {"unit": generator(prices)}, 5)

    class Surprised(cosim.MilpController):
        def update(self, views):
            seen = views[0]
            believed = np.full(seen.steps_left, prices[seen.step] / 1000)
            return super().update([replace(seen, forecast={**seen.forecast, "unit.linear_cost": believed})])

    kw = run(case, tmp_path / "out", controller=Surprised).steps["unit.electricity_kw"]
    assert list(kw) == pytest.approx([best.x, best.x, 4000, 0, best.x], abs=150)


@pytest.mark.parametrize(("eur_per_mwh", "runs"), [(103, True), (104.5, False)])
def test_a_start_is_weighed_against_the_true_losses(tmp_path, eur_per_mwh, runs):
    """The tangent at rest favours a start, and that at full load a stop. The unit can do nothing in between."""
    net = lossy()
    assert (cost_at(4000, eur_per_mwh, net) < cost_at(0, eur_per_mwh, net)) == runs
    case = wide(tmp_path, {"unit": generator([eur_per_mwh] * 2, min_output="4 MW")}, 2)
    steps = run(case, tmp_path / "out").steps
    assert list(steps["unit.electricity_kw"]) == [4000 * runs] * 2
    assert not steps["controller.not_converged"].any()


def test_the_marginal_price_is_the_grids(tmp_path):
    steps = run(wide(tmp_path, {"unit": generator([103] * 2)}, 2), tmp_path / "out").steps
    assert list(steps["controller.marginal_price.electricity"]) == pytest.approx([IMPORT_EUR] * 2)


def test_no_losses_are_invented_at_a_negative_price(tmp_path):
    """The plan earns from each kW that is lost, so it must not take more than the AC flow loses."""
    case = wide(tmp_path, {"store": battery("2 MWh", "2 MW", charge_efficiency=0.9), "wind": wind("3 MW")}, 4)
    case["devices"]["grid"] |= {
        "price": hourly([100, -50, -50, 100], "EUR/MWh"),
        "export_price": "-60 EUR/MWh",
    }
    steps = run(case, tmp_path / "out").steps
    np.testing.assert_allclose(
        steps["losses.planned_electricity_kw"], steps["losses.electricity_kw"], atol=0.3
    )
    assert list(steps["wind.electricity_kw"]) == [3000, 0, 0, 3000]


def test_without_marginal_losses_the_price_alone_decides(tmp_path):
    steps = run(
        wide(tmp_path, {"unit": generator([103])}, 1, {"marginal_losses": False}), tmp_path / "out"
    ).steps
    assert steps["unit.electricity_kw"].iloc[0] == 0
    assert steps["losses.planned_electricity_kw"].iloc[0] == pytest.approx(
        4400 - flow(lossy(), 0)[0], rel=1e-5
    )


def test_a_plan_that_has_not_converged_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("controllers.mpc.milp.MOST_ROUNDS", 2)
    results = run(wide(tmp_path, {"unit": generator([103])}, 1), tmp_path / "out")
    assert list(results.steps["controller.not_converged"]) == [1]
    assert any(
        "In 1 of 1 steps the plan had not converged" in notice for notice in results.summary["notices"]
    )


@pytest.mark.parametrize("controller", ["cvar", "robust"])
def test_each_outcome_has_its_own_points_and_a_resume_is_exact(tmp_path, controller):
    devices = {"unit": generator([103] * 4), "wind": wind(hourly([500, 1500, 800, 1200]))}
    forecast = {"type": "noisy", "error": 0.3, "seed": 1, "outcomes": {"type": "latin_hypercube", "count": 3}}
    case = wide(tmp_path, devices, 4, forecast=forecast)
    case["controller"] = {"type": controller, "horizon": "2 h"} | (
        {"radius_1": 0.2, "radius_inf": 0.1} if controller == "robust" else {}
    )
    whole = run(case, tmp_path / "whole").steps
    assert not whole["controller.not_converged"].any()

    def interrupt(done, total):
        if done == 2:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        run(case, tmp_path / "parts", progress=interrupt)
    resumed = cosim.resume(tmp_path / "parts", report=False).steps
    columns = ["unit.electricity_kw", "total_cost", "controller.rounds"]
    np.testing.assert_allclose(resumed[columns], whole[columns], rtol=1e-9)
