"""A controller whose step is a multiple of the plant's."""

import signal

import numpy as np
import pytest
from power_nets import at_the_limit, on_net, two_feeders, wind
from support import REFERENCE, demand, grid, hourly, run, scenario, store

import cosim

CLOUDS = REFERENCE / "two_clocks.yaml"


def quarters(values):
    return hourly(values, step="15 min")


def hourly_control(devices, hours, **more):
    return scenario(devices, hours, "15 min", **more) | {"controller": {"type": "milp", "step": "1 h"}}


def test_an_hourly_plan_holds_its_setpoints_through_passing_clouds(tmp_path):
    """It charges 50 kW all hour, so it buys 75 kWh at 100 and 50 kWh at 300. In quarters it buys 50 at 100."""
    results = run(CLOUDS, tmp_path / "slow")
    steps = results.steps
    assert results.summary["total_cost"] == pytest.approx(22.5)
    assert list(steps["battery.electricity_kw"]) == pytest.approx([-50] * 4 + [50] * 4)
    assert list(steps["pv.electricity_kw"][:4]) == [0, 200, 0, 200]
    assert steps["controller.planned_cost"].sum() == pytest.approx(50 * 0.1 + 50 * 0.3)
    assert list(steps["battery.planned_level_kwh"].dropna()) == pytest.approx(
        list(steps["battery.level_kwh"][3::4])
    )
    assert run(CLOUDS, tmp_path / "fast", overrides=["controller=milp"]).summary[
        "total_cost"
    ] == pytest.approx(20)


class Listening(cosim.Controller):
    def start(self, system):
        self.clock, self.seen = system.clock, []

    def act(self, observation):
        self.seen.append(observation)
        return {}


def test_any_controller_is_asked_once_in_its_step_and_told_means(tmp_path):
    run(CLOUDS, tmp_path, controller=(listening := Listening()))
    first, second = listening.seen
    assert (listening.clock.step_h, listening.clock.steps) == (1, 2)
    assert (second.step, second.step_h, second.steps_left, second.time.hour) == (1, 1, 1, 12)
    assert list(first.forecast["pv.available"]) == [100, 0]
    assert first.trial({"battery": -30}).states["battery"]["level_kwh"] == pytest.approx(30)


def test_a_gust_within_the_hour_is_redispatched_in_its_own_step(tmp_path):
    net, gusts_kw = two_feeders(0.1, km=1), [1000, 1000, 6000, 1000, 1000, 1000, 1000, 7000]
    source = on_net(net, tmp_path, {"wind": wind(quarters(gusts_kw))}, 2, step="15 min")
    source["controller"]["step"] = "1 h"
    steps = run(source, tmp_path / "out").steps
    assert steps["feasible"].all()
    assert list(steps["retries"] > 0) == [kw > 1000 for kw in gusts_kw]
    most_kw = at_the_limit(net, 1000, 7000)
    assert list(steps["wind.electricity_kw"]) == pytest.approx(np.minimum(gusts_kw, most_kw), rel=0.01)


def test_an_hourly_order_covers_its_quarters(tmp_path):
    """The order is the hour's mean. What exceeds it in a quarter is bought at the imbalance price."""
    supply = grid(imbalance_price="300 EUR/MWh", order_period="2 h")
    devices = {"grid": supply, "site": demand(quarters([10, 30, 10, 30, 50, 50, 50, 50]))}
    results = run(hourly_control(devices, 2), tmp_path)
    assert list(results.steps["grid.delivered_order_kw"]) == pytest.approx([20] * 4 + [50] * 4)
    assert results.summary["total_cost"] == pytest.approx(70 * 0.1 + 5 * 0.3)


def test_limits_that_count_steps_keep_their_length(tmp_path):
    """Three hours a day may be cut. Read as hours, the first hour's four quarters would use them up."""
    load = {"type": "curtailable_load", "carrier": "electricity", "power": "100 kW", "max_cut": 1}
    load |= {"compensation": "10 EUR/MWh", "max_daily_duration": "3 h"}
    devices = {"grid": grid(hourly([400, 100, 300, 200], "EUR/MWh")), "load": load}
    steps = run(hourly_control(devices, 4), tmp_path).steps
    assert list(steps["load.electricity_kw"][::4]) == pytest.approx([0, -100, 0, 0])


def test_an_interrupted_run_stops_between_two_decisions_and_resumes(tmp_path):
    def interrupt(done, total):
        if done == 2:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt, match="after 4 of"):
        run(CLOUDS, tmp_path, progress=interrupt)
    assert cosim.resume(tmp_path, report=False).summary["total_cost"] == pytest.approx(22.5)


def test_an_action_in_the_gym_is_rewarded_for_all_of_its_step():
    pytest.importorskip("gymnasium")
    env = cosim.make_env(CLOUDS)
    env.reset()
    answers = [env.step({"battery": kw}) for kw in (-50, 50)]
    assert [answer[1] for answer in answers] == pytest.approx([-7.5, -15])
    assert [answer[2] for answer in answers] == [False, True]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controller.step": "20 min"}, "controller.step: it is 1.33333 steps long"),
        ({"controller.step": "45 min"}, "controller.step: the run is 2.66667 of these steps"),
        ({"controller.replan": "30 min"}, "controller.replan: it is 0.5 steps long"),
        (
            {"markets.carbon": {"price": "1 EUR/t", "period": "30 min"}},
            "controller.step: .*markets.carbon.period",
        ),
    ],
)
def test_a_step_that_does_not_fit_is_refused(changes, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(hourly_control({"grid": grid(), "battery": store()}, 2), changes)


FAILURE = {"type": "failure", "device": "grid", "start": "1 h", "duration": "90 min", "announced": True}


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"controller.step": "1 h"}, None),
        ({"controller.step": "2 h"}, "within their step: car.max_charge."),
        ({"controller.step": "1 h", "events": [FAILURE]}, "within their step: events.0."),
        ({"controller.step": "30 min", "events": [FAILURE]}, None),
        (
            {"controller.horizon": "6 h", "controller.long_term.step": "6 h"},
            "strictest value of car.min_level",
        ),
    ],
)
def test_a_notice_names_the_limits_that_a_coarser_step_blurs(changes, told):
    """The car must be full at seven and leaves then, which is in the middle of a step of two hours."""
    notices = cosim.load(REFERENCE / "car.yaml", {"time.step": "15 min", **changes}).notices
    assert [told in notice for notice in notices] == [True] * bool(told)


@pytest.mark.parametrize(
    ("bound", "levels", "prices", "cost"),
    [
        # 80 kWh are due from the second hour's first quarter, so they are bought in the dear hour before.
        ("min_level", [0] * 4 + [0.8] * 4, [300, 100], 80 * 0.3),
        # A steady rise asks for nothing early.
        ("min_level", [0.1 * k for k in range(1, 9)], [300, 100], 40 * 0.3 + 40 * 0.1),
        # It is paid to charge, but must be down to 20 kWh a quarter after that.
        ("max_level", [1] * 4 + [0.2] * 4, [-100, 0], -20 * 0.1),
    ],
)
def test_a_level_bound_holds_within_the_controllers_step(tmp_path, bound, levels, prices, cost):
    tank = store(initial_level=0, end="free", **{bound: {"values": levels, "step": "15 min"}})
    supply = grid(hourly(prices, "EUR/MWh"), max_export="1 MW", export_price="0 EUR/MWh")
    summary = run(hourly_control({"grid": supply, "tank": tank}, 2), tmp_path).summary
    assert summary["total_cost"] == pytest.approx(cost)
    assert summary["devices"]["tank"]["below_min_level_h"] == 0
    assert summary["devices"]["tank"].get("above_max_level_h", 0) == 0
