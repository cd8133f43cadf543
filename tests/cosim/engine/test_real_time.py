"""A run that the wall clock paces."""

import signal
import time

import pytest
from outside import gain
from support import command, demand, grid, run, saved, scenario

import cosim

SITE = scenario({"grid": grid(), "load": demand("10 kW")}, 4, controller="rules")
STEP_S = 0.3


class SlowOnce(cosim.Controller):
    def __init__(self):
        self.times = []

    def act(self, observation):
        self.times.append(time.monotonic())
        time.sleep(2 * STEP_S * (observation.step == 3))
        return {}


@pytest.mark.parametrize(
    "more", [{}, {"simulators": {"a": gain({}, {"y": {"series": "load.power", "unit": "kW"}})}}]
)
def test_no_step_begins_early_and_a_late_one_is_reported(tmp_path, more):
    controller, began = SlowOnce(), time.monotonic()
    results = run(SITE | more, tmp_path, controller=controller, real_time=STEP_S / 3600)
    assert all(at - began >= step * STEP_S for step, at in enumerate(controller.times))
    late_s = results.steps["late_s"]
    assert late_s.iloc[3] >= STEP_S and 1 <= results.summary["late_steps"] == (late_s > 0).sum() < 4
    assert any("later than the wall clock allowed" in notice for notice in results.summary["notices"])


def test_ctrl_c_does_not_wait_for_the_clock(tmp_path):
    class Interrupting(cosim.Controller):
        def act(self, observation):
            signal.raise_signal(signal.SIGINT)
            return {}

    with pytest.raises(KeyboardInterrupt, match="after 1 of 4"):
        run(SITE, tmp_path, controller=Interrupting, real_time=1)


@pytest.mark.parametrize("factor", ["0", "-1", "nan", "inf"])
def test_the_factor_is_above_zero(tmp_path, factor):
    refused = command("run", saved(SITE, tmp_path / "site.yaml"), "--real-time", factor)
    assert refused.exit_code == 2 and "above 0" in refused.stderr


def test_a_resumed_run_keeps_its_pace(tmp_path, caplog):
    def stop(done, total):
        if done == 1:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        run(SITE, tmp_path, progress=stop, real_time=STEP_S / 3600)
    caplog.clear()
    ends, began = [], time.monotonic()
    results = cosim.resume(tmp_path, report=False, progress=lambda *_: ends.append(time.monotonic() - began))
    assert len(ends) == 3 and all(end_s >= (step + 1) * STEP_S for step, end_s in enumerate(ends))
    assert results.steps["late_s"].notna().all() and "Paced by the wall clock" in caplog.text
