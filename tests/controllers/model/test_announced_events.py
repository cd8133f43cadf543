"""Announced events, and what a unit did before the run."""

import pytest
from stacks import electrolyser, trader
from support import REFERENCE, demand, grid, hourly, run, scenario, unit

import cosim


def out(device, start, hours, **more):
    kind = "derating" if "availability" in more else "failure"
    when = {"start": f"{start} h", "duration": f"{hours} h"}
    return {"type": kind, "device": device, **when, "announced": True, **more}


def heating(heat_kw, **boiler):
    """A boiler's heat costs 0.1 EUR/kWh, and bought heat 1 EUR/kWh."""
    return {
        "gas": grid("0.1 EUR/kWh", "gas"),
        "main": grid("1 EUR/kWh", "heat"),
        "boiler": unit("100 kW", {"heat": 1}, **boiler),
        "rooms": demand(hourly(heat_kw), "heat"),
    }


def assert_follows_one_plan(source, folder, cost):
    """One plan for the whole run expects the cost, and neither following it nor planning anew changes that."""
    for replan in ("1 h", source["time"]["duration"]):
        results = run(source, folder / replan, overrides={"controller.replan": replan})
        summary = results.summary
        assert (summary["first_plan_objective"], summary["total_cost"]) == pytest.approx((cost, cost), 1e-4)
        assert not summary["fallback_steps"]


def test_a_store_is_filled_for_maintenance(tmp_path):
    """400 kWh of gas at 0.05 EUR, and 200 kWh into the tank and out again at 0.001."""
    told = run(REFERENCE / "maintenance.yaml", tmp_path / "a").summary
    assert told["total_cost"] == pytest.approx(20.4)
    surprised = run(REFERENCE / "maintenance.yaml", tmp_path / "b", overrides=["events.0.announced=false"])
    assert surprised.summary["unserved_kwh"]["heat"] == pytest.approx(200)


@pytest.mark.parametrize(
    ("boiler", "event", "boiler_kwh"),
    [
        ({}, out("boiler", 1, 2), 100 + 0 + 0 + 100 + 100),
        ({}, out("gas", 1, 2), 300),
        # It drops at once, and climbs back by its ramp.
        ({"ramp": "20 kW/h"}, out("boiler", 1, 2), 100 + 0 + 0 + 20 + 40),
        ({"ramp": "20 kW/h"}, out("boiler", 1, 2, availability=0.3), 100 + 30 + 30 + 50 + 70),
        # A failure ends the minimum time on, so a start just before it is allowed; the time off still holds.
        ({"min_up": "4 h"}, out("boiler", 1, 1), 400),
        ({"min_up": "4 h", "min_down": "2 h"}, out("boiler", 1, 1), 300),
        ({"min_input": "50 kW"}, out("boiler", 1, 2, availability=0.4), 300),
    ],
)
def test_the_plan_knows_what_an_event_does_to_a_unit(boiler, event, boiler_kwh, tmp_path):
    source = scenario(heating([100] * 5, **boiler), 5, events=[event])
    assert_follows_one_plan(source, tmp_path, 0.1 * boiler_kwh + (500 - boiler_kwh))


def test_stacks_run_until_an_announced_failure(tmp_path):
    stack = electrolyser(states=True, ramp="200 kW/h", initial_input="1 MW")
    source = scenario(trader(stack, "10 EUR/MWh"), 3, events=[out("stack", 1, 1)])
    results = run(source, tmp_path, overrides=["controller.replan=3 h"])
    drawn_kw = -results.steps["stack.electricity_kw"]
    assert drawn_kw.iloc[0] >= 1000 - 1e-3 and drawn_kw.iloc[1] == 0 and drawn_kw.iloc[2] > 0
    assert not results.summary["fallback_steps"]


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_an_announced_event_is_not_taken_to_last(controller, tmp_path):
    devices = {**heating([100] * 3), "main": grid("1 EUR/kWh", "heat", max_import="0 kW")}
    source = scenario(devices, 3, events=[out("boiler", 1, 1)])
    steps = run(source, tmp_path, controller=controller).steps
    assert steps["boiler.setpoint_input_kw"].tolist() == pytest.approx([100, 0, 100])


def test_a_controller_is_told_announced_events_only_and_its_trials_hold_them(tmp_path):
    noise = {"type": "sensor_noise", "device": "boiler", "state": "held_h"}
    events = [out("boiler", 1, 1), out("boiler", 2, 1) | {"announced": False}]
    seen = {}

    class Tries(cosim.Controller):
        def start(self, system):
            seen["events"] = len(system.scenario.events)

        def act(self, observation):
            if observation.step == 0:
                trials = [observation.trial({"boiler": 100})]
                trials += [second := trials[0].then({"boiler": 100}), second.then({"boiler": 100})]
                seen["kw"] = [trial.flows_kw["boiler"]["heat"] for trial in trials]
            return {}

    run(scenario(heating([100] * 3), 3, events=events), tmp_path, controller=Tries)
    assert seen == {"events": 1, "kw": [100, 0, 100]}
    noise |= {"device": "tank", "state": "level_kwh", "deviation": "1 kWh", "seed": 7, "announced": True}
    study = cosim.load(REFERENCE / "maintenance.yaml", {"events": [noise]})
    assert cosim.System.of(study).scenario.events[0].seed == 0
    assert "take each measurement as exact" in " ".join(study.notices)


def test_the_plan_knows_whom_an_outage_cuts_off(tmp_path):
    """Line 16 alone joins the wind farm's bus to the feeder."""
    outage = {"type": "outage", "network": "electricity", "branch": 16, "start": "1 h", "duration": "1 h"}
    overrides = {
        "events": [outage | {"announced": True}],
        "time.duration": "3 h",
        "devices.wind.available": "100 kW",
        "on_violation": "report",
    }
    steps = run(REFERENCE / "feeder.yaml", tmp_path, overrides=overrides).steps
    assert steps["wind.planned_electricity_kw"].tolist() == pytest.approx([100, 0, 100])


@pytest.mark.parametrize(
    ("boiler", "cost"),
    [
        ({"min_down": "3 h"}, 40),
        ({"min_down": "3 h", "down_time_before": "1 h"}, 200 + 20),
        ({"min_down": "3 h", "down_time_before": "0 h"}, 300 + 10),
    ],
)
def test_time_already_off_counts(boiler, cost, tmp_path):
    assert_follows_one_plan(scenario(heating([100] * 4, **boiler), 4), tmp_path, cost)


@pytest.mark.parametrize(
    ("boiler", "cost"),
    [
        ({}, 400),
        ({"min_up": "3 h", "up_time_before": "1 h"}, 400 + 2 * 50),
        ({"stop_cost": "30 EUR"}, 400 + 30),
        ({"stop_cost": "300 EUR"}, 400 + 4 * 50),
    ],
)
def test_time_already_on_and_a_stop_cost_count(boiler, cost, tmp_path):
    """Each hour at its minimum of 50 kW loses 50 EUR against bought heat."""
    devices = heating([100] * 4, min_input="50 kW", initial_input="50 kW", **boiler)
    assert_follows_one_plan(scenario({**devices, "gas": grid("2 EUR/kWh", "gas")}, 4), tmp_path, cost)


def test_each_stack_pays_for_its_stop(tmp_path):
    stack = electrolyser(states={"stacks": 2}, initial_input="1 MW", stop_cost="1 EUR")
    assert_follows_one_plan(scenario(trader(stack, "10 EUR/kWh"), 2), tmp_path, 2)


@pytest.mark.parametrize(
    ("boiler", "message"),
    [
        ({"up_time_before": "1 h"}, "starts the run off. Give initial_input"),
        ({"down_time_before": "1 h", "initial_input": "5 kW"}, "starts the run on"),
    ],
)
def test_a_past_that_contradicts_the_initial_input_is_refused(boiler, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(scenario(heating([100], **boiler), 1))
