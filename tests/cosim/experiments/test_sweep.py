"""Sweeps, in this process and on a real Dask cluster."""

import json
import shutil
import subprocess
import sys

import distributed
import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, command, demand, grid, saved, scenario

import cosim
from cosim.experiments.run_bundle import pack, run_bundle

SMALL = scenario({"grid": grid(), "load": demand("1 MW")}, 2)
# The first run to get here takes its worker down. The code beside it must travel too.
FATAL = """
import os, pathlib, signal
import cosim
from beside_fatal import discharge_kw

class Fatal(cosim.Controller):
    def act(self, observation):
        fuse = pathlib.Path({fuse!r})
        if observation.step == 2 and fuse.exists():
            fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return {{"battery": discharge_kw(observation)}}
"""


def test_a_grid_with_a_failed_run(tmp_path):
    file = saved(SMALL, tmp_path / "small.yaml")
    vary = (
        "--vary",
        "devices.grid.price=10 EUR/MWh, 20 EUR/MWh",
        "--vary",
        "devices.load.power=1 MW,3 MW,3 MWh",
    )
    assert (
        command("sweep", file, *vary, "--workers", 0, "--no-report", "--out", tmp_path / "out").exit_code == 0
    )
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    np.testing.assert_allclose(table["total_cost"], [20, 60, np.nan, 40, 120, np.nan])
    assert table["status"][2] == "failed" and "is an energy" in table["error"][2]


def test_a_repeated_sweep_does_only_what_is_new_or_changed(tmp_path):
    (data := tmp_path / "load.csv").write_text("load\n1\n1\n")
    source = SMALL | {"devices": {"grid": grid(), "load": demand({"file": str(data), "unit": "MW"})}}

    def swept(*prices):
        vary = {"devices.grid.price": [f"{price} EUR/MWh" for price in prices]}
        table = cosim.sweep(source, vary, tmp_path / "out", workers=0, report=False)
        return list(table["total_cost"]), [
            (tmp_path / "out" / f / "steps.csv").stat().st_mtime_ns for f in table["folder"]
        ]

    _, written = swept(10)
    costs, rewritten = swept(10, 20)
    assert costs == pytest.approx([20, 40]) and rewritten[0] == written[0]
    data.write_text("load\n2\n2\n")
    assert swept(10)[0] == pytest.approx([40])
    with pytest.raises(cosim.InputError, match="another sweep"):
        cosim.sweep(source, {"time.duration": ["1 h"]}, tmp_path / "out", workers=0)


def test_a_script_without_a_main_guard_sweeps_its_own_class_on_local_processes(tmp_path):
    (tmp_path / "study.py").write_text(
        "import cosim\n"
        "class Idle(cosim.Controller):\n    def act(self, seen): return {}\n"
        "vary = {'time.duration': ['1 h', '2 h']}\n"
        f"table = cosim.sweep({SMALL!r}, vary, controller=Idle, workers=1, report=False)\n"
        "print(list(table['total_cost']))\n"
    )
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[100.0, 200.0]\n", "")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each its own process on loopback. No nanny restarts them."""
    dask, address = [sys.executable, "-m", "dask"], ["--scheduler-file", tmp_path / "scheduler.json"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", *address]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen([*dask, *c, *local], cwd=tmp_path, stderr=subprocess.DEVNULL) for c in commands
    ]
    try:
        with distributed.Client(scheduler_file=address[1], timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client.scheduler.address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_equals_the_serial_sweep_though_a_worker_is_killed(tmp_path, cluster):
    (own := tmp_path / "own").mkdir()
    for name in ("hub.yaml", "day.csv"):
        shutil.copy(REFERENCE / name, own)
    (own / "fatal.py").write_text(FATAL.format(fuse=str(tmp_path / "fuse")))
    (own / "beside_fatal.py").write_text(
        "def discharge_kw(seen): return seen.forecast['wind.available'][-1] / 50"
    )
    options = {
        "vary": {"devices.battery.capacity": ["100 kWh", "450 kWh"]},
        "seeds": [1, 2],
        "overrides": {"forecast": "noisy"},
        "controller": f"{own / 'fatal.py'}:Fatal",
        "report": False,
    }
    serial = cosim.sweep(own / "hub.yaml", out=tmp_path / "serial", workers=0, **options)
    (tmp_path / "fuse").touch()
    address, workers = cluster
    spread = cosim.sweep(own / "hub.yaml", out=tmp_path / "spread", scheduler=address, **options)
    assert sorted(str(worker.poll()) for worker in workers) == ["-9", "None"]
    assert serial["total_cost"].nunique() == 4
    pd.testing.assert_frame_equal(spread.drop(columns="decision_ms"), serial.drop(columns="decision_ms"))
    for file in ("steps.csv", "scenario.yaml"):
        ours, theirs = (tmp_path / name / serial["folder"][0] / file for name in ("serial", "spread"))
        assert ours.read_bytes() == theirs.read_bytes()


def test_a_parcel_runs_without_the_files_it_was_packed_from(tmp_path):
    shutil.copytree(REFERENCE, tmp_path / "own")
    bundle = pack(cosim.load(tmp_path / "own" / "hub.yaml"), None)
    shutil.rmtree(tmp_path / "own")
    assert json.loads(run_bundle(bundle)["summary.json"])["total_cost"] == pytest.approx(14683.51, rel=1e-4)
