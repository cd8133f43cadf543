"""The contract with a user's controller."""

import dataclasses
import math

import numpy as np
import pytest
from support import REFERENCE, command, demand, grid, hourly, run, saved, scenario, store

import cosim

FEEDER = REFERENCE / "feeder.yaml"
HOUSE = scenario(
    {"grid": grid(), "load": demand(hourly([10, 20, 30, 40])), "battery": store(power="25 kW")}, 4
)


def acting(function):
    return type("Mine", (cosim.Controller,), {"act": lambda self, observation: function(observation)})


def test_a_setpoint_beyond_a_limit_is_clipped_and_recorded(tmp_path):
    results = run(HOUSE, tmp_path, controller=acting(lambda seen: {"battery": -1000}))
    assert list(results.steps["battery.setpoint_discharge_kw"]) == [-1000] * 4
    assert list(results.steps["battery.delivered_discharge_kw"]) == [-25, -25, 0, 0]
    assert results.summary["clipped_setpoints"] == 4


def test_a_type_error_in_a_controller_is_reported_as_itself(tmp_path):
    """mosaik would call it an error of JSON."""
    with pytest.raises(cosim.RunError, match=r"step 0 .*TypeError: object of type 'int' has no len"):
        run(HOUSE, tmp_path, controller=acting(lambda seen: len(seen.step)))


@pytest.mark.parametrize(
    ("sent", "message"),
    [
        ({"batery": 1}, 'Did you mean "battery"'),
        ({"battery": math.nan}, "not a number"),
        ({"battery": {"charge_kw": 1}}, "discharge_kw"),
        ({"load": 1}, "takes no setpoint"),
        (None, "must be a mapping"),
    ],
)
def test_a_bad_setpoint_ends_the_run_and_keeps_the_steps(tmp_path, sent, message):
    with pytest.raises(cosim.RunError, match=f"step 2 .*{message}"):
        run(HOUSE, tmp_path, controller=acting(lambda seen: sent if seen.step == 2 else {}))
    results = cosim.Results(tmp_path)
    assert (results.summary["status"], len(results.steps)) == ("failed", 2)
    assert results.summary["total_cost"] == pytest.approx(3.0)


@pytest.mark.parametrize("name", ["controllers.py", "cosim.py", "my controller.v2.txt"])
def test_an_exception_shows_the_user_s_own_traceback(tmp_path, name):
    code = "import cosim\nclass Mine(cosim.Controller):\n    def act(self, seen):\n"
    (file := tmp_path / name).write_text(code + "        return {'battery': 1 / (3 - seen.step)}\n")
    house = saved(HOUSE, tmp_path / "house.yaml")
    done = command("run", house, "--controller", f"{file}:Mine", "--out", tmp_path / "out")
    assert done.exit_code == 1
    assert f'{name}", line 4' in done.stderr and "step 3" in done.stderr and "mosaik" not in done.stderr
    assert len(cosim.Results(tmp_path / "out").steps) == 3


def test_the_observation_is_read_only(tmp_path):
    def meddle(seen):
        with pytest.raises(TypeError):
            seen.states["battery"]["level_kwh"] = 1e9
        with pytest.raises(ValueError, match="read-only"):
            seen.forecast["load.power"][0] = 0
        with pytest.raises(dataclasses.FrozenInstanceError):
            seen.step = 0
        return {}

    assert run(HOUSE, tmp_path, controller=acting(meddle)).summary["total_cost"] == pytest.approx(10)


def test_a_trial_foretells_the_step_and_commits_nothing(tmp_path):
    tried = []

    def act(seen):
        if seen.step == 0:
            first = seen.trial({"battery": -25})
            tried.extend([first, first.then({"battery": 5})])
        return {}

    results = run(HOUSE, tmp_path, controller=acting(act))
    assert [trial.cost for trial in tried] == pytest.approx([3.5, 1.5])
    assert [trial.states["battery"]["level_kwh"] for trial in tried] == pytest.approx([75, 70])
    assert list(results.steps["battery.level_kwh"]) == [50] * 4


def test_a_trial_sees_the_forecast_not_the_truth(tmp_path):
    costs = []
    source = HOUSE | {"forecast": {"type": "noisy", "error": 0.3}}

    def act(seen):
        if seen.steps_left > 1:
            costs.append((seen.trial({}).then({}).cost, 0.1 * seen.forecast["load.power"][1]))
        return {}

    real = run(source, tmp_path, controller=acting(act)).steps["total_cost"]
    tried, forecast = np.transpose(costs)
    np.testing.assert_allclose(tried, forecast)
    assert not np.allclose(tried, real[1:])


def test_a_trial_knows_what_a_flexible_load_still_needs_later(tmp_path):
    """From the second hour, 40 kWh are due. The last hour can take 30, so the one before it must take 10."""
    usual = {"values": [10, 10, 30, 0], "unit": "kW"}
    fleet = {"type": "transferable_load", "carrier": "electricity", "power": usual, "max_power": "30 kW"}
    drawn_kw = []

    def act(seen):
        if seen.step == 1:
            first = seen.trial({"fleet": 0})
            drawn_kw.extend(
                -one.flows_kw["fleet"]["electricity"] for one in (first, first.then({"fleet": 0}))
            )
        return {}

    run(HOUSE | {"devices": HOUSE["devices"] | {"fleet": fleet}}, tmp_path, controller=acting(act))
    assert drawn_kw == pytest.approx([0, 10])


def test_trials_find_the_feeder_s_optimum(tmp_path):
    """The value is the reference case's, found by bisection on plain pandapower."""

    def bisect(seen):
        low, high = 0.0, float(seen.forecast["wind.available"][0])
        if seen.trial({}).verdict.feasible:
            return {}
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if seen.trial({"wind": middle}).verdict.feasible else (low, middle)
        return {"wind": low}

    summary = run(FEEDER, tmp_path, controller=acting(bisect)).summary
    assert summary["violation_steps"] == 0
    assert summary["total_cost"] == pytest.approx(745.93, rel=0.01)


def test_revise_repeats_the_step_and_violations_say_why_they_stand(tmp_path):
    class Halving(cosim.Controller):
        def act(self, observation):
            self.cap_kw = observation.forecast["wind.available"][0]
            return {}

        def revise(self, observation, verdict):
            self.cap_kw *= 0.8
            return {"wind": self.cap_kw}

    assert run(FEEDER, tmp_path / "a", controller=Halving).summary["violation_steps"] == 0
    once = run(FEEDER, tmp_path / "b", controller=Halving, overrides={"max_retries": 1})
    assert set(once.violations["outcome"]) == {"out_of_retries"} and once.steps["retries"].max() == 1
    deaf = run(FEEDER, tmp_path / "c", controller=acting(lambda seen: {}))
    assert set(deaf.violations["outcome"]) == {"not_redispatched"}


def test_code_in_a_scenario_runs_only_with_trust(tmp_path):
    (tmp_path / "mine.py").write_text(
        f"import cosim\nopen({str(tmp_path / 'ran')!r}, 'w').close()\n"
        "class Steady(cosim.Controller):\n"
        "    def __init__(self, kw=0): self.kw = kw\n"
        "    def act(self, seen): return {'battery': self.kw}\n"
    )
    own = {"controller": {"type": "custom", "file": "mine.py", "name": "Steady", "parameters": {"kw": 10}}}
    other = {"simulators": {"x": {"cmd": "%(python)s mine.py", "model": "M", "step": "1 h"}}}
    for named in ({"plugins": ["mine.py"]}, other, own):
        file = saved(HOUSE | named, tmp_path / "house.yaml")
        for name in ("check", "run"):
            refused = command(name, file)
            assert refused.exit_code == 2 and "--trust" in refused.stderr
    assert not (tmp_path / "ran").exists()
    assert command("run", file, "--trust", "--no-report", "--out", tmp_path / "out").exit_code == 0
    assert cosim.Results(tmp_path / "out").summary["total_cost"] == pytest.approx(6)
