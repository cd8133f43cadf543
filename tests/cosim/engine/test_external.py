"""Other mosaik simulators in our world. mosaik-pv is a published one."""

import os
import socket
import subprocess
import sys

import numpy as np
import pytest
from mosaik_components.pv.pvpanel import PVpanel
from support import demand, grid, hourly, run, saved, scenario, store

import cosim

PANEL = {"latitude": 52.0, "area": 1000, "efficiency": 0.2, "el_tilt": 30, "az_tilt": 0}
START = "2025-01-15 09:00:00"
SUN = [200, 500, 800, 600]
SCRIPT = "from mosaik_components.pv.pvsimulator import main; main()"
ECHO = """
import os, sys, mosaik_api_v3
class Echo(mosaik_api_v3.Simulator):
    def __init__(self):
        attrs = {"public": True, "params": [], "attrs": ["x", "y"]}
        super().__init__({"type": "time-based", "models": {"Echo": attrs}})
    def init(self, sid, time_resolution, fail_at_h=None, die=False):
        self.fail_at_h, self.die = fail_at_h, die
        open("pid", "w").write(str(os.getpid()))
        return self.meta
    def create(self, num, model):
        return [{"eid": "e", "type": model}]
    def step(self, time, inputs, max_advance):
        if time / 3600 == self.fail_at_h:
            if self.die:
                os._exit(1)
            raise ValueError("the model broke")
        self.y = sum(inputs["e"]["x"].values())
        return time + 3600
    def get_data(self, outputs):
        return {"e": {"y": self.y}}
mosaik_api_v3.start_simulation(Echo())
"""


def with_pv(starter, step_s):
    source = scenario(
        {
            "grid": grid(max_export="1 MW"),
            "roof": {"type": "renewable", "available": "0 kW"},
            "sun": demand(hourly(SUN)),
        },
        4,
    )
    source["time"]["start"] = START
    source["simulators"] = {
        "panel": {
            **starter,
            "parameters": {"start_date": START, "step_size": step_s},
            "model": "PV",
            "model_parameters": PANEL,
            "step": f"{step_s} s",
            "inputs": {"DNI[W/m2]": {"source": "sun.power"}},
            "outputs": {"P[MW]": {"series": "roof.available", "unit": "MW"}},
        }
    }
    return source


def panel_alone_kw(step_s):
    panel, samples = PVpanel(start_date=START, **PANEL), []
    for irradiance in np.repeat(SUN, 3600 // step_s):
        samples.append(1000 * panel.power(irradiance))
        panel.step_time(step_s)
    return np.reshape(samples, (4, -1)).mean(axis=1)


@pytest.mark.parametrize("step_s", [3600, 900])
@pytest.mark.parametrize(
    "starter",
    [
        {"python": "mosaik_components.pv.pvsimulator:PVSimulator"},
        {"cmd": f'%(python)s -c "{SCRIPT}" %(addr)s'},
    ],
    ids=["in process", "own process"],
)
def test_mosaik_pv_gives_a_series(tmp_path, starter, step_s):
    fed_kw = run(with_pv(starter, step_s), tmp_path).steps["roof.electricity_kw"]
    assert fed_kw.min() > 10
    np.testing.assert_allclose(fed_kw, panel_alone_kw(step_s))


def test_a_running_simulator_is_joined(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    arguments = [sys.executable, "-c", SCRIPT, "--remote", address]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("awaits connection" in line for line in process.stderr)
            steps = run(with_pv({"connect": address}, 3600), tmp_path).steps
        finally:
            process.kill()
    np.testing.assert_allclose(steps["roof.electricity_kw"], panel_alone_kw(3600))


def echoing(tmp_path, **parameters):
    """The load is what the battery held one step before."""
    (tmp_path / "echo.py").write_text(ECHO)
    echo = {
        "cmd": "%(python)s echo.py %(addr)s",
        "parameters": parameters,
        "model": "Echo",
        "step": "1 h",
        "inputs": {"x": {"source": "battery.level_kwh", "initial": 7}},
        "outputs": {"y": {"series": "load.power", "unit": "kW"}},
    }
    devices = {"grid": grid(), "load": demand("0 kW"), "battery": store()}
    return saved(scenario(devices, 10, simulators={"echo": echo}), tmp_path / "echo.yaml")


class Charging(cosim.Controller):
    def act(self, observation):
        return {"battery": -1}


def test_results_feed_back_and_a_resume_starts_over(tmp_path):
    def interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(echoing(tmp_path), tmp_path / "out", controller=Charging, trust=True, progress=interrupt)
    steps = cosim.resume(tmp_path / "out", controller=Charging, trust=True, report=False).steps
    assert list(-steps["load.electricity_kw"]) == [7, *range(51, 60)]


@pytest.mark.parametrize("die", [False, True])
def test_a_simulator_that_fails_ends_the_run(tmp_path, die):
    with pytest.raises(cosim.RunError, match="step 3" + ("" if die else ".*the model broke")):
        run(echoing(tmp_path, fail_at_h=3, die=die), tmp_path / "out", trust=True)
    results = cosim.Results(tmp_path / "out")
    assert (results.summary["status"], len(results.steps)) == ("failed", 3)
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_an_output_in_the_wrong_unit_is_refused():
    source = with_pv({"python": "x:Y"}, 3600)
    source["simulators"]["panel"]["outputs"]["P[MW]"]["unit"] = "MWh"
    with pytest.raises(cosim.InputError, match="is a power"):
        cosim.load(source)
