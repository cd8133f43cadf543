"""mosaik simulators that stand for somebody else's devices."""

import math
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time as clock
import zipfile
from pathlib import Path

import mosaik_api_v3

FOLDER = str(Path(__file__).parent)
STEPPED, GAINED = [], []


class Store(mosaik_api_v3.Simulator):
    """Keeps `kept` of what it is charged with, up to `most_kw`. At `fail_s` it meets its `fate`."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["asked", "given", "content", "heard"]}
        super().__init__({"type": "time-based", "models": {"Store": model}})

    def init(
        self,
        sid,
        time_resolution=1.0,
        step_s=3600,
        kept=0.5,
        most_kw=math.inf,
        saves=False,
        content=0.0,
        **more,
    ):
        self.step_s, self.kept, self.most_kw, self.content, self.more = step_s, kept, most_kw, content, more
        self.meta["extra_methods"] = ["save_state", "load_state"] * saves
        if "pids" in more:
            child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(100)"])
            Path(more["pids"]).write_text(f"{os.getpid()} {child.pid}")
        return self.meta

    def create(self, num, model):
        return [{"eid": "store", "type": model}]

    def step(self, time, inputs, max_advance):
        given = {name: sum(values.values()) for name, values in inputs["store"].items()}
        STEPPED.append((time, given))
        hours = self.step_s / 3600
        self.given = max(min(given["asked"], self.content / hours), -self.most_kw)
        self.content -= hours * self.given * (1 if self.given > 0 else self.kept)
        fate = self.fate = self.more.get("fate") if time == self.more.get("fail_s") else None
        if fate == "hang after Ctrl-C":
            os.kill(os.getpid(), signal.SIGINT)
        while fate in ("hang", "hang after Ctrl-C"):
            clock.sleep(0.01)
        if fate == "crash":
            os._exit(3)
        if fate == "raise":
            raise ValueError("the cell burst")
        if fate == "exit":
            sys.exit()
        self.given = math.nan if fate == "nan" else self.given
        return time + self.step_s

    def get_data(self, outputs):
        if self.fate == "die later":
            threading.Timer(0.05, os._exit, [1]).start()
        return {} if self.fate == "silent" else {"store": {"given": self.given, "content": self.content}}

    def save_state(self):
        return self.content

    def load_state(self, state):
        self.content = state


class Gain(mosaik_api_v3.Simulator):
    """y = gain·x + offset, and `same` = x."""

    def __init__(self):
        model = {"public": True, "params": ["gain", "offset"], "attrs": ["x", "y", "same", "other"]}
        super().__init__({"type": "time-based", "models": {"Gain": model}})

    def init(self, sid, time_resolution=1.0, saves=False):
        self.meta["extra_methods"] = ["save_state", "load_state"] * saves
        return self.meta

    def create(self, num, model, gain=1.0, offset=0.0):
        self.gain, self.offset = gain, offset
        return [{"eid": "one", "type": model}]

    def step(self, time, inputs, max_advance):
        self.x = sum(inputs.get("one", {}).get("x", {}).values())
        GAINED.append(self.x)
        return time + 3600

    def get_data(self, outputs):
        return {"one": {"y": self.gain * self.x + self.offset, "same": self.x}}

    def save_state(self):
        return None

    def load_state(self, state):
        pass


class Late(mosaik_api_v3.Simulator):
    """Gives 0 kW at first, and in its first second announces 100 kW for `at_s`."""

    def __init__(self):
        model = {"public": True, "params": ["at_s"], "attrs": ["kw"], "non-persistent": ["kw"]}
        super().__init__({"type": "hybrid", "models": {"Unit": model}})

    def create(self, num, model, at_s):
        self.at_s = at_s
        return [{"eid": "unit", "type": model}]

    def step(self, time, inputs, max_advance):
        self.now = time
        return 1 if time == 0 else None

    def get_data(self, outputs):
        return {0: {"unit": {"kw": 0.0}}, 1: {"unit": {"kw": 100.0}, "time": self.at_s}}.get(self.now, {})


def real_store(process=False, **parameters):
    return {
        **({"cmd": "%(python)s outside.py %(addr)s"} if process else {"python": "outside:Store"}),
        "folder": FOLDER,
        "model": "Store",
        "parameters": parameters,
        "inputs": {"asked": {"setpoint": "discharge_kw", "unit": "kW"}},
        "outputs": {
            "given": {"flow": "electricity", "unit": "kW"},
            "content": {"state": "level_kwh", "unit": "kWh"},
        },
    }


def gain(inputs, outputs, factor=1.0, offset=0.0, **more):
    given = {"model_parameters": {"gain": factor, "offset": offset}, "inputs": inputs, "outputs": outputs}
    return {"python": "outside:Gain", "model": "Gain", "step": "1 h", **given, **more}


def build_fmu(name, folder):
    """An FMI 3 unit from `fmus/NAME.c` and `fmus/NAME.xml`. The functions that its code leaves out do nothing."""
    import pytest

    fmpy = pytest.importorskip("fmpy")
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    code, description = (Path(FOLDER, "fmus", f"{name}.{suffix}").read_text() for suffix in ("c", "xml"))
    header = (Path(fmpy.__file__).parent / "c-code" / "fmi3Functions.h").read_text()
    idle = [name for name in re.findall(r"FMI3_Export \w+ +(\w+);", header) if f"{name}(" not in code]
    (folder / "unit.c").write_text(code + "".join(f"int {name}(void) {{ return 0; }}\n" for name in idle))
    subprocess.run(["cc", "-shared", "-fPIC", "-o", folder / "unit", folder / "unit.c", "-lm"], check=True)
    library = re.search(r'modelIdentifier="(\w+)"', description)[1] + fmpy.sharedLibraryExtension
    with zipfile.ZipFile(folder / f"{name}.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", description)
        archive.write(folder / "unit", f"binaries/{fmpy.platform_tuple}/{library}")
    return folder / f"{name}.fmu"


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Store(), configure_logging=False)
