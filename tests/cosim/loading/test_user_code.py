"""Each folder of users' code keeps its own modules, and an edited file is a changed input."""

import importlib
import json
import pickle
import shutil
import signal
import sys

import pytest
from support import demand, grid, run, saved, scenario, store

import cosim
from cosim.experiments.run_bundle import fingerprint, pack, run_bundle

# A discharge of 10 kW for one hour leaves 90 kWh to buy, for 9 EUR.
SITE = scenario({"grid": grid(), "load": demand("100 kW"), "battery": store()}, 1, controller="rules")
CONTROLLER = """import cosim, importlib, pickle, sys, pathlib
{above}
class Mine(cosim.Controller):
    def act(self, observation):
        {within}
        return {{"battery": POWER_KW}}
"""
SIMULATOR = """import mosaik_api_v3
class Load(mosaik_api_v3.Simulator):
    def __init__(self):
        super().__init__({"type": "time-based", "models": {"M": {"public": True, "params": [], "attrs": ["kw"]}}})
    def create(self, num, model):
        return [{"eid": "e", "type": model}]
    def step(self, time, inputs, max_advance):
        return time + 3600
    def get_data(self, outputs):
        from tuning import POWER_KW
        return {"e": {"kw": POWER_KW}}
"""
# What stands above the class, what stands in `act`, and the file that holds the number.
IMPORTS = [
    ("from tuning import POWER_KW", "", "tuning.py"),
    ("", "from tuning import POWER_KW", "tuning.py"),
    ("from lib.tuning import POWER_KW", "", "lib/tuning.py"),
    ("", "POWER_KW = importlib.import_module('tun' + 'ing').POWER_KW", "tuning.py"),
    ("import tuning", "POWER_KW = pickle.loads(b'ctuning\\nPOWER_KW\\n.')", "tuning.py"),
    (
        "sys.path.insert(0, str(pathlib.Path(__file__).parent / 'lib'))\nfrom gains import *",
        "",
        "lib/gains.py",
    ),
]


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(folder, power_kw, above="from tuning import POWER_KW", within="", file="tuning.py"):
    (folder / file).parent.mkdir(parents=True, exist_ok=True)
    (folder / file).write_text(f"POWER_KW = {power_kw}\n")
    (folder / "mine.py").write_text(CONTROLLER.format(above=above, within=within))
    return f"{folder / 'mine.py'}:Mine"


def cost(controller, tmp_path):
    return run(SITE, tmp_path / "out", controller=controller, overwrite=True).summary["total_cost"]


def cost_on_a_worker(bundle):
    return json.loads(run_bundle(pickle.loads(pickle.dumps(bundle)))["summary.json"])["total_cost"]


@pytest.mark.parametrize("imports", IMPORTS)
def test_modules_of_one_name_stay_apart_and_an_edit_is_seen_and_sent(tmp_path, imports):
    old, new = write(tmp_path / "old", 10, *imports), write(tmp_path / "new", 40, *imports)
    assert [cost(controller, tmp_path) for controller in (old, new, old)] == pytest.approx([9, 6, 9])
    before = pack(cosim.load(SITE), old)
    write(tmp_path / "old", 20, *imports)
    assert cost(old, tmp_path) == pytest.approx(8)
    after = pack(cosim.load(SITE), old)
    assert fingerprint(before) != fingerprint(after)
    shutil.rmtree(tmp_path / "old")
    assert [cost_on_a_worker(bundle) for bundle in (before, after)] == pytest.approx([9, 8])


def test_a_missing_module_is_not_taken_from_another_folder(tmp_path):
    cost(write(tmp_path / "old", 10), tmp_path)
    with pytest.raises(cosim.InputError, match="No module named 'tuning'"):
        cost(write(tmp_path / "new", 40, file="other.py"), tmp_path)


def test_the_calling_program_keeps_its_own_module(tmp_path):
    """It shares one that it imported from the controller's folder, so that a value set on it counts."""
    imports = ("from knobs import POWER_KW", "", "knobs.py")
    here, there = write(tmp_path / "here", 10, *imports), write(tmp_path / "there", 40, *imports)
    sys.path.insert(0, str(tmp_path / "here"))
    knobs = importlib.import_module("knobs")
    knobs.POWER_KW = 30
    assert [cost(there, tmp_path), cost(here, tmp_path)] == pytest.approx([6, 7])
    assert sys.modules.pop("knobs") is knobs


def test_simulators_of_one_name_in_one_run_also_on_a_worker(tmp_path):
    simulators = {}
    for name, power_kw in (("a", 10), ("b", 40)):
        write(tmp_path / name, power_kw)
        (tmp_path / name / "load.py").write_text(SIMULATOR)
        outputs = {"kw": {"series": f"{name}.power", "unit": "kW"}}
        simulators[name] = {
            "python": "load:Load",
            "folder": name,
            "model": "M",
            "step": "1 h",
            "outputs": outputs,
        }
    data = scenario({"grid": grid(), "a": demand("0 kW"), "b": demand("0 kW")}, 2, simulators=simulators)
    study = cosim.load(saved(data | {"controller": "rules"}, tmp_path / "site.yaml"), trust=True)
    assert run(study, tmp_path / "out").summary["total_cost"] == pytest.approx(10)
    bundle = pack(study, None)
    shutil.rmtree(tmp_path / "a")
    write(tmp_path / "b", 90)
    assert cost_on_a_worker(bundle) == pytest.approx(10)


def test_plug_ins_that_define_one_type_in_their_helpers(tmp_path):
    """Its state is a column of the results too."""
    for name, loss_k in (("a", 1), ("b", 5)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "plugin.py").write_text("import tanks")
        (tmp_path / name / "tanks.py").write_text(
            "import cosim\nclass Tank(cosim.Device):\n    type: str = 'cooling_tank'\n"
            "    def carriers(self): return ('electricity',)\n"
            "    def initial_state(self): return {'temperature_c': 70.0}\n"
            "    def advance(self, state, setpoint, now):\n"
            f"        after = {{'temperature_c': state['temperature_c'] - {loss_k}}}\n"
            "        return cosim.DeviceStep(after, {'electricity': 0})\n"
        )
    found = []
    for name in "aba":
        overrides = {
            "plugins": [str(tmp_path / name / "plugin.py")],
            "devices.tank": {"type": "cooling_tank"},
        }
        found += list(
            run(SITE, tmp_path / "out", overrides=overrides, overwrite=True).steps["tank.temperature_c"]
        )
    assert found == [69, 65, 69]


def test_a_run_does_not_resume_with_an_edited_helper(tmp_path):
    options = {
        "overrides": {"time.duration": "2 h"},
        "progress": lambda *_: signal.raise_signal(signal.SIGINT),
    }
    with pytest.raises(KeyboardInterrupt):
        run(SITE, tmp_path / "out", controller=write(tmp_path, 10), **options)
    write(tmp_path, 20)
    with pytest.raises(cosim.InputError, match=r"tuning\.py.*has changed"):
        cosim.resume(tmp_path / "out", trust=True)
