"""mosaik simulators that stand for somebody else's devices."""

import math
import os
import subprocess
import sys
import time as clock
from pathlib import Path

import mosaik_api_v3

FOLDER = str(Path(__file__).parent)
STEPPED = []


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
        fate = self.more.get("fate") if time == self.more.get("fail_s") else None
        while fate == "hang":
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
        return {"store": {"given": self.given, "content": self.content}}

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
        return time + 3600

    def get_data(self, outputs):
        return {"one": {"y": self.gain * self.x + self.offset, "same": self.x}}

    def save_state(self):
        return None

    def load_state(self, state):
        pass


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


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Store(), configure_logging=False)
