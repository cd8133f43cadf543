"""Whatever ends a run, the finished steps open and the rest can be done."""

import json
import resource
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, assert_books_close, command, run

import cosim

# Noisy forecasts, a carbon ledger, plans that outlast a step, and a failure.
BUSY = {
    "time.duration": "240 h",
    "forecast": {"type": "noisy", "seed": 3},
    "controller.replan": "6 h",
    "markets.carbon": {"price": "250 CNY/t", "interval": "2 t", "tiers": 4, "growth": 0.25, "period": "48 h"},
    "events": [{"type": "failure", "device": "chp", "start": "50 h", "duration": "100 h"}],
}
# It checkpoints often and takes its time, so that signals land all over the run.
SLOW = """
import sys, time
import cosim, cosim.engine.execution
cosim.engine.execution._CHECKPOINT_INTERVAL_S = 0.05
cosim.engine.execution._CHECKPOINT_SHARE = 1
cosim.resume(sys.argv[1], report=False, progress=lambda done, _: (print(done, flush=True), time.sleep(0.005)))
"""


def interrupted(source, folder, at, **options):
    def progress(done, total):
        if done == at:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt, match=f"after {at} of"):
        run(source, folder, progress=progress, **options)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run(REFERENCE / "hub.yaml", tmp_path_factory.mktemp("whole"), overrides=BUSY)


def assert_same(resumed, whole):
    assert resumed.summary["status"] == "complete"
    assert len(pd.read_csv(resumed.folder / "steps.csv")) == whole.summary["steps"]
    assert resumed.steps.index.equals(whole.steps.index)
    assert resumed.summary["total_cost"] == pytest.approx(whole.summary["total_cost"], rel=1e-6)
    assert_books_close(resumed)


def test_a_run_killed_at_random_points_resumes(tmp_path, whole):
    interrupted(REFERENCE / "hub.yaml", tmp_path, 1, overrides=BUSY)
    rng = np.random.default_rng(7)
    for number in (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        target = cosim.Results(tmp_path).summary["steps"] + rng.integers(5, 30)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([sys.executable, "-c", SLOW, tmp_path], **pipes) as process:
            assert any(int(line) >= target for line in process.stdout)
            time.sleep(rng.uniform(0, 0.02))
            process.send_signal(number)
            process.communicate()
        cut = cosim.Results(tmp_path)
        assert cut.summary["status"] == "interrupted" and 0 < len(cut.steps) < 240
        assert_books_close(cut)
    assert command("resume", tmp_path, "--no-report").exit_code == 0
    assert_same(cosim.Results(tmp_path), whole)


def test_a_full_disk_loses_no_finished_step(tmp_path, whole):
    """A limit on file size makes writes fail halfway, as a full disk does."""
    interrupted(REFERENCE / "hub.yaml", tmp_path, 1, overrides=BUSY)
    done = subprocess.run(
        [sys.executable, "-B", "-m", "cosim", "resume", tmp_path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (90_000, 90_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "File too large" in done.stderr and "Traceback" not in done.stderr
    cut = cosim.Results(tmp_path)
    assert cut.summary["status"] == "failed" and 10 < len(cut.steps) < 240
    assert_books_close(cut)
    assert_same(cosim.resume(tmp_path, report=False), whole)


@pytest.mark.parametrize(
    ("file", "overrides"),
    [("feeder.yaml", {}), ("gas_spur.yaml", {"networks.gas.linepack": True})],
)
def test_networks_and_what_was_learned_of_them_resume(tmp_path, file, overrides):
    whole = run(REFERENCE / file, tmp_path / "whole", overrides=overrides)
    interrupted(REFERENCE / file, tmp_path / "cut", 4, overrides=overrides)
    carrier, network = next(iter(whole.networks.items()))
    monitored = next(iter(network["gauges"]))
    assert len(cosim.Results(tmp_path / "cut").network(carrier, monitored)) == 4
    resumed = cosim.resume(tmp_path / "cut", report=False)
    assert_same(resumed, whole)
    np.testing.assert_allclose(
        resumed.network(carrier, monitored), whole.network(carrier, monitored), rtol=1e-6
    )


def test_a_user_s_controller_gets_its_state_back(tmp_path):
    class Counting(cosim.Controller):
        count = 0

        def act(self, observation):
            self.count += 1
            return {"battery": self.count}

        def save_state(self):
            return {"count": self.count}

        def load_state(self, state):
            self.count = state["count"]

    interrupted(REFERENCE / "hub.yaml", tmp_path, 5, controller=Counting)
    with pytest.raises(cosim.InputError, match="Pass it again"):
        cosim.resume(tmp_path)
    steps = cosim.resume(tmp_path, controller=Counting, report=False).steps
    assert list(steps["battery.setpoint_discharge_kw"]) == list(range(1, 25))


@pytest.mark.parametrize("changed", ["day.csv", "out/scenario.yaml"])
def test_changed_inputs_are_refused(tmp_path, changed):
    for name in ("hub.yaml", "day.csv"):
        shutil.copy(REFERENCE / name, tmp_path)
    interrupted(tmp_path / "hub.yaml", tmp_path / "out", 2)
    (tmp_path / changed).write_text((tmp_path / changed).read_text().replace("8", "9"))
    done = command("resume", tmp_path / "out")
    assert done.exit_code == 2 and "has changed" in done.stderr and changed.split("/")[-1] in done.stderr
    assert len(cosim.Results(tmp_path / "out").steps) == 2


def test_a_checkpoint_of_a_later_format_is_refused(tmp_path):
    interrupted(REFERENCE / "hub.yaml", tmp_path, 2)
    file = tmp_path / "checkpoint.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format": 99}))
    with pytest.raises(cosim.InputError, match="format 99"):
        cosim.resume(tmp_path)
